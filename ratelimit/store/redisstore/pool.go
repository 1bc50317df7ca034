package redisstore

import (
	"context"

	"github.com/redis/go-redis/v9"
)

// runnerFor returns the way to send a round trip. The application's own commands can hold
// every connection of the client's pool. go-redis has a second pool for pipelines, so
// calls use that while the first is full.
func (q *nodeQueue) runnerFor(r *roundTrip) commandRunner {
	if !r.retried.Load() && !q.poolFull.Load() {
		return q.store.client
	}
	full := q.store.poolIsFull(r.batches[0].calls[0].keys[0].name)
	q.poolFull.Store(full)
	if full {
		return pipelineRunner{q.store.client}
	}
	return q.store.client
}

// poolIsFull reports whether a command for the key would have to wait for a connection.
func (s *Store) poolIsFull(name string) bool {
	client, _ := s.client.(*redis.Client)
	if s.cluster != nil {
		client, _ = s.cluster.MasterForKey(s.ctx, name) // the command gets the same error
	}
	if client == nil {
		return false
	}
	size := client.Options().PoolSize
	if most := client.Options().MaxActiveConns; most > 0 {
		size = min(size, most)
	}
	stats := client.PoolStats()
	return stats.IdleConns == 0 && int(stats.TotalConns) >= size
}

// A pipelineRunner sends even a single command as a pipeline.
type pipelineRunner struct{ commandRunner }

func (p pipelineRunner) Process(ctx context.Context, cmd redis.Cmder) error {
	pipe := p.Pipeline()
	_ = pipe.Process(ctx, cmd) // this only queues it
	_, err := pipe.Exec(ctx)
	return err
}
