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
// decision that charged nothing.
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
	if d.chargeID == 0 || d.count == 0 {
		return nil
	}
	if !e.refunds.markRefunded(d.chargeID, d.Reset.Sub(d.systemTime(d.decidedAt)), e.now()) {
		return nil
	}
	byStore := map[string][]store.Counter{}
	for _, c := range d.counters() {
		name := d.policy.store
		if c.Rule.Origin == store.FromCeiling {
			name = ""
		}
		byStore[name] = append(byStore[name], c)
	}
	var err error
	for name, charged := range byStore {
		err = errors.Join(err, e.config.Load().stores[name].Refund(ctx, charged))
	}
	for _, c := range d.counters() {
		e.queue.WakeLane(queueKey(c.Key()))
	}
	return err
}

// refunds remembers the charges that have been refunded, for as long as a store
// would honour a second refund. A decision cannot remember that, as it may have been copied.
type refunds struct {
	mu sync.Mutex
	// forgetAt is by the charge's ID.
	forgetAt shrinkmap.Map[uint64, time.Time]
	// pruneAtSize is the size at which old entries are next removed.
	pruneAtSize int
}

// markRefunded reports whether this is the first refund of a charge that counts for the given time.
func (r *refunds) markRefunded(chargeID uint64, countsFor time.Duration, now time.Time) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if _, refunded := r.forgetAt.Get(chargeID); refunded {
		return false
	}
	if r.forgetAt.Len() >= r.pruneAtSize {
		r.forgetAt.DeleteFunc(func(_ uint64, at time.Time) bool { return at.Before(now) })
		r.pruneAtSize = 2*r.forgetAt.Len() + 64
	}
	r.forgetAt.Set(chargeID, now.Add(countsFor+time.Minute))
	return true
}
