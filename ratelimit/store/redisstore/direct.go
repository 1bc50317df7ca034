package redisstore

import (
	"context"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

// minPoolToHold is the least size of a pool that can spare a connection for a moment.
const minPoolToHold = 10

// A directSender lets a caller send its call from its own goroutine. Passing the
// call to a sender goroutine adds a third to a round trip on the same machine.
type directSender struct {
	sync.Mutex
	trip       *roundTrip
	connection *heldConnection
}

// A heldConnection serves direct calls until shortly before it is released.
type heldConnection struct {
	ctx     context.Context
	release context.CancelFunc
	ends    time.Time
	runner  commandRunner
}

// holdConnection keeps a connection if it can, since the pool makes a system call to
// check each one that it hands out.
func (q *nodeQueue) holdConnection(ends time.Time) *heldConnection {
	held := &heldConnection{ends: ends, runner: q.store.client}
	held.ctx, held.release = context.WithDeadline(q.store.ctx, ends)
	if client, ok := held.runner.(*redis.Client); ok && client.Options().PoolSize >= minPoolToHold {
		conn := client.Conn()
		held.runner = conn
		q.store.spawn(func() {
			<-held.ctx.Done()
			q.direct.Lock() // a call may still be on it
			defer q.direct.Unlock()
			_ = conn.Close() // which only returns it to the pool
		})
	}
	return held
}

// sendDirect sends a call from its caller's goroutine if the queue is idle, and
// reports whether it did. If no answer comes soon, it retries in the background.
func (q *nodeQueue) sendDirect(c *call, b budget) bool {
	s, direct := q.store, &q.direct
	if !s.honorsDeadlines || !q.idle.Load() || q.poolFull.Load() || !direct.TryLock() {
		return false
	}
	defer direct.Unlock()
	now := time.Now()
	wait := min(maxDirectWait, q.resendAfter())
	if b.ends.Sub(now) < wait {
		return false
	}
	if direct.connection != nil && direct.connection.ends.Sub(now) < wait/2 {
		direct.releaseConnection()
	}
	if direct.connection == nil {
		direct.connection = q.holdConnection(now.Add(wait))
	}
	direct.trip.load([]*call{c}, now)
	if direct.trip.attempt(direct.connection.ctx, direct.connection.runner) != nil {
		q.idle.Store(false)
		s.spawn(direct.trip.retry)
		direct.trip = q.newRoundTrip()
		direct.releaseConnection()
	}
	return true
}

func (s *directSender) releaseConnection() {
	s.connection.release()
	s.connection = nil
}
