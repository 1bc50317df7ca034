package sqlstore

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/breather/breather/ratelimit/internal/adjust"
	"github.com/breather/breather/ratelimit/store"
)

// Refund implements [store.Store].
func (s *Store) Refund(ctx context.Context, charged []store.Counter) error {
	charged, err := s.txCharges.restore(s.txOf(ctx), charged)
	if err != nil || len(charged) == 0 {
		return err
	}
	charged = slices.Clone(charged) // the refund may outlast this call
	refund := newEdit(countersAt(charged), func(snap *snapshot) { snap.adjust(charged, adjust.Refund) })
	refund.locksFirst = true
	err = refund.run(ctx, s)
	if !refund.mayBeStored() {
		s.repeatIfBusy(ctx, refund, err)
	}
	return err
}

// Settle implements [store.Settler].
func (s *Store) Settle(ctx context.Context, charged []store.Counter, cost store.Amount) error {
	if err := adjust.CheckCost(cost); err != nil {
		return err
	}
	charged, err := s.txCharges.restore(s.txOf(ctx), charged)
	if err != nil {
		return err
	}
	return s.adjust(ctx, charged, adjust.Settlement(cost))
}

// SetCooldown implements [store.CooldownSetter].
func (s *Store) SetCooldown(ctx context.Context, counters []store.Counter, wait store.Millis) error {
	if err := adjust.CheckWait(wait); err != nil {
		return err
	}
	return s.adjust(ctx, counters, adjust.Cooldown(wait))
}

// adjust changes the counters in one atomic step.
func (s *Store) adjust(ctx context.Context, counters []store.Counter, apply adjust.Change) error {
	if len(counters) == 0 {
		return nil
	}
	return newEdit(countersAt(counters), func(snap *snapshot) { snap.adjust(counters, apply) }).run(ctx, s)
}

// adjust changes the snapshot's first entries, which are those of the counters.
func (s *snapshot) adjust(counters []store.Counter, apply adjust.Change) {
	for i := range counters {
		e := &s.entries[i]
		e.changed = apply(&e.held.State, &counters[i], s.now, rand.Uint32())
		if e.changed && !e.held.State.Live(s.now) {
			e.held = store.Held{}
		}
	}
}
