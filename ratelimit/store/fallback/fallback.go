package fallback

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/breather/breather/internal/shrinkmap"
	"github.com/breather/breather/ratelimit/internal/deadline"
	"github.com/breather/breather/ratelimit/internal/recordfeed"
	"github.com/breather/breather/ratelimit/internal/split"
	"github.com/breather/breather/ratelimit/internal/transaction"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/memstore"
)

// listAgainAfter is how long a failed List is blamed on a lost node. The records may be on another.
const listAgainAfter = 5 * time.Second

// Options configure a store. The zero value works.
type Options struct {
	// Timeout is how long a decision, a lease or a change to a call's counters may wait
	// for the primary. The default is a second. Keep it above any budget of the
	// primary's own.
	Timeout time.Duration
	// MaxCounters caps the counters in memory, as in [memstore.Options].
	MaxCounters int
	// Now replaces the system clock for the counters in memory and the log.
	Now func() time.Time
	// Logger receives outages. The default is [slog.Default].
	Logger *slog.Logger
}

// A Store is a [store.Store] that keeps working during an outage of its primary.
type Store struct {
	primary store.Store
	local   *memstore.Store
	timeout time.Duration
	// locator is the primary, if that tells its nodes apart.
	locator  locator
	breakers *breakers
	// listFailedAt is nil unless the primary failed the last List.
	listFailedAt atomic.Pointer[time.Time]

	mu sync.Mutex
	// localLeases holds the leases taken in memory. The value is true if the primary
	// was asked first, because it may have taken the lease too before it failed.
	localLeases shrinkmap.Map[leaseID, bool]
}

type leaseID struct {
	key    store.Key
	holder string
}

var (
	_ store.Store          = (*Store)(nil)
	_ store.Settler        = (*Store)(nil)
	_ store.CooldownSetter = (*Store)(nil)
	_ store.Reporter       = (*Store)(nil)
)

// New returns a store that uses primary whenever it can.
func New(primary store.Store, opts Options) *Store {
	s := &Store{
		primary: primary,
		local:   memstore.New(memstore.Options{MaxCounters: opts.MaxCounters, Now: opts.Now}),
		timeout: cmp.Or(max(opts.Timeout, 0), time.Second),
	}
	s.locator, _ = primary.(locator)
	s.breakers = newBreakers(s.probe, cmp.Or(opts.Logger, slog.Default()), opts.Now)
	return s
}

// Close stops the background work. It leaves the primary open.
func (s *Store) Close() error {
	s.breakers.close()
	return s.local.Close()
}

// Decide implements [store.Store]. An answer from memory has Outage set, and
// Fallback on each counter that memory decided.
// It fails only a strict request, one in the caller's
// SQL transaction, one that the primary is too busy for, or one whose context has ended.
func (s *Store) Decide(ctx context.Context, req *store.Request) error {
	if transaction.Marked(ctx) {
		// Memory cannot commit with the caller's transaction, and one failed transaction is no outage.
		return s.askPrimary(ctx, req)
	}
	if s.locator == nil {
		return s.decide(ctx, s.breakers.whole, req)
	}
	switch parts := s.partsByNode(req); len(parts) {
	case 0:
		return s.decide(ctx, s.breakers.whole, req)
	case 1:
		return parts[0].Place.Decide(ctx, req)
	default:
		return split.Decide(ctx, req, parts)
	}
}

// decide takes a request whose keys are all behind one breaker.
func (s *Store) decide(ctx context.Context, b *breaker, req *store.Request) error {
	outage := b.openError(req)
	asked := outage == nil
	if asked {
		outage = s.askPrimary(ctx, req)
		if outage == nil {
			if b.degraded() && wrote(req) {
				b.succeeded()
			}
			return nil
		}
		if deadline.Ended(ctx) || errors.Is(outage, store.ErrBusy) {
			return outage
		}
		if partial := split.PartialOf(outage); partial != nil {
			// Memory decides the whole call, so the primary must hold none of it.
			outage = partial.Err
			_ = partial.Taken.GiveBack(ctx, s) // if this fails, the call has paid in both
		}
		b.failed(req, outage)
	}
	if req.Strict {
		return fmt.Errorf("the primary store is down: %w", outage)
	}
	if err := s.local.Decide(ctx, req); err != nil {
		return err
	}
	req.Outage = outage
	for i := range req.Counters {
		req.Counters[i].Fallback = true
	}
	if req.Charged() && req.Lease != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.localLeases.Set(leaseID{req.Lease.Key, req.Lease.Holder}, asked)
	}
	return nil
}

// wrote reports whether the store wrote anything for an answered request.
func wrote(req *store.Request) bool {
	if req.Charged() {
		return len(req.Counters) > 0 || req.Lease != nil
	}
	return slices.ContainsFunc(req.Counters, func(c store.Counter) bool { return c.Violated })
}

// askPrimary restores the request's costs after an error, because a partial take
// may have lowered them.
func (s *Store) askPrimary(ctx context.Context, req *store.Request) error {
	var costs []store.Amount
	if req.Step > 0 {
		for i := range req.Counters {
			costs = append(costs, req.Counters[i].Cost)
		}
	}
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	err := s.primary.Decide(ctx, req)
	if err != nil {
		for i, cost := range costs {
			req.Counters[i].Cost = cost
		}
	}
	return err
}

// Renew implements [store.Store].
func (s *Store) Renew(ctx context.Context, lease store.Lease) error {
	s.mu.Lock()
	_, local := s.localLeases.Get(leaseID{lease.Key, lease.Holder})
	s.mu.Unlock()
	if local {
		return s.local.Renew(ctx, lease)
	}
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	return s.primary.Renew(ctx, lease)
}

// Release implements [store.Store].
func (s *Store) Release(ctx context.Context, lease store.Lease) error {
	held := leaseID{lease.Key, lease.Holder}
	s.mu.Lock()
	asked, local := s.localLeases.Get(held)
	s.localLeases.Delete(held)
	s.mu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	if !local {
		return s.primary.Release(ctx, lease)
	}
	err := s.local.Release(ctx, lease)
	if asked && !s.breakerFor(lease.Key).degraded() {
		_ = s.primary.Release(ctx, lease) // if it has the slot and this fails, the lease expires
	}
	return err
}

// Reset implements [store.Store]. It clears the memory and the primary, and
// adds up what they held. It fails if the primary does.
func (s *Store) Reset(ctx context.Context, filter store.Filter) (store.Cleared, error) {
	local, localErr := s.local.Reset(ctx, filter)
	cleared, err := s.primary.Reset(ctx, filter)
	cleared.Counters += local.Counters
	cleared.Violations += local.Violations
	return cleared, errors.Join(localErr, err)
}

// Put implements [store.Records]. It fails if the primary does.
func (s *Store) Put(ctx context.Context, record store.Record) error {
	return s.primary.Put(ctx, record)
}

// List implements [store.Records]. It fails if the primary does, and at once while
// the breaker is open, because a call may be waiting for it.
func (s *Store) List(ctx context.Context, table, group string) ([]store.Record, error) {
	outage := s.breakers.whole.openError(nil)
	if failedAt := s.listFailedAt.Load(); outage == nil && failedAt != nil && time.Since(*failedAt) < listAgainAfter {
		outage = s.breakers.nodeOutage() // the records are probably on that node
	}
	if outage != nil {
		return nil, fmt.Errorf("the primary store is down: %w", outage)
	}
	records, err := s.primary.List(ctx, table, group)
	if err == nil {
		s.listFailedAt.Store(nil)
	} else if !deadline.Ended(ctx) {
		s.listFailedAt.Store(new(time.Now()))
	}
	return records, err
}

// Watch implements [store.Records]. During an outage a watcher keeps the records that it has.
func (s *Store) Watch(table string, apply func(store.Update)) (stop func()) {
	return s.primary.Watch(table, apply)
}

// WatchShards implements [store.ShardWatcher]. It sends every record unless the primary is one too.
func (s *Store) WatchShards(table string, shards store.Shards, apply func(store.Update)) (stop func()) {
	return recordfeed.WatchShards(s.primary, table, shards, apply)
}

// Report implements [store.Reporter], for the memory and the primary together.
// It is Degraded from the primary's first failure until it accepts a write.
func (s *Store) Report() store.Report {
	var report store.Report
	if primary, ok := s.primary.(store.Reporter); ok {
		report = primary.Report()
	}
	local := s.local.Report()
	report.Counters += local.Counters
	report.Bytes += local.Bytes
	report.Evictions += local.Evictions
	report.Degraded = report.Degraded || s.breakers.degraded()
	return report
}
