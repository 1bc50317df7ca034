package persist

import (
	"context"
	"math/rand/v2"

	"github.com/breather/breather/ratelimit/store"
)

// lasting is the length from which a charge or a penalty must survive a crash.
const lasting store.Millis = 60 * 60 * 1000

// isLongLimit goes by the rule, not by the time left, so that a daily reward is safe
// in the last minutes of the day too, and a refund is as durable as its charge.
func isLongLimit(rule *store.Rule) bool {
	if rule.Schedule != nil || rule.Interval >= lasting {
		return true
	}
	refills := rule.Algorithm == store.TokenBucket || rule.Algorithm == store.LeakyBucket
	return refills && float64(rule.Capacity)*float64(rule.Interval) >= float64(rule.Rate)*float64(lasting)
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
	if err := s.open(); err != nil {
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
		Apply: func(drafts []Draft) bool {
			decided = true
			return s.decide(req, drafts)
		},
		Undo: func(drafts []Draft) {
			if req.Charged() {
				s.refund(req.Counters, drafts)
			}
		},
	})
	if err == nil || !decided {
		return err
	}
	if !req.Charged() {
		// The denial stands: an error could let the call run.
		s.log.Warn("the store could not write a violation", err)
		return nil
	}
	if req.Lease != nil {
		s.leases.Release(*req.Lease)
	}
	return err
}

// decide gets a draft for each counter, and then one for each history.
func (s *Store) decide(req *store.Request, drafts []Draft) (durable bool) {
	held, histories := make([]store.Held, len(req.Counters)), make([]*Draft, len(req.Counters))
	next := len(req.Counters)
	for i := range req.Counters {
		held[i].State = drafts[i].State
		if req.Escalates(&req.Counters[i]) {
			histories[i], held[i].Strikes = &drafts[next], drafts[next].Strikes
			next++
		}
	}
	s.leases.Decide(req, store.Situation{Now: s.clock.Now(), Held: held, Epoch: rand.Uint32()})
	for i := range req.Counters {
		switch c := &req.Counters[i]; {
		case req.Charged():
			drafts[i].State, drafts[i].Changed, drafts[i].LogFrom = held[i].State, true, c.Reset
			durable = durable || isLongLimit(c.Rule)
		case c.Violated:
			histories[i].Strikes, histories[i].Changed = held[i].Strikes, true
			durable = durable || c.PenaltyEnd-req.Now >= lasting
		}
	}
	return durable
}

// Refund implements [store.Store].
func (s *Store) Refund(ctx context.Context, charged []store.Counter) error {
	if err := s.open(); err != nil {
		return err
	}
	return s.entries.Edit(ctx, Edit{
		Keys:  keysOf(charged),
		Apply: func(drafts []Draft) bool { return s.refund(charged, drafts) },
	})
}

func (s *Store) refund(charged []store.Counter, drafts []Draft) (durable bool) {
	now := s.clock.Now()
	for i := range charged {
		c, draft := &charged[i], &drafts[i]
		if !store.Refund(&draft.State, c, now) {
			continue
		}
		draft.Changed, draft.LogFrom = true, c.Reset
		if !draft.State.Live(now) {
			draft.delete()
		}
		durable = durable || isLongLimit(c.Rule)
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
	if err := s.open(); err != nil {
		return store.Cleared{}, err
	}
	cleared, err := s.remove(ctx, func(text string, _ store.Millis) bool {
		key, err := store.ParseKey(text)
		return err == nil && filter.Matches(key)
	})
	if err != nil {
		return cleared, err
	}
	return cleared, s.entries.Edit(ctx, Edit{Apply: func([]Draft) (durable bool) { return true }})
}

// remove deletes entries one by one, so that no call waits for all of them. It
// asks doomed again under the lock, since the scan's view may be stale by then.
func (s *Store) remove(ctx context.Context, doomed func(key string, expires store.Millis) bool) (store.Cleared, error) {
	var (
		keys    []string
		cleared store.Cleared
	)
	err := s.entries.Scan(ctx, func(key string, expires store.Millis) {
		if doomed(key, expires) {
			keys = append(keys, key)
		}
	})
	for i := 0; i < len(keys) && err == nil; i++ {
		var gone Entry
		err = s.entries.Edit(ctx, Edit{Keys: keys[i : i+1], Apply: func(drafts []Draft) (durable bool) {
			if draft := &drafts[0]; draft.Expires() != 0 && doomed(draft.Key, draft.Expires()) {
				gone = draft.Entry
				draft.delete()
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
