package ratelimit

import (
	"context"
	"errors"

	"github.com/breather/breather/ratelimit/store"
)

// Refund undoes the charge of a decision that this engine made. It does so once,
// however often it is called and even if it fails, and does nothing for a
// decision that charged nothing or was settled.
//
// It does nothing for a counter that has been reset or whose window has ended, and gives back
// only what a bucket has not refilled. If earlier charges on that bucket were refunded meanwhile,
// it can give back too much by up to their amount, but never more than the call's cost.
// That is because a bucket stores only its level. Under "10/10m token", take 5 and 5, and refund the
// first. Four minutes later take 9, and refund the second: it gives back 5, where 1 was left.
func (e *Engine) Refund(ctx context.Context, d Decision) error {
	if d.otherStep != nil {
		return errors.Join(e.refund(ctx, &d), e.refund(ctx, d.otherStep))
	}
	return e.refund(ctx, &d)
}

func (e *Engine) refund(ctx context.Context, d *Decision) error {
	if !e.closeCharge(d) {
		return nil
	}
	byStore := map[string][]store.Counter{}
	for _, c := range d.counters() {
		name := d.policy.storeOf(&c.Rule.Series)
		byStore[name] = append(byStore[name], c)
	}
	var err error
	for name, charged := range byStore {
		err = errors.Join(err, e.config.Load().stores[name].Refund(ctx, charged))
	}
	e.wakeWaiters(d.counters())
	return err
}

func (e *Engine) wakeWaiters(changed []store.Counter) {
	for i := range changed {
		e.queue.WakeLane(queueKey(changed[i].Key()))
	}
}

// closeCharge reports whether the decision has a charge that was neither refunded nor
// settled before. From then on it has none.
func (e *Engine) closeCharge(d *Decision) bool {
	return d.charged() && d.counterCount() > 0 && e.charges.close(d.charge)
}
