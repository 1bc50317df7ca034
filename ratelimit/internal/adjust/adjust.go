// Package adjust holds what the engine and the stores share of the three ways to
// change counters outside a decision: a refund, a settlement and a set cooldown.
package adjust

import (
	"context"
	"errors"
	"fmt"

	"github.com/breather/breather/ratelimit/store"
)

// A Change changes one counter's state, and reports whether the store must save
// it, or delete it if it is not live. The epoch is as in [store.Situation].
type Change func(s *store.State, c *store.Counter, now store.Millis, epoch uint32) bool

// Refund is [store.Refund] as a [Change].
func Refund(s *store.State, c *store.Counter, now store.Millis, _ uint32) bool {
	return store.Refund(s, c, now)
}

// Settlement returns [store.Settle] as a [Change].
func Settlement(cost store.Amount) Change {
	return func(s *store.State, c *store.Counter, now store.Millis, epoch uint32) bool {
		return store.Settle(s, c, cost, now, epoch)
	}
}

// Cooldown returns [store.SetCooldown] as a [Change].
func Cooldown(wait store.Millis) Change {
	return func(s *store.State, c *store.Counter, now store.Millis, epoch uint32) bool {
		return store.SetCooldown(s, c, wait, now, epoch)
	}
}

// CheckCost refuses a cost that cannot be settled.
func CheckCost(cost store.Amount) error {
	if cost < 0 || cost > store.MaxAmount {
		return fmt.Errorf("a settled cost must be between 0 and %.0f, and is %v", store.MaxAmount.Float(), cost.Float())
	}
	return nil
}

// CheckWait refuses a cooldown that cannot be set.
func CheckWait(wait store.Millis) error {
	if wait < 0 || wait > store.MaxCooldown {
		return fmt.Errorf("a cooldown must be between 0 and ten years, and is %d ms", wait)
	}
	return nil
}

// Settle asks the store to settle. If it is no [store.Settler], the error matches
// [errors.ErrUnsupported].
func Settle(ctx context.Context, s store.Store, charged []store.Counter, cost store.Amount) error {
	settler, ok := s.(store.Settler)
	if !ok {
		return fmt.Errorf("the store %T cannot settle a cost: %w", s, errors.ErrUnsupported)
	}
	return settler.Settle(ctx, charged, cost)
}

// SetCooldown asks the store to set a cooldown. If it is no [store.CooldownSetter],
// the error matches [errors.ErrUnsupported].
func SetCooldown(ctx context.Context, s store.Store, counters []store.Counter, wait store.Millis) error {
	setter, ok := s.(store.CooldownSetter)
	if !ok {
		return fmt.Errorf("the store %T cannot set a cooldown: %w", s, errors.ErrUnsupported)
	}
	return setter.SetCooldown(ctx, counters, wait)
}
