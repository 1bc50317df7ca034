package replicated

import (
	"context"

	"github.com/breather/breather/ratelimit/internal/adjust"
	"github.com/breather/breather/ratelimit/store"
)

// Settlements and set cooldowns have no kind of entry of their own. They are recorded as
// charges, refunds and resets, which every process that reads version 1 understands.

// Settle implements [store.Settler], for charges that this store made. It fails only
// for a cost that is out of bounds.
func (s *Store) Settle(_ context.Context, charged []store.Counter, cost store.Amount) error {
	if err := adjust.CheckCost(cost); err != nil {
		return err
	}
	s.replica.settle(charged, cost)
	return nil
}

// SetCooldown implements [store.CooldownSetter]. It starts an exchange, but does not
// wait for it. It fails only for a wait that is out of bounds.
func (s *Store) SetCooldown(_ context.Context, counters []store.Counter, wait store.Millis) error {
	if err := adjust.CheckWait(wait); err != nil {
		return err
	}
	s.replica.setCooldown(counters, wait)
	if s.exchanger.outage() == nil {
		s.exchanger.exchangeSoon()
	}
	return nil
}

func (r *replica) refund(charged []store.Counter) { r.settle(charged, 0) }

func (r *replica) settle(charged []store.Counter, cost store.Amount) {
	r.mu.Lock()
	defer r.mu.Unlock()
	now := r.now()
	for _, c := range charged {
		if cost > c.Cost {
			r.chargeDifference(&c, cost, now)
		} else if cost < c.Cost {
			c.Cost -= cost
			r.refundCounter(&c, now)
		}
	}
}

func (r *replica) refundCounter(c *store.Counter, now store.Millis) {
	switch k, found := r.keys.Get(counterKey(c)); {
	case !found:
	case k.key.kind() == bucketEntry:
		r.refundBucket(k, c, now)
	case k.total.Epoch == c.Epoch && now < c.Reset:
		if e := k.find(r.id, c.Reset); e != nil {
			e.refunded += min(c.Cost, e.net())
			k.stale = true
			r.markChanged(e)
		}
	}
}

// chargeDifference settles a cost that is higher than the charge.
func (r *replica) chargeDifference(c *store.Counter, cost store.Amount, now store.Millis) {
	state := *r.findOrAddKey(counterKey(c)).counter(now)
	before := inUse(state, c.Rule, now)
	r.epoch++
	if !store.Settle(&state, c, cost, now, r.epoch) {
		return
	}
	after := inUse(state, c.Rule, now)
	// A replay cuts a bucket's level by its capacity, so the capacity must include the debt.
	rule := *c.Rule
	rule.Rate = state.Rate
	rule.Capacity = max(rule.Capacity, after)
	difference := store.Counter{Rule: &rule, Subject: c.Subject, Cost: after - before}
	difference.Reset = state.Expires
	r.recordCharge(&difference, state, now)
}

// inUse is the amount that a counter holds, even past its capacity.
func inUse(state store.State, rule *store.Rule, now store.Millis) store.Amount {
	huge := *rule
	huge.Capacity = maxLevel
	room, _ := state.Measure(&huge, 0, now)
	return maxLevel - room
}

// setCooldown records a reset and then a charge that lasts as long as the wait.
func (r *replica) setCooldown(counters []store.Counter, wait store.Millis) {
	r.mu.Lock()
	defer r.mu.Unlock()
	now := r.now()
	for i := range counters {
		c := &counters[i]
		k := r.findOrAddKey(counterKey(c))
		k.dropExpired(now)
		reset := r.newEntry(k, resetEntry, now)
		reset.expires = now + max(k.resetLifetime(now), chargeLifetime(k.key.kind(), c.Rule, now))
		r.apply(k, reset)
		if wait > 0 {
			r.recordCooldown(k, c, wait, now)
		}
		// The reset is sent last, so that no process sees the counter free in between.
		r.markChanged(reset)
	}
}

// chargeLifetime is how long an entry lasts that another process may have made
// under the rule, but not yet sent.
func chargeLifetime(kind kind, rule *store.Rule, now store.Millis) store.Millis {
	switch {
	case kind == bucketEntry:
		full := entry{rate: rule.Rate, capacity: rule.Capacity, interval: rule.Interval}
		return (maxCapacities + 1) * full.refillTime()
	case rule.Schedule != nil:
		return store.Millis(rule.Schedule.Next(now.Time()).UnixMilli()) - now
	default:
		return rule.Interval
	}
}

func (r *replica) recordCooldown(k *keyState, c *store.Counter, wait, now store.Millis) {
	r.epoch = max(r.epoch, k.total.Epoch) + 1
	store.SetCooldown(&k.total, c, wait, now, r.epoch)
	k.stale = false
	rule, end := c.Rule, now+wait
	if k.key.kind() == windowEntry {
		e := r.addEntry(k, end, now)
		e.charged = rule.Capacity
		e.expires = end
		r.markChanged(e)
		return
	}
	// The period starts whole intervals before the end, where the level is a whole amount,
	// so that a replay is exact. It starts in the future only if the level would be too high.
	level := max(rule.Capacity-c.Cost, 0)
	intervals := min((wait-1)/rule.Interval+1, store.Millis((maxLevel-level)/rule.Rate))
	level += store.Amount(intervals) * rule.Rate
	period := end - intervals*rule.Interval
	e := r.addEntry(k, period, now)
	e.charged = level
	e.rate = rule.Rate
	e.capacity = max(rule.Capacity, level)
	e.interval = rule.Interval
	e.expires = k.total.Expires + maxCapacities*e.refillTime()
	k.lastCharge = max(period, now)
	r.markChanged(e)
}
