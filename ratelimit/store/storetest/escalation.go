package storetest

import "github.com/breather/breather/ratelimit/store"

func escalationChecks() []check {
	return []check{
		{name: "escalation/penalties grow from the counter's own wait", run: penaltiesGrow},
		{name: "escalation/calls during a penalty change nothing", run: penaltyHolds},
		{name: "escalation/penalties start at after and stop growing at steps", run: afterAndSteps},
		{name: "escalation/a penalty is rounded up and at most the longest", run: roundedAndCapped},
		{name: "escalation/the count is forgotten after the penalty's end", run: countIsForgotten},
		{name: "escalation/the count decays by whole periods", run: countDecays},
		{name: "escalation/one spammer does not lock out a server", run: penaltiesArePerUser},
		{name: "escalation/only the counters that deny are violated", run: onlyDeniersViolated},
		{name: "escalation/a penalty on one counter spares the others", run: penaltySparesOthers},
		{name: "escalation/peeks, busy and too costly calls and no user are no violation", run: noViolation},
		{name: "escalation/a wait within the request's Patience is no violation", run: waitWithinPatience},
		{name: "escalation/a clock that steps back lifts no penalty", run: penaltySurvivesStepBack},
	}
}

func doubling() store.Escalation {
	return store.Escalation{After: 1, Steps: 5, Multiplier: 2, Longest: hour, ForgetAfter: hour}
}

// escalating returns a counter that allows one call in ten seconds.
func escalating(e store.Escalation) store.Counter {
	limit := per(one, 10*second)
	limit.Escalation = &e
	return counter("strict", store.FixedWindow, limit)
}

// violate uses up a new window, and then makes a call that is a violation.
func (r *tester) violate(c store.Counter, at store.Millis, count int32, penaltyEnd store.Millis) {
	r.t.Helper()
	r.at(at)
	r.charge(c)
	r.expect(r.take(c), store.Limited, reading{wait: 10_000, reset: at + 10_000, penaltyEnd: penaltyEnd, violations: count, violated: true})
}

func penaltiesGrow(r *tester) {
	c := escalating(doubling())
	r.violate(c, 0, 1, 10_000)
	r.violate(c, 10_000, 2, 30_000)
	r.at(30_000)
	r.expect(r.take(c), store.Allowed, reading{reset: 40_000, violations: 2})
	r.at(37_000)
	r.expect(r.take(c), store.Limited, reading{wait: 3_000, reset: 40_000, penaltyEnd: 49_000, violations: 3, violated: true})
}

func penaltyHolds(r *tester) {
	e := doubling()
	e.Base = minute
	c := escalating(e)
	r.violate(c, 0, 1, 60_000)
	r.at(4_000)
	r.expect(r.take(c), store.Penalized, reading{wait: 6_000, reset: 10_000, penaltyEnd: 60_000, violations: 1})
	r.at(59_999)
	held := reading{remaining: one, reset: 59_999, penaltyEnd: 60_000, violations: 1}
	r.expect(r.take(c), store.Penalized, held)
	r.expect(r.peek(c), store.Penalized, held)
	r.violate(c, 60_000, 2, 180_000)
}

func afterAndSteps(r *tester) {
	c := escalating(store.Escalation{After: 3, Steps: 2, Base: 20 * second, Multiplier: 3, Longest: day, ForgetAfter: hour})
	r.violate(c, 0, 1, 0)
	r.expect(r.take(c), store.Limited, reading{wait: 10_000, reset: 10_000, violations: 2, violated: true})
	r.violate(c, 10_000, 3, 30_000)
	r.violate(c, 30_000, 4, 90_000)
	r.violate(c, 90_000, 5, 150_000)
}

func roundedAndCapped(r *tester) {
	c := escalating(store.Escalation{After: 1, Steps: 9, Base: 10_010, Multiplier: 1.1, Longest: 13_000, ForgetAfter: hour})
	r.violate(c, 0, 1, 10_010)
	r.violate(c, 100_000, 2, 111_011) // exactly 11,011, although the float64 product is slightly more
	r.violate(c, 200_000, 3, 212_113) // 12,112.1
	r.violate(c, 300_000, 4, 313_000)
}

func countIsForgotten(r *tester) {
	c := escalating(doubling())
	r.violate(c, 0, 1, 10_000)
	r.violate(c, hour+9_999, 2, hour+29_999)
	r.violate(c, 2*hour+29_999, 1, 2*hour+39_999)
}

func countDecays(r *tester) {
	c := escalating(store.Escalation{After: 9, Steps: 5, Multiplier: 2, Longest: hour, ForgetAfter: day, Decay: minute})
	r.violate(c, 0, 1, 0)
	r.violate(c, 59_999, 2, 0)
	r.violate(c, 70_000, 3, 0)
	r.violate(c, 80_000, 4, 0)
	r.at(200_000)
	r.expect(r.peek(c), store.Allowed, reading{remaining: one, reset: 200_000, violations: 2})
	r.violate(c, 259_999, 3, 0)
	r.violate(c, hour, 1, 0)
}

func penaltiesArePerUser(r *tester) {
	e := doubling()
	e.Base = minute
	c := forGuild(escalating(e), guildA)
	r.violate(c, 0, 1, 60_000)
	r.at(10_000)
	r.expect(r.take(c), store.Penalized)
	r.expect(r.decide(store.Request{User: bob, Counters: list(c)}), store.Allowed, reading{reset: 20_000})
	r.charge(forGuild(c, guildB))
}

func onlyDeniersViolated(r *tester) {
	own := escalating(doubling())
	shared := forGuild(own, guildA)
	roomy := forGuild(own, guildB)
	plain := counter("plain", store.FixedWindow, per(one, minute))
	r.charge(own, plain)
	r.at(4_000)
	r.charge(shared)
	r.expect(r.take(own, roomy, shared, plain), store.Limited,
		reading{wait: 6_000, reset: 10_000, penaltyEnd: 10_000, violations: 1, violated: true},
		reading{remaining: one, reset: 4_000},
		reading{wait: 10_000, reset: 14_000, penaltyEnd: 14_000, violations: 1, violated: true},
		reading{wait: 56_000, reset: 60_000})
	r.reset(store.Filter{}, store.Cleared{Counters: 3, Violations: 2})
}

func penaltySparesOthers(r *tester) {
	own := escalating(doubling())
	shared := forGuild(own, guildA)
	r.charge(own)
	r.violate(shared, 0, 1, 10_000)
	spared, held := reading{wait: 10_000, reset: 10_000}, reading{wait: 10_000, reset: 10_000, penaltyEnd: 10_000, violations: 1}
	r.expect(r.take(own, shared), store.Penalized, spared, held)
	r.expect(r.take(shared, own), store.Penalized, held, spared)
	r.expect(r.peek(own), store.Limited, spared)
}

func noViolation(r *tester) {
	c := escalating(doubling())
	r.expect(r.lease("first", 1), store.Allowed)
	r.expect(r.decide(store.Request{User: alice, Counters: list(c), Lease: leaseFor("second", 1)}), store.Busy, reading{remaining: one})
	r.charge(c)
	clean := reading{wait: 10_000, reset: 10_000}
	r.expect(r.peek(c), store.Limited, clean)
	r.expect(r.take(c, costing(forGuild(c, guildA), 2*one)), store.TooCostly, clean)
	r.expect(r.decide(store.Request{Counters: list(c)}), store.Limited, clean)
	r.reset(store.Filter{}, store.Cleared{Counters: 1})
}

func waitWithinPatience(r *tester) {
	c := escalating(doubling())
	r.charge(c)
	for _, mode := range []store.Mode{store.Take, store.Refuse} {
		r.expect(r.decide(store.Request{Mode: mode, User: alice, Patience: 10_000, Counters: list(c)}),
			store.Limited, reading{wait: 10_000, reset: 10_000})
	}
	r.expect(r.decide(store.Request{Mode: store.Refuse, User: alice, Patience: 9_999, Counters: list(c)}),
		store.Limited, reading{wait: 10_000, reset: 10_000, penaltyEnd: 10_000, violations: 1, violated: true})
	r.expect(r.decide(store.Request{User: alice, Patience: store.Forever, Counters: list(c)}), store.Penalized)
}

func penaltySurvivesStepBack(r *tester) {
	e := doubling()
	e.Decay = second
	c := escalating(e)
	r.violate(c, hour, 1, hour+10_000)
	r.at(0)
	r.expect(r.take(c), store.Penalized, reading{wait: hour + 10_000, reset: hour + 10_000, penaltyEnd: hour + 10_000, violations: 1})
}
