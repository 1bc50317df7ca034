package ratelimit

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/breather/breather/ratelimit/internal/adjust"
	"github.com/breather/breather/ratelimit/store"
)

// Settle replaces the cost of an allowed decision with the true one, in one atomic step
// that is never denied. It leaves out the counters that span all commands, such as the
// ceiling's. A lower cost is a partial [Engine.Refund]. For a higher one the difference
// is charged now, even past the capacity, and even if the window has ended or was reset since.
// A fixed window that is not running is then opened. A counter holds at most 4 billion, and a
// bucket at most what it refills in 20 years. Debt beyond that is dropped.
//
// A charge is settled or refunded once, and whatever comes second does nothing.
// A decision that charged nothing is not settled.
//
// A cost that is not between 0 and 4 billion is an error that matches [ErrInvalid]. With
// a store that is no [store.Settler], the error matches [errors.ErrUnsupported]. After
// these two, or if ctx had already ended, the charge can still be settled or refunded.
// After any other error it cannot, because the store may have made the change.
func (e *Engine) Settle(ctx context.Context, d Decision, cost float64) error {
	if err := checkSettlement(ctx, cost); err != nil {
		return err
	}
	return e.settleBothSteps(ctx, nil, &d, cost)
}

// checkSettlement returns the errors that need no store to find.
func checkSettlement(ctx context.Context, cost float64) error {
	if most := store.MaxAmount.Float(); !(cost >= 0 && cost <= most) { // NaN too
		return invalid(fmt.Errorf("ratelimit: a settled cost must be between 0 and %s, not %v", number(most), cost))
	}
	return ctx.Err()
}

// settleBothSteps takes a nil call if only the decision is known.
func (e *Engine) settleBothSteps(ctx context.Context, call *Call, d *Decision, cost float64) error {
	var amount store.Amount
	if cost > 0 {
		amount = store.AmountOf(cost)
	}
	if d.otherStep != nil {
		return errors.Join(e.settle(ctx, call, d, amount), e.settle(ctx, call, d.otherStep, amount))
	}
	return e.settle(ctx, call, d, amount)
}

func (e *Engine) settle(ctx context.Context, call *Call, d *Decision, cost store.Amount) error {
	if !e.closeCharge(d) {
		return nil
	}
	charged := slices.DeleteFunc(d.counters(), func(c store.Counter) bool { return !c.Divisible() })
	if len(charged) == 0 {
		return nil
	}
	err := adjust.Settle(ctx, e.config.Load().stores[d.policy.store], charged, cost)
	if errors.Is(err, errors.ErrUnsupported) {
		d.charge.reopen()
	}
	e.wakeWaiters(charged)
	if err != nil {
		return fmt.Errorf("ratelimit: settle %q: %w", d.policy.path, err)
	}
	e.warnOfSettlement(ctx, call, d, charged, cost)
	return nil
}
