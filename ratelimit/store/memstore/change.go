package memstore

import (
	"context"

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
	refs := make([]counterRef, len(counters))
	shards := locate(refs, counters, nil)
	epoch := s.lock(shards)
	now := s.clock.Now()
	added := 0
	for i := range refs {
		ref, c := &refs[i], &counters[i]
		shard := &s.shards[ref.shard]
		var state store.State
		shard.load(ref, c, &state)
		if !apply(&state, c, now, uint32(epoch&epochMask)) {
			continue
		}
		if !ref.exists() {
			shard.create(ref, c)
			added++
		}
		shard.epoch = epoch
		shard.save(ref, c.Rule, &state)
	}
	s.unlock(shards)
	if added > 0 {
		s.countAdded(added)
	}
}
