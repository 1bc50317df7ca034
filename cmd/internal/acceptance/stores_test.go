package acceptance_test

import (
	"bytes"
	"context"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/cmd/internal/acceptance"
	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/fallback"
	"github.com/breather/breather/ratelimit/store/filestore"
	"github.com/breather/breather/ratelimit/store/kvstore"
	"github.com/breather/breather/ratelimit/store/memstore"
	"github.com/breather/breather/ratelimit/store/redisstore"
	"github.com/breather/breather/ratelimit/store/replicated"
)

func TestMemory(t *testing.T) {
	t.Parallel()
	acceptance.Run(t, func(t *testing.T, now func() time.Time) store.Store {
		return opened(t)(memstore.New(memstore.Options{Now: now}), nil)
	})
}

func TestFile(t *testing.T) {
	t.Parallel()
	acceptance.Run(t, func(t *testing.T, now func() time.Time) store.Store {
		return opened(t)(filestore.Open(filepath.Join(t.TempDir(), "limits.db"), filestore.Options{Now: now}))
	})
}

func TestKeyValue(t *testing.T) {
	t.Parallel()
	acceptance.Run(t, func(t *testing.T, now func() time.Time) store.Store {
		return opened(t)(kvstore.Open(t.Context(), &mapBackend{}, kvstore.Options{Now: now}))
	})
}

func TestRedis(t *testing.T) {
	t.Parallel()
	client := redistest.Client(t, redistest.Single(t))
	acceptance.Run(t, func(t *testing.T, now func() time.Time) store.Store { return emptyRedis(t, client, now) })
}

func TestRedisCluster(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	client := redistest.ClusterClient(t, redistest.Cluster(t))
	acceptance.Run(t, func(t *testing.T, now func() time.Time) store.Store { return emptyRedis(t, client, now) })
}

func TestFallback(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	client := redistest.Client(t, redistest.Single(t))
	acceptance.Run(t, func(t *testing.T, now func() time.Time) store.Store {
		return opened(t)(fallback.New(emptyRedis(t, client, now), fallback.Options{Now: now, Timeout: 2 * longTimeout}), nil)
	})
}

func TestReplicated(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	run := func(t *testing.T, client redis.UniversalClient) {
		acceptance.Run(t, func(t *testing.T, now func() time.Time) store.Store {
			redistest.Flush(t, client)
			// Exchanges come often, so that some fall between the steps.
			return opened(t)(replicated.New(client, replicated.Options{Now: now, Interval: time.Millisecond, Timeout: longTimeout}))
		})
	}
	t.Run("single node", func(t *testing.T) { run(t, redistest.Client(t, redistest.Single(t))) })
	t.Run("cluster", func(t *testing.T) { run(t, redistest.ClusterClient(t, redistest.Cluster(t))) })
}

func emptyRedis(t *testing.T, client redis.UniversalClient, now func() time.Time) store.Store {
	redistest.Flush(t, client)
	return opened(t)(redisstore.New(client, redisstore.Options{Now: now, Timeout: longTimeout}))
}

type mapBackend struct{ values sync.Map }

func (b *mapBackend) Get(_ context.Context, key string) ([]byte, error) {
	found, _ := b.values.Load(key)
	value, _ := found.([]byte)
	return value, nil
}

func (b *mapBackend) Set(_ context.Context, key string, value []byte) error {
	b.values.Store(key, bytes.Clone(value))
	return nil
}

func (b *mapBackend) Delete(_ context.Context, key string) error {
	b.values.Delete(key)
	return nil
}

func (b *mapBackend) List(_ context.Context, prefix string, visit func(key string, value []byte)) error {
	for key, value := range b.values.Range {
		if strings.HasPrefix(key.(string), prefix) {
			visit(key.(string), value.([]byte))
		}
	}
	return nil
}
