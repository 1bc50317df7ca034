package redisstore_test

import (
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/redisstore"
	"github.com/breather/breather/ratelimit/store/storetest"
)

func conform(t *testing.T, client redis.UniversalClient, level storetest.Level) {
	join := func(t *testing.T, _ store.Store, now func() time.Time) store.Store {
		return open(t, client, redisstore.Options{Now: now})
	}
	storetest.Run(t, storetest.Config{
		Level: level,
		Join:  join,
		Open: func(t *testing.T, now func() time.Time) store.Store {
			redistest.Flush(t, client)
			return join(t, nil, now)
		},
	})
}

func TestSingleNode(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	conform(t, redistest.Client(t, redistest.Single(t)), storetest.Atomic)
}

func TestCluster(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	conform(t, redistest.ClusterClient(t, redistest.Cluster(t)), storetest.Split)
}

func TestSentinel(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	conform(t, redistest.SentinelClient(t, redistest.Sentinel(t)), storetest.Atomic)
}
