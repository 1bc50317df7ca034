package memstore

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/breather/breather/internal/prefetch"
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
	views       [shardCount]view
	clock       *clock.Clock
	maxCounters int64

	leases  lease.Table
	records records
	sweeper sweeper
	// evicting lets one caller evict at a time, lest two make the same room.
	evicting sync.Mutex

	counters  atomic.Int64
	evictions atomic.Uint64
}

var (
	_ store.Store    = (*Store)(nil)
	_ store.Reporter = (*Store)(nil)
)

// New returns an empty store.
func New(opts Options) *Store {
	s := &Store{
		clock:       clock.New(opts.Now),
		maxCounters: int64(cmp.Or(max(opts.MaxCounters, 0), 5_000_000)),
	}
	for i := range s.shards {
		s.shards[i].table.view = &s.views[i]
	}
	return s
}

// Decide implements [store.Store]. It never fails.
func (s *Store) Decide(_ context.Context, req *store.Request) error {
	if len(req.Counters) == 1 && req.Lease == nil && req.Counters[0].Rule.Escalation == nil {
		if at := addressOf(&req.Counters[0]); at.packed {
			s.decideSlot(req, at)
			return nil
		}
	}
	s.decideAny(req)
	return nil
}

// decideSlot is decideAny for the commonest call, which needs one slot and no more.
func (s *Store) decideSlot(req *store.Request, at address) {
	rule, shard := req.Counters[0].Rule, &s.shards[at.shard()]
	var held [1]store.Held
	s.prefetch(at)
	// The clock is read while the memory arrives, and again after any wait for the lock.
	now := s.clock.Now()
	if !shard.mu.TryLock() {
		shard.mu.Lock()
		now = s.clock.Now()
	}
	slot := shard.table.find(at, rule)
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
		s.grew(1)
	}
}

// prefetch starts loading a counter's slots, and its lock, which another core may have had last.
func (s *Store) prefetch(at address) {
	s.views[at.shard()].prefetch(at)
	prefetch.Line(uintptr(unsafe.Pointer(&s.shards[at.shard()].mu)))
}

func (s *Store) decideAny(req *store.Request) {
	// The usual call fits these arrays, and so allocates nothing.
	const usual = 4
	var (
		addressRoom [usual]address
		heldRoom    [usual]store.Held
		lockRoom    [usual]uint16
	)
	addresses, held, locks := addressRoom[:0], heldRoom[:], lockRoom[:0]
	if len(req.Counters) > usual {
		held = make([]store.Held, len(req.Counters))
	}
	for i := range req.Counters {
		at := addressOf(&req.Counters[i])
		s.prefetch(at)
		addresses, locks = append(addresses, at), append(locks, at.shard())
	}
	if len(locks) > 1 {
		slices.Sort(locks) // one order for everyone rules out deadlock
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
		s.grew(added)
	}
}

func (s *Store) decideLocked(req *store.Request, addresses []address, held []store.Held) (added int) {
	var epoch uint64
	now := s.clock.Now()
	for i, at := range addresses {
		c, shard := &req.Counters[i], &s.shards[at.shard()]
		shard.load(at, c, &held[i].State)
		if req.Escalates(c) {
			held[i].Strikes = shard.strikes[looseKeyOf(c, req.User)]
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
			added += shard.saveStrikes(looseKeyOf(c, req.User), held[i].Strikes)
		}
	}
	return added
}

// Refund implements [store.Store]. It never fails.
func (s *Store) Refund(_ context.Context, charged []store.Counter) error {
	for i := range charged {
		at := addressOf(&charged[i])
		shard := &s.shards[at.shard()]
		shard.mu.Lock()
		shard.refund(at, &charged[i], s.clock.Now())
		shard.mu.Unlock()
	}
	return nil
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
	now, selects := s.clock.Now(), selector(filter)
	for i := range s.shards {
		s.remove(&s.shards[i], func(e *entry) bool {
			switch {
			case e.expires <= now:
			case !selects(e):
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
