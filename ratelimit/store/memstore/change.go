package memstore

import (
	"context"
	"slices"

	"github.com/breather/breather/ratelimit/internal/adjust"
	"github.com/breather/breather/ratelimit/store"
)

// Refund implements [store.Store]. It never fails.
func (s *Store) Refund(_ context.Context, charged []store.Counter) error {
	s.change(charged, adjust.Refund)
	return nil
}

// Settle implements [store.Settler].
func (s *Store) Settle(_ context.Context, charged []store.Counter, cost store.Amount) error {
	if err := adjust.CheckCost(cost); err != nil {
		return err
	}
	s.change(charged, adjust.Settlement(cost))
	return nil
}

// SetCooldown implements [store.CooldownSetter].
func (s *Store) SetCooldown(_ context.Context, counters []store.Counter, wait store.Millis) error {
	if err := adjust.CheckWait(wait); err != nil {
		return err
	}
	s.change(counters, adjust.Cooldown(wait))
	return nil
}

// change applies a change to all the counters in one atomic step.
func (s *Store) change(counters []store.Counter, apply adjust.Change) {
	addresses := make([]address, len(counters))
	locks := make([]uint16, len(counters))
	for i := range counters {
		addresses[i] = addressOf(&counters[i])
		locks[i] = addresses[i].shard()
	}
	slices.Sort(locks) // all callers lock in the same order, so they cannot deadlock
	locks = slices.Compact(locks)
	for _, i := range locks {
		s.shards[i].mu.Lock()
	}
	added := 0
	now := s.clock.Now()
	for i, at := range addresses {
		added += s.shards[at.shard()].change(at, &counters[i], apply, now)
	}
	for _, i := range locks {
		s.shards[i].mu.Unlock()
	}
	if added > 0 {
		s.countAdded(added)
	}
}
