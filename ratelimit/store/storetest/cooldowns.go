package storetest

import (
	"slices"

	"github.com/breather/breather/ratelimit/internal/adjust"
	"github.com/breather/breather/ratelimit/store"
)

func cooldownChecks() []check {
	return slices.Concat(
		forAlgorithms("cooldowns/are exact, whether longer or shorter than the interval", cooldownIsExact),
		forAlgorithms("cooldowns/replace what every counter held", cooldownReplacesState),
		forAlgorithms("cooldowns/zero frees the counter", cooldownOfZero),
		forAlgorithms("cooldowns/void earlier refunds and lower settlements", cooldownVoidsRefunds),
		forAlgorithms("cooldowns/are cleared by a reset", cooldownIsReset),
		forAlgorithms("cooldowns/a wait out of bounds changes nothing", cooldownBadWait),
		[]check{
			{name: "cooldowns/an aligned or scheduled window then ends as usual", run: cooldownOnRegularWindows},
			{name: "cooldowns/clear no violation", run: cooldownKeepsPenalty},
		},
	)
}

// setCooldown skips the case if the store cannot set cooldowns.
func (r *tester) setCooldown(wait store.Millis, counters ...store.Counter) {
	r.t.Helper()
	if !r.supported("SetCooldown", adjust.SetCooldown(r.ctx, r.store, counters, wait)) {
		r.t.Skip("the store is no store.CooldownSetter")
	}
}

func cooldownIsExact(r *tester, algorithm store.Algorithm) {
	for _, c := range list(
		counter("single", algorithm, per(one, minute)),
		costing(counter("thirds", algorithm, per(7*one, 9_973)), 2*one+one/3),
		costing(counter("largest", algorithm, per(store.MaxAmount, 7)), 1),
	) {
		for _, wait := range []store.Millis{1, 4_567, 2 * hour, store.MaxCooldown} {
			r.setCooldown(wait, c)
			r.expectWait(c, wait)
			r.charge(c)
		}
	}
}

func cooldownReplacesState(r *tester, algorithm store.Algorithm) {
	own := counter("rob", algorithm, per(3*one, hour))
	shared := forGuild(own, guildA)
	other := forUser(own, bob)
	for i := range store.Millis(3) {
		r.at(i)
		r.charge(own, shared)
	}
	r.expect(r.take(own, shared), store.Limited)
	r.setCooldown(day, own, shared)
	r.setCooldown(day)
	r.expect(r.take(own, shared), store.Limited)
	r.setCooldown(300, own, shared)
	r.expect(r.peek(shared), store.Limited)
	r.expectRemaining(other, 3*one)
	r.expectWait(own, 300)
	r.charge(own, shared)
}

func cooldownOfZero(r *tester, algorithm store.Algorithm) {
	c := counter("rob", algorithm, per(one, minute))
	r.setCooldown(0, c)
	r.charge(c)
	r.at(second)
	r.expect(r.take(c), store.Limited)
	r.setCooldown(0, c)
	r.reset(store.Filter{}, store.Cleared{})
	r.expect(r.take(c), store.Allowed, reading{reset: 61_000})
}

func cooldownVoidsRefunds(r *tester, algorithm store.Algorithm) {
	c := counter("rob", algorithm, per(3*one, minute))
	refunded := r.charge(c)
	settled := r.charge(c)
	freed := r.charge(c)
	r.setCooldown(minute, c) // a window then ends when it would have ended anyway
	r.refund(refunded)
	r.supported("Settle", adjust.Settle(r.ctx, r.store, settled, 0))
	if got := r.peek(c).Counters[0]; got.Wait != minute {
		r.t.Fatalf("after a refund the wait is %d ms, want %d", got.Wait, minute)
	}
	r.setCooldown(0, c)
	r.charge(c)
	r.refund(freed)
	r.expectRemaining(c, 2*one)
}

func cooldownIsReset(r *tester, algorithm store.Algorithm) {
	c := counter("rob", algorithm, per(one, minute))
	r.setCooldown(day, c)
	r.at(hour)
	r.reset(store.Filter{User: alice}, store.Cleared{Counters: 1})
	r.expect(r.take(c), store.Allowed, reading{reset: hour + minute})
}

func cooldownBadWait(r *tester, algorithm store.Algorithm) {
	c := counter("rob", algorithm, per(one, minute))
	r.setCooldown(second, c)
	for _, wait := range []store.Millis{-1, store.MaxCooldown + 1} {
		if adjust.SetCooldown(r.ctx, r.store, list(c), wait) == nil {
			r.t.Fatalf("a cooldown of %d ms was set", wait)
		}
	}
	r.expectWait(c, second)
}

func cooldownOnRegularWindows(r *tester) {
	aligned := per(one, day)
	aligned.Align = true
	scheduled := per(one, day)
	scheduled.Schedule = daily(0)
	for i, c := range list(counter("aligned", store.FixedWindow, aligned), counter("scheduled", store.FixedWindow, scheduled)) {
		midnight := store.Millis(i) * 10 * day
		r.at(midnight)
		for days, wait := range []store.Millis{5 * minute, 30 * hour} {
			r.setCooldown(wait, c)
			r.expectWait(c, wait)
			r.expect(r.take(c), store.Allowed, reading{reset: midnight + store.Millis(days+1)*day})
		}
	}
}

func cooldownKeepsPenalty(r *tester) {
	c := escalating(doubling())
	r.charge(c)
	r.expect(r.take(c), store.Limited)
	r.setCooldown(0, c)
	r.expect(r.take(c), store.Penalized, reading{remaining: one, penaltyEnd: 10_000, violations: 1})
}
