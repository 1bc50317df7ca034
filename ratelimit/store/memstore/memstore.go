package memstore

import (
	"cmp"
	"context"
	"slices"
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

// Decide implements [store.Store]. It never fails.
func (s *Store) Decide(_ context.Context, req *store.Request) error {
	if len(req.Counters) == 1 && req.Lease == nil && req.Counters[0].Rule.Escalation == nil {
		if at := addressOf(&req.Counters[0]); at.packed {
			s.decideCompact(req, at)
			req.ClockAhead = s.clock.Ahead()
			return nil
		}
	}
	s.decideGeneral(req)
	req.ClockAhead = s.clock.Ahead()
	return nil
}

// decideCompact is a faster decideGeneral for a call that needs only one slot.
func (s *Store) decideCompact(req *store.Request, at address) {
	rule, shard := req.Counters[0].Rule, &s.shards[at.shard()]
	var held [1]store.Held
	shard.mu.Lock()
	now := s.clock.Now()
	slot := shard.compact.find(at, rule)
	known := slot != nil
	if known {
		slot.read(&held[0].State)
	}
	store.Decide(req, store.Situation{Now: now, Held: held[:], Epoch: uint32((shard.epoch + 1) & epochMask)})
	if req.Charged() {
		shard.epoch++
		shard.saveSlot(slot, at, rule, &held[0].State)
	}
	shard.mu.Unlock()
	if req.Charged() && !known {
		s.countAdded(1)
	}
}

func (s *Store) decideGeneral(req *store.Request) {
	// The usual call fits these arrays, and so allocates nothing.
	const usual = 4
	var (
		addressBuffer [usual]address
		heldBuffer    [usual]store.Held
		lockBuffer    [usual]uint16
	)
	addresses := addressBuffer[:0]
	held := heldBuffer[:]
	locks := lockBuffer[:0]
	if len(req.Counters) > usual {
		held = make([]store.Held, len(req.Counters))
	}
	for i := range req.Counters {
		at := addressOf(&req.Counters[i])
		addresses = append(addresses, at)
		locks = append(locks, at.shard())
	}
	if len(locks) > 1 {
		slices.Sort(locks) // all callers lock in the same order, so they cannot deadlock
		locks = slices.Compact(locks)
	}
	for _, i := range locks {
		s.shards[i].mu.Lock()
	}
	added := s.decideLocked(req, addresses, held[:len(addresses)])
	for _, i := range locks {
		s.shards[i].mu.Unlock()
	}
	if added > 0 {
		s.countAdded(added)
	}
}

func (s *Store) decideLocked(req *store.Request, addresses []address, held []store.Held) (added int) {
	var epoch uint64
	now := s.clock.Now()
	for i, at := range addresses {
		c, shard := &req.Counters[i], &s.shards[at.shard()]
		shard.load(at, c, &held[i].State)
		if req.Escalates(c) {
			held[i].Strikes, _ = shard.violations.Get(mapKeyOf(c, req.User))
		}
		epoch = max(epoch, shard.epoch+1) // new to every shard of the call
	}
	s.leases.Decide(req, store.Situation{Now: now, Held: held, Epoch: uint32(epoch & epochMask)})
	for i, at := range addresses {
		c, shard := &req.Counters[i], &s.shards[at.shard()]
		switch {
		case req.Charged():
			shard.epoch = epoch
			added += shard.save(at, c, &held[i].State)
		case c.Violated:
			added += shard.saveViolations(mapKeyOf(c, req.User), held[i].Strikes)
		}
	}
	return added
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
	for i := range s.shards {
		s.remove(&s.shards[i], func(e *entry) bool {
			switch {
			case e.expires <= now:
			case !matches(e):
				return false
			case e.key.offender == "":
				cleared.Counters++
			default:
				cleared.Violations++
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
