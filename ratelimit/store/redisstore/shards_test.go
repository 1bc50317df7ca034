package redisstore_test

import (
	"context"
	"fmt"
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/fallback"
	"github.com/breather/breather/ratelimit/store/redisstore"
)

// A recordTap counts the records that Redis sends.
type recordTap struct {
	tap
	sent atomic.Int64
}

func (r *recordTap) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error {
		err := next(ctx, cmd)
		if script, ok := cmd.(*redis.Cmd); ok {
			reply, _ := script.Slice()
			r.sent.Add(int64(max(len(reply)-3, 0)))
		}
		return err
	}
}

func TestRedisSendsAShardOnlyItsRecords(t *testing.T) {
	t.Parallel()
	client, tap := redistest.Client(t, redistest.Single(t)), &recordTap{}
	client.AddHook(tap)
	s := fallback.New(open(t, client, redisstore.Options{}), fallback.Options{})
	defer s.Close()
	for i := range 1200 {
		guild := strconv.Itoa((280_000_000_000 + i) << 22)
		must(t, s.Put(t.Context(), store.Record{Table: table, Group: guild, Name: fmt.Sprint(i), Value: []byte("x")}))
	}
	held := 0
	s.WatchShards(table, store.Shards{IDs: []int{7}, Count: 600}, func(u store.Update) { held += len(u.Records) })()
	// Each of the three pages adds its last record.
	if sent := tap.sent.Load(); held != 2 || sent != 5 {
		t.Errorf("the shard got %d records and Redis sent %d, want 2 and 5", held, sent)
	}
}
