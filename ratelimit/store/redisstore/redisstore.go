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

	"github.com/breather/breather/ratelimit/internal/background"
	"github.com/breather/breather/ratelimit/store"
)

// Options configure a store. The zero value works.
type Options struct {
	// Timeout is the budget of one operation, retries included. It holds whatever
	// timeouts the client has. The default is 500 ms.
	Timeout time.Duration
	// PollInterval is how often the store asks whether another process has changed a
	// record, such as a grant. Each question is one command. A longer interval costs less on
	// a Redis that is billed by the command, and such changes then take that long to
	// arrive. This process's own changes apply at once. The default is 250 ms.
	PollInterval time.Duration
	// Logger receives errors from background work. The default is [slog.Default].
	Logger *slog.Logger
	// Now replaces Redis's clock, for tests. Keys then stay in Redis for a day
	// longer than they count.
	Now func() time.Time
}

// A Store is a [store.Store] in Redis.
type Store struct {
	client    redis.UniversalClient
	timeout   time.Duration
	pollEvery time.Duration
	logger    *slog.Logger
	now       func() time.Time
	created   time.Time
	// honorsDeadlines means that the client returns when a context ends, so a caller
	// may use the client on its own goroutine.
	honorsDeadlines bool

	// Without Cluster, singleQueue is the only queue. With Cluster, queues holds a
	// func() *nodeQueue for each node's address.
	singleQueue *nodeQueue
	cluster     clusterClient
	queues      sync.Map
	knowsSlots  atomic.Bool
	// general is the link for what concerns no one node. Without Cluster it is the only link.
	general *link

	evictionsWatched   sync.Once
	evictionCheckEvery time.Duration

	scripts    scripts
	readScript *redis.Script
	denials    denialCache
	timers     sync.Pool

	// ctx ends when the store is closed.
	ctx     context.Context
	running *background.Group

	mu       sync.Mutex
	watchers map[*watcher]struct{}
}

var (
	_ store.Store          = (*Store)(nil)
	_ store.Settler        = (*Store)(nil)
	_ store.CooldownSetter = (*Store)(nil)
)

var errClosed = errors.New("redisstore: the store is closed")

// New returns a store on a client for a single node, Sentinel or Cluster. It
// does not contact Redis. Add any hooks to the client first.
func New(client redis.UniversalClient, opts Options) (*Store, error) {
	if opts.Timeout < 0 {
		return nil, fmt.Errorf("redisstore: Timeout is %v, and must not be negative", opts.Timeout)
	}
	if opts.PollInterval < 0 {
		return nil, fmt.Errorf("redisstore: PollInterval is %v, and must not be negative", opts.PollInterval)
	}
	s := &Store{
		timeout:    cmp.Or(opts.Timeout, 500*time.Millisecond),
		pollEvery:  cmp.Or(opts.PollInterval, defaultPollInterval),
		logger:     cmp.Or(opts.Logger, slog.Default()),
		now:        opts.Now,
		created:    time.Now(),
		readScript: redis.NewScript(joinLua("common", "helpers", "records", "shards", "read_records")),
		denials:    denialCache{seed: maphash.MakeSeed()},
		timers:     sync.Pool{New: func() any { return time.NewTimer(time.Hour) }},
		watchers:   map[*watcher]struct{}{},
	}
	if err := s.useClient(client); err != nil {
		return nil, err
	}
	s.evictionCheckEvery = max(time.Minute, 10*s.pollEvery)
	s.general = s.newLink()
	s.running, s.ctx = background.New()
	if s.cluster == nil {
		s.singleQueue = s.newNodeQueue(s.general)
	}
	return s, nil
}

// spawn runs a goroutine that Close waits for, unless the store is closed.
func (s *Store) spawn(run func()) { s.running.Go(run) }

// Close stops the store's watchers and goroutines, and leaves the client open.
// It takes at most one budget: a goroutine that is still reading from a hung
// Redis then ends when the client times out or is closed.
func (s *Store) Close() error {
	s.running.Stop()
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
