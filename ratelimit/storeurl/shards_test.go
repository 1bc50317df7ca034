package storeurl_test

import (
	"testing"
	"time"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/storeurl"
)

func TestRedisFromAURLLeavesOutOtherShards(t *testing.T) {
	t.Parallel()
	for _, withFallback := range []bool{false, true} {
		s := open(t, "redis://"+redistest.Single(t), storeurl.Options{Fallback: withFallback, Timeout: 30 * time.Second})
		for _, guild := range []string{"4194304", "8388608"} {
			must(t, s.Put(t.Context(), store.Record{Table: "rules", Group: guild, Name: "a", Value: []byte("x")}))
		}
		watcher, can := s.(store.ShardWatcher)
		if !can {
			t.Fatalf("with Fallback %v, the store is no ShardWatcher", withFallback)
		}
		held := 0
		watcher.WatchShards("rules", store.Shards{IDs: []int{1}, Count: 2}, func(u store.Update) { held += len(u.Records) })()
		if held != 1 {
			t.Errorf("with Fallback %v, the shard got %d records, want 1", withFallback, held)
		}
	}
}
