// Package copytest checks that a copy between two kinds of store changes no decision. The
// tests in this module and those on SQL databases share it.
package copytest

import (
	"context"
	"io"
	"log/slog"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/fallback"
	"github.com/breather/breather/ratelimit/store/filestore"
	"github.com/breather/breather/ratelimit/store/kvstore"
	"github.com/breather/breather/ratelimit/store/memstore"
	"github.com/breather/breather/ratelimit/store/redisstore"
	"github.com/breather/breather/ratelimit/store/replicated"
)

// longBudget keeps a busy machine from looking like an outage.
const longBudget = time.Minute

// A Kind is a kind of store.
type Kind struct {
	Name string
	// New makes an empty back end. Only one test at a time may use a kind.
	New func(t *testing.T, now func() time.Time) Opener
}

// An Opener opens a store on one back end, as a restart does. The store before is not used again.
type Opener func(readOnly bool) store.Store

// Kinds returns every kind of store but SQL, on servers of its own.
func Kinds(t *testing.T) []Kind {
	client := redistest.Client(t, redistest.Single(t))
	onRedis := func(t *testing.T, now func() time.Time) Opener { return redisOpener(t, client, now) }
	return []Kind{
		{"memory", newMemory},
		{"file", newFile},
		{"key-value", newKeyValue},
		{"Redis", onRedis},
		{"fallback", func(t *testing.T, now func() time.Time) Opener {
			open := onRedis(t, now)
			return func(readOnly bool) store.Store {
				return closing(t, fallback.New(open(readOnly), fallback.Options{Now: now, Timeout: longBudget}))
			}
		}},
		{"replicated", func(t *testing.T, now func() time.Time) Opener { return replicatedOpener(t, client, now) }},
	}
}

// Cluster returns the kind for a new Redis Cluster. It skips the test if there is no redis-server.
func Cluster(t *testing.T) Kind {
	client := redistest.ClusterClient(t, redistest.Cluster(t))
	return Kind{"Cluster", func(t *testing.T, now func() time.Time) Opener { return redisOpener(t, client, now) }}
}

func newMemory(t *testing.T, now func() time.Time) Opener {
	s := closing(t, memstore.New(memstore.Options{Now: now}))
	return func(bool) store.Store { return s }
}

func newFile(t *testing.T, now func() time.Time) Opener {
	path := filepath.Join(t.TempDir(), "limits.db")
	var current *filestore.Store
	return func(readOnly bool) store.Store {
		if current != nil {
			must(t, current.Close())
		}
		var err error
		current, err = filestore.Open(path, filestore.Options{Now: now, ReadOnly: readOnly})
		must(t, err)
		return closing(t, current)
	}
}

func newKeyValue(t *testing.T, now func() time.Time) Opener {
	backend := &MapBackend{}
	return func(readOnly bool) store.Store {
		s, err := kvstore.Open(t.Context(), backend, kvstore.Options{Now: now, ReadOnly: readOnly})
		must(t, err)
		return closing(t, s)
	}
}

func redisOpener(t *testing.T, client redis.UniversalClient, now func() time.Time) Opener {
	redistest.Flush(t, client)
	return func(bool) store.Store {
		s, err := redisstore.New(client, redisstore.Options{Now: now, Timeout: longBudget, Logger: silent()})
		must(t, err)
		return closing(t, s)
	}
}

// replicatedOpener keeps the same process as a source, because only that one knows its buckets exactly.
func replicatedOpener(t *testing.T, client redis.UniversalClient, now func() time.Time) Opener {
	redistest.Flush(t, client)
	var current *replicated.Store
	return func(readOnly bool) store.Store {
		if readOnly {
			return current
		}
		if current != nil {
			must(t, current.Close())
		}
		var err error
		current, err = replicated.New(client, replicated.Options{Now: now, Interval: time.Hour, Timeout: longBudget, Logger: silent()})
		must(t, err)
		return closing(t, current)
	}
}

// A MapBackend is a [kvstore.Backend] that holds its lock while it lists, as a back end may.
type MapBackend struct {
	mu     sync.Mutex
	Values map[string][]byte
}

// Get implements [kvstore.Backend].
func (b *MapBackend) Get(_ context.Context, key string) ([]byte, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.Values[key], nil
}

// Set implements [kvstore.Backend].
func (b *MapBackend) Set(_ context.Context, key string, value []byte) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.Values == nil {
		b.Values = map[string][]byte{}
	}
	b.Values[key] = value
	return nil
}

// Delete implements [kvstore.Backend].
func (b *MapBackend) Delete(_ context.Context, key string) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	delete(b.Values, key)
	return nil
}

// List implements [kvstore.Backend].
func (b *MapBackend) List(_ context.Context, prefix string, visit func(key string, value []byte)) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	for key, value := range b.Values {
		if strings.HasPrefix(key, prefix) {
			visit(key, value)
		}
	}
	return nil
}

func closing[C io.Closer](t *testing.T, part C) C {
	t.Cleanup(func() { must(t, part.Close()) })
	return part
}

func silent() *slog.Logger { return slog.New(slog.DiscardHandler) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
