package ratelimit

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/breather/breather/internal/shrinkmap"
	"github.com/breather/breather/ratelimit/store"
)

// Refund undoes the charge of a decision that this engine made. It does so once,
// however often it is called and even if it fails, and does nothing for a
// decision that charged nothing or was settled.
//
// It never gives back another call's charge: it does nothing for a counter that has been reset
// or whose window has ended, and gives back only what a bucket has not refilled.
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
	if d.chargeID == 0 || d.counterCount() == 0 {
		return false
	}
	// A store refuses a refund once the charge has expired, but would accept a higher cost.
	// The margin is as long as Discord lets a handler take.
	const margin = 15 * time.Minute
	return e.closedCharges.add(d.chargeID, d.Reset.Sub(d.systemTime(d.decidedAt))+margin, e.now())
}

// closedCharges remembers the charges that have been refunded or settled. A decision
// cannot remember that, as it may have been copied.
type closedCharges struct {
	mu sync.Mutex
	// forgetAt is by the charge's ID.
	forgetAt shrinkmap.Map[uint64, time.Time]
	// pruneAtSize is the size at which old entries are next removed.
	pruneAtSize int
}

// add remembers a charge for the given time, and reports whether it is new.
func (c *closedCharges) add(chargeID uint64, keepFor time.Duration, now time.Time) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if _, closed := c.forgetAt.Get(chargeID); closed {
		return false
	}
	if c.forgetAt.Len() >= c.pruneAtSize {
		c.forgetAt.DeleteFunc(func(_ uint64, at time.Time) bool { return at.Before(now) })
		c.pruneAtSize = 2*c.forgetAt.Len() + 64
	}
	c.forgetAt.Set(chargeID, now.Add(keepFor))
	return true
}

func (c *closedCharges) remove(chargeID uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.forgetAt.Delete(chargeID)
}
