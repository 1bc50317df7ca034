package ratelimit

import (
	"cmp"
	"context"
	"hash/maphash"
	"slices"
	"sync"
	"time"

	"github.com/breather/breather/internal/shrinkmap"
	"github.com/breather/breather/ratelimit/store"
)

// This file sends [EventWarning].

// isLow reports whether the room is less than a fifth of the counter's capacity.
func isLow(c *store.Counter, room store.Amount) bool { return room*5 < c.Rule.Capacity }

// announceLowCounters warns of each counter that the event's charge has made low.
func (ev *evaluation) announceLowCounters(event Event) {
	e := ev.engine
	if !e.subscribers.wantWarnings.Load() {
		return
	}
	event.Kind = EventWarning
	e.warnOfCharge(event)
	if other := event.Decision.otherStep; other != nil {
		event.Decision = *other
		e.warnOfCharge(event)
	}
}

func (e *Engine) warnOfCharge(event Event) {
	d := &event.Decision
	if !d.charged() {
		return
	}
	for i, c := range d.counters() {
		crossed := isLow(&c, c.Remaining) && !isLow(&c, c.Remaining+c.Cost)
		// A cooldown has one charge in each period, so it needs no memory.
		isCooldown := c.Rule.Capacity == store.One && c.Cost == store.One
		if crossed && (isCooldown || e.warned.add(&c, d.decidedAt)) {
			event.counter = i
			e.subscribers.send(event)
		}
	}
}

// warnOfSettlement warns of each of the charged counters that a higher cost has made low.
// A store gives no balance for a settlement, so it peeks. The call is nil if it is not known.
func (e *Engine) warnOfSettlement(ctx context.Context, call *Call, settled *Decision, charged []store.Counter, cost store.Amount) {
	if !e.subscribers.wantWarnings.Load() {
		return
	}
	now := store.Millis(e.now().UnixMilli()) + settled.clockAhead
	charged = slices.DeleteFunc(slices.Clone(charged), func(c store.Counter) bool { return cost <= c.Cost || e.warned.has(&c, now) })
	if len(charged) == 0 {
		return
	}
	peek := store.Request{Mode: store.Peek, Fresh: true, Counters: slices.Clone(charged)}
	if err := e.config.Load().stores[settled.policy.store].Decide(ctx, &peek); err != nil {
		e.warnOfStore(err)
		return
	}
	// The peek is there for its balances. Whether another call would pass is no part of the event.
	peek.Verdict = store.Allowed
	for i := range peek.Counters {
		peek.Counters[i].Wait = 0
	}
	event := Event{Kind: EventWarning, Decision: Decision{policy: settled.policy, Shadow: settled.Shadow}}
	event.Decision.readAnswer(&peek)

	for i, c := range peek.Counters {
		before := &charged[i]
		// Other settlements may have come before the peek, so the room after the charge counts too.
		hadRoom := max(before.Remaining, c.Remaining+min(cost-before.Cost, c.Rule.Capacity))
		c.Epoch = unknownEpoch
		if peek.Now < before.Reset {
			c.Epoch = before.Epoch
		}
		if isLow(&c, c.Remaining) && !isLow(&c, hadRoom) && e.warned.add(&c, peek.Now) {
			event.Call = settledCall(call, settled)
			event.counter = i
			e.subscribers.send(event)
		}
	}
}

// settledCall returns the call, or else what the decision's counters say of it.
func settledCall(known *Call, d *Decision) (call Call) {
	if known != nil {
		call = *known
	} else {
		for _, c := range d.counters() {
			call.User = cmp.Or(call.User, c.Subject.User)
			call.Guild = cmp.Or(call.Guild, c.Subject.Guild)
		}
	}
	call.Command = d.policy.path
	return call
}

// unknownEpoch matches any epoch. A peek reads none.
const unknownEpoch = 0

// A warnedPeriod lasts until its counter would be unused, or until that starts again with another epoch.
type warnedPeriod struct {
	end   store.Millis
	epoch uint32
}

func (p warnedPeriod) covers(c *store.Counter, now store.Millis) bool {
	return now < p.end && (p.epoch == c.Epoch || p.epoch == unknownEpoch || c.Epoch == unknownEpoch)
}

// warnedCounters are those that have had their warning in the current period. Without
// them, each refund or lower settlement would let the next charge cross the line again.
type warnedCounters struct {
	mu sync.Mutex
	// periods is by a hash of the counter's key, which is far smaller than the key.
	periods shrinkmap.Map[uint64, warnedPeriod]
	seed    maphash.Seed
	// Periods that have ended are removed at this size or this time, whichever comes first.
	pruneAtSize int
	pruneAt     store.Millis
}

func (w *warnedCounters) has(c *store.Counter, now store.Millis) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	period, _ := w.periods.Get(maphash.Comparable(w.seed, c.Key()))
	return period.covers(c, now)
}

// add remembers the counter until its Reset, and reports whether it is new.
func (w *warnedCounters) add(c *store.Counter, now store.Millis) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	key := maphash.Comparable(w.seed, c.Key())
	if period, _ := w.periods.Get(key); period.covers(c, now) {
		return false
	}
	w.periods.Set(key, warnedPeriod{end: c.Reset, epoch: c.Epoch})
	if w.periods.Len() >= w.pruneAtSize || now >= w.pruneAt {
		w.periods.DeleteFunc(func(_ uint64, p warnedPeriod) bool { return p.end <= now })
		w.pruneAtSize = 2*w.periods.Len() + 64
		w.pruneAt = now + millis(time.Hour)
	}
	return true
}
