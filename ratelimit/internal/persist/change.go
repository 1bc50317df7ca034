package persist

import (
	"context"
	"math/rand/v2"

	"github.com/breather/breather/ratelimit/internal/adjust"
	"github.com/breather/breather/ratelimit/store"
)

// A logPart says how much of a sliding window's log a change may touch.
type logPart uint8

const (
	chargedLog logPart = iota // the counter's own charge, and those after it
	wholeLog
)

// Refund implements [store.Store].
func (s *Store) Refund(ctx context.Context, charged []store.Counter) error {
	return s.edit(ctx, Edit{
		Keys:  keysOf(charged),
		Apply: func(copies []EntryCopy) bool { return s.change(charged, copies, adjust.Refund, chargedLog) },
	})
}

// Settle implements [store.Settler].
func (s *Store) Settle(ctx context.Context, charged []store.Counter, cost store.Amount) error {
	if err := adjust.CheckCost(cost); err != nil {
		return err
	}
	return s.edit(ctx, Edit{
		Keys:  keysOf(charged),
		Apply: func(copies []EntryCopy) bool { return s.change(charged, copies, adjust.Settlement(cost), chargedLog) },
		Whole: true,
	})
}

// SetCooldown implements [store.CooldownSetter].
func (s *Store) SetCooldown(ctx context.Context, counters []store.Counter, wait store.Millis) error {
	if err := adjust.CheckWait(wait); err != nil {
		return err
	}
	return s.edit(ctx, Edit{
		Keys:  keysOf(counters),
		Apply: func(copies []EntryCopy) bool { return s.change(counters, copies, adjust.Cooldown(wait), wholeLog) },
		Whole: true,
	})
}

func (s *Store) edit(ctx context.Context, edit Edit) error {
	if err := s.checkOpen(); err != nil {
		return err
	}
	return s.entries.Edit(ctx, edit)
}

// change applies a change to each counter's entry. It is durable if the limit is long,
// or if it makes or changes a long wait under a short limit.
func (s *Store) change(counters []store.Counter, copies []EntryCopy, apply adjust.Change, part logPart) (durable bool) {
	now := s.clock.Now()
	for i := range counters {
		c, entry := &counters[i], &copies[i]
		oldEnd := entry.State.Expires
		if !apply(&entry.State, c, now, rand.Uint32()) {
			continue
		}
		entry.Changed = true
		if part == chargedLog {
			entry.LogFrom = min(c.Reset, entry.State.Expires)
		}
		if !entry.State.Live(now) {
			entry.delete()
		}
		durable = durable || isLongLimit(c.Rule) || max(oldEnd, entry.State.Expires)-now >= longDuration
	}
	return durable
}
