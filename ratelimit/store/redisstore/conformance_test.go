package redisstore_test

import (
	"context"
	"log/slog"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"
	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/redistest"
	"github.com/breather/breather/internal/redistest/redisproc"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/redisstore"
	"github.com/breather/breather/ratelimit/store/storetest"
)

// generous is a budget or a wait that a busy machine does not use up.
const generous = 30 * time.Second

func open(t testing.TB, client redis.UniversalClient, opts redisstore.Options) *redisstore.Store {
	t.Helper()
	if opts.Timeout == 0 {
		opts.Timeout = generous
	}
	if opts.Logger == nil {
		opts.Logger = slog.New(slog.DiscardHandler)
	}
	s, err := redisstore.New(client, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func clusterClient(t testing.TB, cluster *redisproc.Cluster) *redis.ClusterClient {
	client := redis.NewClusterClient(&redis.ClusterOptions{Addrs: cluster.Addrs()})
	t.Cleanup(func() { client.Close() })
	return client
}

func sentinelClient(t testing.TB, sentinel *redisproc.Sentinel) *redis.Client {
	client := redis.NewFailoverClient(&redis.FailoverOptions{MasterName: redisproc.MasterName, SentinelAddrs: []string{sentinel.Watcher.Addr()}})
	t.Cleanup(func() { client.Close() })
	return client
}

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

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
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

func TestMini(t *testing.T) {
	t.Parallel()
	conform(t, redistest.Client(t, miniredis.RunT(t).Addr()), storetest.Atomic)
}
