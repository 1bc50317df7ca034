package ratelimit

import (
	"context"
	"errors"
	"maps"
	"sync"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

// Refund undoes the charge of a decision that this engine made. It does so once,
// however often it is called and even if it fails, and does nothing for a
// decision that charged nothing.
//
// It never credits another's charge: it is void for a counter that has been reset
// or whose window has ended, and gives back only what a bucket has not refilled.
func (e *Engine) Refund(ctx context.Context, d Decision) error {
	if d.charge == 0 || d.count == 0 || !e.refunds.claim(d.charge, d.Reset.Sub(d.at.Time()), e.now()) {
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
		e.queue.WakeLane(laneOf(c.Key()))
	}
	return err
}

// refunds remembers the charges that have been refunded, for as long as a store
// would honour a second refund. A decision cannot, as it may have been copied.
type refunds struct {
	mu      sync.Mutex
	until   map[uint64]time.Time
	pruneAt int
}

// claim reports whether this is the first refund of a charge that counts for life.
func (r *refunds) claim(charge uint64, life time.Duration, now time.Time) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if _, done := r.until[charge]; done {
		return false
	}
	if len(r.until) >= r.pruneAt {
		kept := map[uint64]time.Time{}
		maps.DeleteFunc(r.until, func(_ uint64, until time.Time) bool { return until.Before(now) })
		maps.Copy(kept, r.until) // a map never shrinks
		r.until, r.pruneAt = kept, 2*len(kept)+64
	}
	r.until[charge] = now.Add(life + time.Minute)
	return true
}
