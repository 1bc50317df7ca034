package replicated

import (
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"
	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/storetest"
)

func runConformance(t *testing.T, client redis.UniversalClient) {
	join := func(t *testing.T, _ store.Store, now func() time.Time) store.Store {
		return open(t, client, Options{Interval: 10 * time.Millisecond, Now: now})
	}
	empty := func(t *testing.T, now func() time.Time) store.Store {
		redistest.Flush(t, client)
		return join(t, nil, now)
	}
	storetest.Run(t, storetest.Config{Level: storetest.Eventual, Open: empty, Join: join})
}

func TestConformsOnOneNode(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	runConformance(t, redistest.Client(t, redistest.Single(t)))
}

func TestConformsOnMiniredis(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	runConformance(t, redistest.Client(t, miniredis.RunT(t).Addr()))
}

func TestConformsOnCluster(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	runConformance(t, redistest.ClusterClient(t, redistest.Cluster(t)))
}
