package persist

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/breather/breather/ratelimit/internal/adjust"
	"github.com/breather/breather/ratelimit/store"
)

// longDuration is the length from which a charge or a penalty must survive a crash.
const longDuration store.Millis = 60 * 60 * 1000

// isLongLimit reports whether the rule's charges must survive a crash. It looks at the rule
// and not at the time left, so that a daily reward is also safe in the last minutes of the
// day, and a refund is as safe as its charge.
func isLongLimit(rule *store.Rule) bool {
	if rule.Schedule != nil || rule.Interval >= longDuration {
		return true
	}
	refills := rule.Algorithm == store.TokenBucket || rule.Algorithm == store.LeakyBucket
	return refills && float64(rule.Capacity)*float64(rule.Interval) >= float64(rule.Rate)*float64(longDuration)
}

func keysOf(counters []store.Counter) []string {
	keys := make([]string, len(counters))
	for i := range counters {
		keys[i] = counters[i].Key().String()
	}
	return keys
}

// Decide implements [store.Store].
func (s *Store) Decide(ctx context.Context, req *store.Request) error {
	if err := s.checkOpen(); err != nil {
		return err
	}
	keys := keysOf(req.Counters)
	for i := range req.Counters {
		if c := &req.Counters[i]; req.Escalates(c) {
			keys = append(keys, req.ViolationsKey(c).String())
		}
	}
	decided := false
	err := s.entries.Edit(ctx, Edit{
		Keys: keys,
		Apply: func(copies []EntryCopy) bool {
			decided = true
			return s.decide(req, copies)
		},
		Undo: func(copies []EntryCopy) {
			if req.Charged() {
				s.change(req.Counters, copies, adjust.Refund, chargedLog)
			}
		},
	})
	if err == nil || !decided {
		return err
	}
	if !req.Charged() {
		// The call stays denied, because an error could let it run.
		s.log.Warn("the store could not write a violation", err)
		return nil
	}
	if req.Lease != nil {
		s.leases.Release(*req.Lease)
	}
	return err
}

// decide gets the entry of each counter, followed by the violations of each that escalates.
func (s *Store) decide(req *store.Request, copies []EntryCopy) (durable bool) {
	held := make([]store.Held, len(req.Counters))
	violations := make([]*EntryCopy, len(req.Counters))
	next := len(req.Counters)
	for i := range req.Counters {
		held[i].State = copies[i].State
		if req.Escalates(&req.Counters[i]) {
			violations[i] = &copies[next]
			held[i].Strikes = copies[next].Strikes
			next++
		}
	}
	s.leases.Decide(req, store.Situation{Now: s.clock.Now(), Held: held, Epoch: rand.Uint32()})
	req.ClockAhead = s.clock.Ahead()
	for i := range req.Counters {
		switch c := &req.Counters[i]; {
		case req.Charged():
			copies[i].State = held[i].State
			copies[i].Changed = true
			copies[i].LogFrom = c.Reset
			durable = durable || isLongLimit(c.Rule) || c.Reset-req.Now >= longDuration
		case c.Violated:
			violations[i].Strikes = held[i].Strikes
			violations[i].Changed = true
			durable = durable || c.PenaltyEnd-req.Now >= longDuration
		}
	}
	return durable
}

// Renew implements [store.Store].
func (s *Store) Renew(_ context.Context, lease store.Lease) error {
	s.leases.Renew(lease, s.clock.Now())
	return nil
}

// Release implements [store.Store].
func (s *Store) Release(_ context.Context, lease store.Lease) error {
	s.leases.Release(lease)
	return nil
}

// Reset implements [store.Store].
func (s *Store) Reset(ctx context.Context, filter store.Filter) (store.Cleared, error) {
	if err := s.checkOpen(); err != nil {
		return store.Cleared{}, err
	}
	cleared, err := s.removeMatching(ctx, filter)
	if err != nil {
		return cleared, err
	}
	// An empty edit that is durable waits until the deletions are safe from a crash.
	return cleared, s.entries.Edit(ctx, Edit{Apply: func([]EntryCopy) (durable bool) { return true }})
}

// An entryTest selects entries to remove.
type entryTest func(key string, expires store.Millis) bool

func (s *Store) removeMatching(ctx context.Context, filter store.Filter) (store.Cleared, error) {
	matches := func(text string, _ store.Millis) bool {
		key, err := store.ParseKey(text)
		return err == nil && filter.Matches(key)
	}
	if filter.User == "" || filter.Guild == "" {
		return s.scanAndRemove(ctx, matches)
	}
	keys, err := s.entries.MemberKeys(ctx, filter.Guild, filter.User)
	if err != nil {
		return store.Cleared{}, err
	}
	return s.remove(ctx, slices.DeleteFunc(keys, func(key string) bool { return !matches(key, 0) }), matches)
}

func (s *Store) scanAndRemove(ctx context.Context, shouldRemove entryTest) (store.Cleared, error) {
	var keys []string
	err := s.entries.Scan(ctx, func(key string, expires store.Millis) {
		if shouldRemove(key, expires) {
			keys = append(keys, key)
		}
	})
	if err != nil {
		return store.Cleared{}, err
	}
	return s.remove(ctx, keys, shouldRemove)
}

// remove deletes entries one by one, so that no call waits for all of them. It asks
// shouldRemove under the lock, because an entry may have changed since it was found.
func (s *Store) remove(ctx context.Context, keys []string, shouldRemove entryTest) (cleared store.Cleared, err error) {
	for i := 0; i < len(keys) && err == nil; i++ {
		var gone Entry
		err = s.entries.Edit(ctx, Edit{Keys: keys[i : i+1], Apply: func(copies []EntryCopy) (durable bool) {
			if entry := &copies[0]; entry.Expires() != 0 && shouldRemove(entry.Key, entry.Expires()) {
				gone = entry.Entry
				entry.delete()
			}
			return false
		}})
		switch now := s.clock.Now(); {
		case err != nil:
		case gone.State.Live(now):
			cleared.Counters++
		case now < gone.Strikes.Expires:
			cleared.Violations++
		}
	}
	return cleared, err
}
