package redisstore_test

import (
	"context"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/redistest"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/redisstore"
	"github.com/breather/breather/ratelimit/store/storetest"
)

func conform(t *testing.T, client redis.UniversalClient, level storetest.Level) {
	join := func(t *testing.T, _ store.Store, now func() time.Time) store.Store {
		return open(t, client, redisstore.Options{Now: now})
	}
	flush := func(ctx context.Context, node *redis.Client) error { return node.FlushAll(ctx).Err() }
	storetest.Run(t, storetest.Config{
		Level: level,
		Join:  join,
		Open: func(t *testing.T, now func() time.Time) store.Store {
			if cluster, ok := client.(*redis.ClusterClient); ok {
				must(t, cluster.ForEachMaster(t.Context(), flush))
			} else {
				must(t, flush(t.Context(), client.(*redis.Client)))
			}
			return join(t, nil, now)
		},
	})
}

func TestSingleNode(t *testing.T) {
	t.Parallel()
	conform(t, redistest.Client(t, redistest.Single(t)), storetest.Atomic)
}

func TestCluster(t *testing.T) {
	t.Parallel()
	conform(t, clusterClient(t, redistest.Cluster(t)), storetest.Split)
}

func TestSentinel(t *testing.T) {
	t.Parallel()
	conform(t, sentinelClient(t, redistest.Sentinel(t)), storetest.Atomic)
}
