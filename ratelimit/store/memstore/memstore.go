package memstore

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/breather/breather/ratelimit/internal/clock"
	"github.com/breather/breather/ratelimit/internal/lease"
	"github.com/breather/breather/ratelimit/store"
)

// Options configure a store. The zero value works.
type Options struct {
	// MaxCounters caps counters and violation histories together. The default
	// is 5 million.
	MaxCounters int
	// Now replaces the system clock.
	Now func() time.Time
}

// A Store is a [store.Store] in memory.
type Store struct {
	shards      [shardCount]shard
	clock       *clock.Clock
	maxCounters int64

	leases  lease.Set
	records records
	sweeper sweeper
	// evicting lets one caller evict at a time, so that two do not evict for the same excess.
	evicting sync.Mutex

	// hasViolationsOfOthers means that a user has violated another user's own counter, which
	// the engine never asks for. The reset of a user must then look at every shard.
	hasViolationsOfOthers atomic.Bool

	counters  atomic.Int64
	evictions atomic.Uint64
}

var (
	_ store.Store          = (*Store)(nil)
	_ store.Settler        = (*Store)(nil)
	_ store.CooldownSetter = (*Store)(nil)
	_ store.Reporter       = (*Store)(nil)
)

// New returns an empty store.
func New(opts Options) *Store {
	return &Store{
		clock:       clock.New(opts.Now),
		maxCounters: int64(cmp.Or(max(opts.MaxCounters, 0), 5_000_000)),
	}
}

// Renew implements [store.Store]. It never fails.
func (s *Store) Renew(_ context.Context, lease store.Lease) error {
	s.leases.Renew(lease, s.clock.Now())
	return nil
}

// Release implements [store.Store]. It never fails.
func (s *Store) Release(_ context.Context, lease store.Lease) error {
	s.leases.Release(lease)
	return nil
}

// Reset implements [store.Store]. It never fails.
func (s *Store) Reset(_ context.Context, filter store.Filter) (store.Cleared, error) {
	var cleared store.Cleared
	now := s.clock.Now()
	matches := matcher(filter)
	shards := s.shards[:]
	if filter.User != "" && !s.hasViolationsOfOthers.Load() {
		shards = shards[shardOfUser(filter.User):][:1]
	}
	for i := range shards {
		s.remove(&shards[i], func(e entry) bool {
			switch {
			case e.expires() <= now:
			case !matches(e):
				return false
			case isViolationHistory(e):
				cleared.Violations++
			default:
				cleared.Counters++
			}
			return true
		})
	}
	return cleared, nil
}

// Report implements [store.Reporter]. It sweeps first, to count only what is live.
func (s *Store) Report() store.Report {
	s.sweep()
	report := store.Report{Counters: int(s.counters.Load()), Evictions: s.evictions.Load()}
	for i := range s.shards {
		report.Bytes += s.shards[i].bytes()
	}
	return report
}

// Close stops the sweeping, which would otherwise go on until the store is empty.
func (s *Store) Close() error {
	s.sweeper.stop()
	return nil
}
