package redisstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/ratelimit/store"
)

// Options configure a store. The zero value works.
type Options struct {
	// Timeout is the budget of one operation, retries included. It holds whatever
	// timeouts the client has. The default is 500 ms.
	Timeout time.Duration
	// Logger hears of trouble that no caller is waiting for. The default is
	// [slog.Default].
	Logger *slog.Logger
	// Now replaces Redis's clock, for tests. Keys then stay in Redis for a day
	// longer than they count.
	Now func() time.Time
}

// A Store is a [store.Store] in Redis.
type Store struct {
	client  redis.UniversalClient
	timeout time.Duration
	logger  *slog.Logger
	now     func() time.Time
	born    time.Time
	// heedsDeadlines means that a caller may use the client on its own goroutine.
	heedsDeadlines bool

	// Without a cluster there is only one lane. With one, lanes holds a
	// func() *lane for each node's address.
	onlyLane   *lane
	cluster    clusterClient
	lanes      sync.Map
	knowsSlots atomic.Bool

	scripts    scripts
	readScript *redis.Script
	denials    denials
	timers     sync.Pool

	// open ends when the store is closed.
	open     context.Context
	shut     context.CancelFunc
	mu       sync.Mutex
	running  sync.WaitGroup
	watchers map[*watcher]struct{}
}

var _ store.Store = (*Store)(nil)

var (
	errClosed    = errors.New("redisstore: the store is closed")
	errNilClient = errors.New("redisstore: the client is nil")
)

// New returns a store on a client for a single node, Sentinel or Cluster. It
// does not contact Redis. Add any hooks to the client first.
func New(client redis.UniversalClient, opts Options) (*Store, error) {
	if opts.Timeout < 0 {
		return nil, fmt.Errorf("redisstore: Timeout is %v, and must not be negative", opts.Timeout)
	}
	s := &Store{
		client:     client,
		timeout:    cmp.Or(opts.Timeout, 500*time.Millisecond),
		logger:     cmp.Or(opts.Logger, slog.Default()),
		now:        opts.Now,
		born:       time.Now(),
		readScript: redis.NewScript(joinLua("common", "helpers", "table", "read")),
		denials:    denials{seed: maphash.MakeSeed()},
		timers:     sync.Pool{New: func() any { return time.NewTimer(time.Hour) }},
		watchers:   map[*watcher]struct{}{},
	}
	switch client := client.(type) {
	case nil:
		return nil, errNilClient
	case *redis.Ring:
		return nil, errors.New("redisstore: a Ring moves keys when a shard fails, which would restart their limits; use a single node, Sentinel or Cluster")
	case clusterClient:
		s.cluster = client
	case *redis.Client:
		if client == nil {
			return nil, errNilClient
		}
		// A copy with options of its own and the same pool, which heeds deadlines
		// and soon gives up a connection that has gone silent.
		prompt := client.WithTimeout(max(s.timeout, time.Second))
		prompt.Options().ContextTimeoutEnabled = true
		s.client, s.heedsDeadlines = prompt, !callsOut(prompt.Options())
	}
	s.open, s.shut = context.WithCancel(context.Background())
	if s.cluster == nil {
		s.onlyLane = s.newLane()
	}
	return s, nil
}

// callsOut reports whether a client runs code of its owner's that may block.
func callsOut(o *redis.Options) bool {
	return o.OnConnect != nil || o.Limiter != nil ||
		o.CredentialsProvider != nil || o.CredentialsProviderContext != nil || o.StreamingCredentialsProvider != nil
}

// spawn runs a goroutine that Close waits for, unless the store is closed.
func (s *Store) spawn(run func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.open.Err() == nil {
		s.running.Go(run)
	}
}

// Close stops the store's watchers and goroutines, and leaves the client open.
// It takes at most one budget: a goroutine that is still reading from a hung
// Redis then ends when the client times out or is closed.
func (s *Store) Close() error {
	s.mu.Lock()
	s.shut()
	s.mu.Unlock()
	stopped := make(chan struct{})
	go func() {
		s.running.Wait()
		close(stopped)
	}()
	select {
	case <-stopped:
	case <-time.After(s.timeout):
	}
	return nil
}
