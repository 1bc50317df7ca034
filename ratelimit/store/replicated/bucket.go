package replicated

import (
	"slices"

	"github.com/breather/breather/ratelimit/store"
)

// A bucket has no periods of its own, and one that is never full never forgets.
// So a process cuts its charges into periods, and notes with each the level that
// it started from. Replaying the tallies of all processes gives one level with
// one refill, and old tallies can go because the newer ones carry them.

const (
	// periodsPerRefill is how many periods fit in the time that an empty bucket
	// takes to fill. Charges are replayed as if made at the start of their period,
	// which errs only if the bucket was full in between, and by this share of it.
	periodsPerRefill = 32
	// deepest is the greatest level, in capacities. Processes that overdraw a
	// bucket leave a debt, but no outage locks a user out for as long again.
	deepest = 2
	// topLevel is the greatest level that the arithmetic can tell.
	topLevel = store.Amount(store.Forever)
)

// refillTime is how long the tally's bucket takes to fill from empty.
func (f *fact) refillTime() store.Millis {
	millis := float64(f.capacity) / float64(f.rate) * float64(f.interval)
	return store.Millis(min(millis, float64(store.Forever)/4)) + 1
}

// gauge returns a rule for a bucket that never overflows.
func gauge(rate store.Amount, interval store.Millis) store.Rule {
	return store.Rule{
		Series: store.Series{Algorithm: store.TokenBucket},
		Limit:  store.Limit{Rate: rate, Capacity: topLevel, Interval: interval},
	}
}

// levelOf is how much of a bucket is in use.
func levelOf(state store.State, interval, at store.Millis) store.Amount {
	rule := gauge(state.Rate, interval)
	room, _ := state.Measure(&rule, 0, at)
	return topLevel - room
}

// replayBucket also returns when a period last found the bucket full.
func replayBucket(tallies []*fact, lastReset *fact, now store.Millis) (state store.State, lastFull store.Millis) {
	var capacity store.Amount
	first := true
	for _, f := range tallies {
		if f.expires <= now {
			continue
		}
		// What a tally carries may since have been refunded or reset, so it is
		// trusted only where the tallies before it may be gone.
		level := levelOf(state, f.interval, f.at)
		if (first || f.at+f.refillTime() <= now) && !f.missed(lastReset) {
			level = max(level, f.carried)
		}
		if level == 0 {
			lastFull = f.at
		}
		first, capacity = false, max(capacity, f.capacity)
		level = min(level+f.net(), deepest*capacity, topLevel)
		if state = (store.State{}); level > 0 {
			rule := gauge(f.rate, f.interval)
			state.Charge(&rule, level, f.at)
		}
	}
	return state, lastFull
}

// chargeBucket notes a charge that took the ledger's state on from before.
func (t *table) chargeBucket(l *ledger, c *store.Counter, before store.State, now store.Millis) {
	rule, f := c.Rule, l.lastBy(t.self)
	rateChanged := before.Live(now) && before.Rate != rule.Rate
	if f == nil || rateChanged || !f.covers(rule, now) || f.missed(l.lastReset) {
		f = t.openPeriod(l, rule, before, now)
	}
	f.charged, l.lastCharge = f.charged+c.Cost, now
	// The charges of other processes may put off the time when the bucket is full.
	f.expires = max(f.expires, l.state.Expires+deepest*f.refillTime())
	t.revised(f)
}

func (t *table) openPeriod(l *ledger, rule *store.Rule, before store.State, now store.Millis) *fact {
	at, expires := now, now
	for _, earlier := range l.facts {
		at = max(at, earlier.at) // so that it is replayed after what it carries, whatever the clocks say
		if before.Rate != rule.Rate {
			// Without the change of rate, older tallies would be replayed at the old one.
			expires = max(expires, earlier.expires)
		}
	}
	f := t.add(l, at, now)
	f.expires, f.carried = expires, levelOf(before, rule.Interval, at)
	f.rate, f.capacity, f.interval = rule.Rate, rule.Capacity, rule.Interval
	return f
}

// covers reports whether a charge belongs in the tally's period. A refund ends a
// period, as it may have filled the bucket.
func (f *fact) covers(rule *store.Rule, now store.Millis) bool {
	return f.refunded == 0 && f.rate == rule.Rate && f.capacity == rule.Capacity && now <= f.at+f.refillTime()/periodsPerRefill
}

// refundBucket takes what comes back off this process's latest tallies. Only what
// has not refilled comes back, so it makes no difference which of them held it.
func (t *table) refundBucket(l *ledger, c *store.Counter, now store.Millis) {
	state := l.counter(now)
	before := levelOf(*state, c.Rule.Interval, now)
	if !store.Refund(state, c, now) {
		return
	}
	owed := before - levelOf(*state, c.Rule.Interval, now)
	for _, f := range slices.Backward(l.facts) {
		if f.author != t.self {
			l.stale = true // the state may be a debt that was capped, and owe more than it shows
		} else if part := min(owed, f.net()); part > 0 {
			f.refunded, owed = f.refunded+part, owed-part
			t.revised(f)
		}
	}
}
