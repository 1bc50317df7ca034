package replicated

import (
	"context"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"
	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/acceptance"
	"github.com/breather/breather/internal/redistest"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/storetest"
)

func conform(t *testing.T, client redis.UniversalClient) {
	join := func(t *testing.T, _ store.Store, now func() time.Time) store.Store {
		return open(t, client, Options{Interval: 10 * time.Millisecond, Now: now})
	}
	flush := func(ctx context.Context, node *redis.Client) error { return node.FlushAll(ctx).Err() }
	empty := func(t *testing.T, now func() time.Time) store.Store {
		if cluster, ok := client.(*redis.ClusterClient); ok {
			must(t, cluster.ForEachMaster(t.Context(), flush))
		} else {
			must(t, client.FlushAll(t.Context()).Err())
		}
		return join(t, nil, now)
	}
	storetest.Run(t, storetest.Config{Level: storetest.Eventual, Open: empty, Join: join})
	t.Run("acceptance", func(t *testing.T) { acceptance.Run(t, empty) })
}

func TestConformsOnOneNode(t *testing.T) {
	t.Parallel()
	conform(t, redistest.Client(t, redistest.Single(t)))
}

func TestConformsOnMiniredis(t *testing.T) {
	t.Parallel()
	conform(t, redistest.Client(t, miniredis.RunT(t).Addr()))
}

func TestConformsOnCluster(t *testing.T) {
	t.Parallel()
	client := redis.NewClusterClient(&redis.ClusterOptions{Addrs: redistest.Cluster(t).Addrs()})
	t.Cleanup(func() { client.Close() })
	conform(t, client)
}
