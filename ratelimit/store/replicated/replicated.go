package replicated

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/sampledlog"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/redisstore"
)

// Options configure a store. The zero value works.
type Options struct {
	// Interval is the pause between exchanges. The default is a second. After a
	// failure it doubles, up to 30 seconds.
	Interval time.Duration
	// PollInterval is how often the store asks for other processes' grants and overrides,
	// as in [redisstore.Options].
	PollInterval time.Duration
	// Timeout is how long a round trip may take, whatever timeouts the client has. It is
	// also how long [New] and a call under on_store_error: deny wait. The default is 2 seconds.
	Timeout time.Duration
	// Name separates bots that share a Redis. A process holds the counters of every
	// process with the same Name, whatever their key prefixes.
	Name string
	// Logger is told about outages. The default is [slog.Default].
	Logger *slog.Logger
	// Now replaces Redis's clock, for tests. All processes must be given the same.
	Now func() time.Time
}

// A Store is a [store.Store] in memory that exchanges its changes with other processes through Redis.
type Store struct {
	replica   *replica
	exchanger *exchanger
	records   *redisstore.Store
	timeout   time.Duration
	close     func() error
}

var (
	_ store.Store          = (*Store)(nil)
	_ store.Settler        = (*Store)(nil)
	_ store.CooldownSetter = (*Store)(nil)
	_ store.Reporter       = (*Store)(nil)
)

// New returns a store on a client for a single node, Sentinel or Cluster. It waits up to
// the timeout to read the other processes' counters. It is not an error if Redis cannot be
// reached: the store starts degraded, and reads them later.
func New(client redis.UniversalClient, opts Options) (*Store, error) {
	if opts.Interval < 0 {
		return nil, fmt.Errorf("replicated: Interval is %v, and must not be negative", opts.Interval)
	}
	timeout := cmp.Or(opts.Timeout, 2*time.Second)
	records, err := redisstore.New(client, redisstore.Options{Timeout: timeout, PollInterval: opts.PollInterval, Logger: opts.Logger, Now: opts.Now})
	if err != nil {
		return nil, fmt.Errorf("replicated: %w", err)
	}
	clock := newClock(opts.Now)
	s := &Store{replica: newReplica(rand.Int64(), clock.now), records: records, timeout: timeout}
	s.exchanger = &exchanger{
		replica:  s.replica,
		remote:   newRemote(client, opts.Name, timeout),
		clock:    clock,
		log:      sampledlog.New(opts.Logger, opts.Now),
		interval: cmp.Or(opts.Interval, time.Second),
	}
	stop := s.exchanger.start()
	s.close = sync.OnceValue(func() error { return errors.Join(stop(), records.Close()) })
	s.catchUp()
	return s, nil
}

// catchUp exchanges now, and waits for that up to the timeout.
func (s *Store) catchUp() {
	ctx, cancel := context.WithTimeout(context.Background(), s.timeout)
	defer cancel()
	_ = s.exchanger.await(ctx) // a failure is logged, and shows in every answer
}

// Close sends the last changes to Redis, and stops the background work. An error means
// that other processes may never learn of the last charges. It leaves the client open.
func (s *Store) Close() error { return s.close() }

// Decide implements [store.Store]. While the store is degraded, the answer has
// Outage set. Only a request with Strict can fail.
func (s *Store) Decide(ctx context.Context, req *store.Request) error {
	if req.Strict {
		return s.decideStrictly(ctx, req)
	}
	s.replica.decide(req)
	req.Outage = s.exchanger.outage()
	return nil
}

// Refund implements [store.Store], for charges that this store made. It never fails.
func (s *Store) Refund(_ context.Context, charged []store.Counter) error {
	s.replica.refund(charged)
	return nil
}

// Renew implements [store.Store]. It never fails.
func (s *Store) Renew(_ context.Context, lease store.Lease) error {
	s.replica.leases.Renew(lease, s.replica.now())
	return nil
}

// Release implements [store.Store]. It never fails.
func (s *Store) Release(_ context.Context, lease store.Lease) error {
	s.replica.leases.Release(lease)
	return nil
}

// Reset implements [store.Store]. It exchanges first, to learn what there is to
// clear, and again before it returns. If only the second exchange fails, the reset
// applies here, and reaches the others later.
func (s *Store) Reset(ctx context.Context, filter store.Filter) (store.Cleared, error) {
	if err := s.exchanger.await(ctx); err != nil {
		return store.Cleared{}, err
	}
	return s.replica.reset(filter), s.exchanger.await(ctx)
}

// Put implements [store.Records]. Records go straight to Redis.
func (s *Store) Put(ctx context.Context, record store.Record) error {
	return s.records.Put(ctx, record)
}

// List implements [store.Records].
func (s *Store) List(ctx context.Context, table, group string) ([]store.Record, error) {
	return s.records.List(ctx, table, group)
}

// Watch implements [store.Records]. It does not depend on the interval.
//
// It exchanges before each update, because an engine announces a reset with a record.
// The queued calls that this wakes must find the counters cleared.
func (s *Store) Watch(table string, apply func(store.Update)) (stop func()) {
	return s.WatchShards(table, store.Shards{}, apply)
}

// WatchShards implements [store.ShardWatcher].
func (s *Store) WatchShards(table string, shards store.Shards, apply func(store.Update)) (stop func()) {
	return s.records.WatchShards(table, shards, func(update store.Update) {
		s.catchUp()
		apply(update)
	})
}

// Report implements [store.Reporter]. The store is Degraded until it has caught
// up, and from a failed exchange until the next that succeeds.
func (s *Store) Report() store.Report {
	report := s.replica.report()
	report.Degraded = s.exchanger.outage() != nil
	return report
}
