package storetest

import (
	"slices"
	"strconv"

	"github.com/breather/breather/ratelimit/store"
)

func callChecks() []check {
	return slices.Concat(
		forAlgorithms("calls/a denial charges no counter", denialChargesNothing),
		forAlgorithms("calls/peek and refuse charge nothing", peekAndRefuse),
		forAlgorithms("calls/states predict later answers", statesPredict),
		forAlgorithms("partial/grants what fits every counter", partialTake),
		[]check{
			{name: "calls/the greatest verdict is given", run: greatestVerdict},
			{name: "calls/many counters are charged together", run: manyCounters},
			{name: "calls/an old answer in the request is overwritten", run: reusedRequest},
			{name: "partial/the ceiling is charged in full", run: partialSparesCeiling},
		},
	)
}

func denialChargesNothing(r *tester, algorithm store.Algorithm) {
	own := counter("ping", algorithm, per(2*one, minute))
	shared := forGuild(counter("ping", store.FixedWindow, per(one, hour)), guildA)
	r.charge(shared)
	fresh, full := reading{remaining: 2 * one}, reading{wait: hour, reset: hour}
	r.expect(r.take(own, shared), store.Limited, fresh, full)
	r.expect(r.take(shared, own), store.Limited, full, fresh)
	r.expect(r.take(own, costing(shared, 2*one)), store.TooCostly, fresh)
	r.at(second)
	r.expect(r.take(costing(own, 2*one)), store.Allowed, reading{reset: 61_000})

	other := forGuild(shared, guildB)
	r.expect(r.take(other, costing(own, 2*one)), store.Limited,
		reading{remaining: one, reset: 1_000}, reading{wait: minute, reset: 61_000})
	r.expectRemaining(other, one)
}

func peekAndRefuse(r *tester, algorithm store.Algorithm) {
	c := counter("ping", algorithm, per(one, minute))
	refuse := store.Request{Mode: store.Refuse, User: alice, Counters: list(c)}
	r.expect(r.peek(c), store.Allowed, reading{remaining: one})
	r.expect(r.decide(refuse), store.Allowed, reading{remaining: one})
	r.reset(store.Filter{}, store.Cleared{})
	r.at(second)
	r.expect(r.take(c), store.Allowed, reading{reset: 61_000})
	r.expect(r.peek(c), store.Limited, reading{wait: minute, reset: 61_000})
	r.expect(r.decide(refuse), store.Limited, reading{wait: minute, reset: 61_000})
	r.at(61_000)
	r.charge(c)
}

func statesPredict(r *tester, algorithm store.Algorithm) {
	c := counter("ping", algorithm, per(3*one, minute))
	unused := counter("pong", algorithm, per(one, minute))
	for _, at := range []store.Millis{0, 1_001, 2_003} {
		r.at(at)
		if req := r.decide(store.Request{WantStates: true, Counters: list(c)}); req.States != nil {
			r.t.Fatalf("a request that was charged has states %+v", req.States)
		}
	}
	if req := r.take(c); req.States != nil {
		r.t.Fatalf("a request that wanted no states has %+v", req.States)
	}
	req := r.decide(store.Request{WantStates: true, Counters: list(unused, c)})
	if len(req.States) != 2 || req.States[0].Live(req.Now) {
		r.t.Fatalf("the states are %+v, want an unused one and a live one", req.States)
	}
	// The copy is the caller's to charge. If the store shared it, it would be charged twice.
	state := &req.States[1]
	for range 5 {
		now := r.clock.millis()
		remaining, wait := state.Measure(c.Rule, c.Cost, now)
		if got := r.peek(c).Counters[0]; got.Remaining != remaining || got.Wait != wait {
			r.t.Fatalf("the state predicted %d remaining and a wait of %d, but the store says %+v", remaining, wait, got.Reading)
		}
		r.at(now + wait - start)
		state.Charge(c.Rule, c.Cost, now+wait)
		r.charge(c)
	}
}

func (r *tester) expectCosts(req *store.Request, want ...store.Amount) {
	r.t.Helper()
	for i, cost := range want {
		if got := req.Counters[i].Cost; got != cost {
			r.t.Fatalf("counter %d costs %v, want %v\n%s", i, got.Float(), cost.Float(), describe(req))
		}
	}
}

func partialTake(r *tester, algorithm store.Algorithm) {
	wide := counter("upload", algorithm, per(100*one, minute))
	narrow := forGuild(counter("upload", store.FixedWindow, per(10*one+one/2, minute)), guildA)
	ask := func(mode store.Mode, cost, step store.Amount, verdict store.Verdict, granted store.Amount) *store.Request {
		r.t.Helper()
		req := r.decide(store.Request{Mode: mode, Step: step, Counters: list(costing(wide, cost), costing(narrow, cost))})
		r.expect(req, verdict)
		r.expectCosts(req, granted, granted)
		return req
	}
	ask(store.Take, 3*one, one, store.Allowed, 3*one)
	ask(store.Peek, 500*one, one, store.Allowed, 7*one)
	ask(store.Take, 500*one, 2*one, store.Allowed, 6*one)
	denied := ask(store.Take, 500*one, 2*one, store.Limited, 2*one)
	if wait := denied.Counters[1].Wait; wait != minute {
		r.t.Fatalf("the wait for one step is %d, want %d", wait, minute)
	}
	ask(store.Take, 500*one, 11*one, store.TooCostly, 11*one)
	last := ask(store.Take, 500*one, 1, store.Allowed, one+one/2)
	r.expectRemaining(wide, 89*one+one/2)
	r.expectRemaining(narrow, 0)
	r.refund(last.Counters)
	r.expectRemaining(wide, 91*one)
}

func partialSparesCeiling(r *tester) {
	c := costing(counter("upload", store.FixedWindow, per(10*one, minute)), 4*one)
	ceiling := inSeries(counter("", store.FixedWindow, per(3*one, minute)), func(s *store.Series) { s.Origin = store.FromCeiling })
	for _, granted := range []store.Amount{4 * one, 4 * one, 2 * one} {
		req := r.decide(store.Request{Step: 2 * one, Counters: list(c, ceiling)})
		r.expect(req, store.Allowed)
		r.expectCosts(req, granted, one)
	}
	r.expectRemaining(ceiling, 0)
}

func greatestVerdict(r *tester) {
	free := counter("free", store.FixedWindow, per(one, minute))
	full := counter("full", store.FixedWindow, per(one, minute))
	strict := escalating(doubling())
	r.expect(r.decide(store.Request{User: alice, Counters: list(full, strict), Lease: leaseFor("first", 1)}), store.Allowed)
	r.expect(r.take(strict), store.Limited)
	for verdict, counters := range [][]store.Counter{
		store.Busy:      {free},
		store.Limited:   {free, full},
		store.Penalized: {full, strict, free},
		store.TooCostly: {full, strict, costing(free, 2*one)},
	} {
		if counters != nil {
			r.expect(r.decide(store.Request{User: alice, Counters: counters, Lease: leaseFor("second", 1)}), store.Verdict(verdict))
		}
	}
	r.expectRemaining(free, one)
}

func manyCounters(r *tester) {
	var counters []store.Counter
	for i := range 48 {
		c := counter("ping", algorithms()[i%4], per(store.Amount(50-i)*one, minute))
		c = inSeries(c, func(s *store.Series) { s.Window = "w" + strconv.Itoa(i) })
		if i%3 == 0 {
			c = forGuild(c, guildA)
		}
		counters = append(counters, c)
	}
	for range 3 {
		r.charge(counters...)
	}
	r.expect(r.take(counters...), store.Limited)
	for i, c := range counters {
		r.expectRemaining(c, store.Amount(47-i)*one)
	}
}

func reusedRequest(r *tester) {
	req := r.take(counter("ping", store.FixedWindow, per(2*one, minute)))
	req.Answer = store.Answer{Verdict: store.TooCostly, Now: 1, States: make([]store.State, 1)}
	req.Counters[0].Reading = store.Reading{Remaining: 7, Wait: 7, Reset: 7, PenaltyEnd: 7, Violations: 7, Violated: true}
	r.must("Decide", r.store.Decide(r.ctx, req))
	r.expect(req, store.Allowed, reading{reset: minute})
	if req.States != nil {
		r.t.Fatalf("the old states are still there: %+v", req.States)
	}
}
