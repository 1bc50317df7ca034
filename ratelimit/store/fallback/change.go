package fallback

import (
	"context"
	"errors"
	"slices"

	"github.com/breather/breather/ratelimit/internal/adjust"
	"github.com/breather/breather/ratelimit/internal/deadline"
	"github.com/breather/breather/ratelimit/internal/transaction"
	"github.com/breather/breather/ratelimit/store"
)

// byStore divides counters into those that the memory charged and those that the primary did.
func byStore(charged []store.Counter) (local, primary []store.Counter) {
	for _, c := range charged {
		if c.Fallback {
			local = append(local, c)
		} else {
			primary = append(primary, c)
		}
	}
	return local, primary
}

// Refund implements [store.Store]. What the primary took goes back to it even
// while the breaker is open, because the caller asks only once.
func (s *Store) Refund(ctx context.Context, charged []store.Counter) error {
	local, primary := byStore(charged)
	err := s.local.Refund(ctx, local)
	if len(primary) == 0 {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	return errors.Join(err, s.primary.Refund(ctx, primary))
}

// Settle implements [store.Settler]. Like a refund, it goes to the store that made
// the charge. If the primary cannot settle, the error matches [errors.ErrUnsupported]
// even for a charge in memory, so that an outage does not change what works.
func (s *Store) Settle(ctx context.Context, charged []store.Counter, cost store.Amount) error {
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	local, primary := byStore(charged)
	if _, supported := s.primary.(store.Settler); !supported || len(local) == 0 {
		return adjust.Settle(ctx, s.primary, primary, cost)
	}
	err := s.local.Settle(ctx, local, cost)
	if err != nil || len(primary) == 0 {
		return err
	}
	return adjust.Settle(ctx, s.primary, primary, cost)
}

// SetCooldown implements [store.CooldownSetter]. It fails if the primary does, because
// the cooldown then holds only in this process's memory, and only during the outage.
func (s *Store) SetCooldown(ctx context.Context, counters []store.Counter, wait store.Millis) error {
	if err := adjust.CheckWait(wait); err != nil {
		return err
	}
	limited, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	err := adjust.SetCooldown(limited, s.primary, counters, wait)
	switch {
	case transaction.Marked(ctx): // memory cannot roll back with the caller's transaction
		return err
	case err != nil && (errors.Is(err, errors.ErrUnsupported) || errors.Is(err, store.ErrBusy) || deadline.Ended(ctx)):
		return err
	case err != nil || slices.ContainsFunc(counters, func(c store.Counter) bool { return s.breakerFor(c.Key()).degraded() }):
		return errors.Join(err, s.local.SetCooldown(ctx, counters, wait))
	default:
		// What an earlier outage left in memory must not come back in the next.
		return s.local.SetCooldown(ctx, counters, 0)
	}
}
