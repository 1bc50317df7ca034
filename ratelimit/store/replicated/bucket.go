package replicated

import (
	"slices"

	"github.com/breather/breather/ratelimit/store"
)

// A bucket's level is the amount of it that is in use. Unlike a window, a bucket that
// is never full depends on all its past charges. So a process groups its charges into
// short periods, with one entry each, and records the level at the start of each period.
// Replaying the entries of all processes gives one level, which refills at one rate. Old
// entries can be dropped, because the start levels of newer ones include them.

const (
	// periodsPerRefill is how many periods fit in the time that an empty bucket takes to
	// fill. Charges are replayed as if they were made at the start of their period. That is
	// wrong only if the bucket was full in between, and by at most 1/32 of its capacity.
	periodsPerRefill = 32
	// maxCapacities is the highest level, in capacities. Processes that together take too
	// much leave a debt. It is limited so that a long outage does not block a user as long again.
	maxCapacities = 2
	// maxLevel is the highest level that the arithmetic can represent.
	maxLevel = store.Amount(store.Forever)
)

// refillTime is how long the entry's bucket takes to fill from empty.
func (e *entry) refillTime() store.Millis {
	millis := float64(e.capacity) / float64(e.rate) * float64(e.interval)
	return store.Millis(min(millis, float64(store.Forever)/4)) + 1
}

// hugeBucket returns a rule with room for any level, so that a debt can be measured.
func hugeBucket(rate store.Amount, interval store.Millis) store.Rule {
	return store.Rule{
		Series: store.Series{Algorithm: store.TokenBucket},
		Limit:  store.Limit{Rate: rate, Capacity: maxLevel, Interval: interval},
	}
}

func levelOf(state store.State, interval, at store.Millis) store.Amount {
	rule := hugeBucket(state.Rate, interval)
	room, _ := state.Measure(&rule, 0, at)
	return maxLevel - room
}

// replayBucket returns the bucket that the entries add up to, and the last time at
// which a period started with a full bucket.
func replayBucket(entries []*entry, lastReset *entry, now store.Millis) (state store.State, lastFull store.Millis) {
	var capacity store.Amount
	first := true
	for _, e := range entries {
		if e.expires <= now {
			continue
		}
		// The start level may include charges that were later refunded or reset. So it is
		// used only if the earlier entries may have expired.
		level := levelOf(state, e.interval, e.period)
		if (first || e.period+e.refillTime() <= now) && !e.missed(lastReset) {
			level = max(level, e.startLevel)
		}
		if level == 0 {
			lastFull = e.period
		}
		first = false
		capacity = max(capacity, e.capacity)
		level = min(level+e.net(), maxCapacities*capacity, maxLevel)
		state = store.State{}
		if level > 0 {
			rule := hugeBucket(e.rate, e.interval)
			state.Charge(&rule, level, e.period)
		}
	}
	return state, lastFull
}

// recordBucketCharge takes the bucket as it was before the charge. k.total already includes the charge.
func (r *replica) recordBucketCharge(k *keyState, c *store.Counter, before store.State, now store.Millis) {
	e := k.lastBy(r.id)
	rateChanged := before.Live(now) && before.Rate != c.Rule.Rate
	if e == nil || rateChanged || !e.covers(c.Rule, now) || e.missed(k.lastReset) {
		e = r.startPeriod(k, c.Rule, before, now)
	}
	e.charged += c.Cost
	k.lastCharge = now
	// The entry is kept longer than the bucket needs to fill, because other processes may charge it too.
	e.expires = max(e.expires, k.total.Expires+maxCapacities*e.refillTime())
	r.markChanged(e)
}

func (r *replica) startPeriod(k *keyState, rule *store.Rule, before store.State, now store.Millis) *entry {
	period, expires := now, now
	for _, earlier := range k.entries {
		// The entry must be replayed after those in its start level, even if the clocks differ.
		period = max(period, earlier.period)
		if before.Rate != rule.Rate {
			// The entry must last as long as the older ones, or they would be replayed at the old rate.
			expires = max(expires, earlier.expires)
		}
	}
	e := r.addEntry(k, period, now)
	e.expires = expires
	e.startLevel = levelOf(before, rule.Interval, period)
	e.rate = rule.Rate
	e.capacity = rule.Capacity
	e.interval = rule.Interval
	return e
}

// covers reports whether a charge belongs in the entry's period. A refund ends a
// period, because it may have filled the bucket.
func (e *entry) covers(rule *store.Rule, now store.Millis) bool {
	sameRule := e.rate == rule.Rate && e.capacity == rule.Capacity && e.interval == rule.Interval
	return sameRule && e.refunded == 0 && now <= e.period+e.refillTime()/periodsPerRefill
}

// refundBucket records a refund in this process's latest entries. It does not matter which
// entry had the charge, because only the part that has not refilled is given back.
func (r *replica) refundBucket(k *keyState, c *store.Counter, now store.Millis) {
	state := k.counter(now)
	before := levelOf(*state, c.Rule.Interval, now)
	if !store.Refund(state, c, now) {
		return
	}
	left := before - levelOf(*state, c.Rule.Interval, now)
	for _, e := range slices.Backward(k.entries) {
		if e.author != r.id {
			k.stale = true // the total may have been cut to maxCapacities, and so be too low after a refund
		} else if part := min(left, e.net()); part > 0 {
			e.refunded += part
			left -= part
			r.markChanged(e)
		}
	}
}
