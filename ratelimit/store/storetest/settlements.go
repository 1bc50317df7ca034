package storetest

import (
	"errors"
	"slices"

	"github.com/breather/breather/ratelimit/internal/adjust"
	"github.com/breather/breather/ratelimit/store"
)

func settlementChecks() []check {
	return slices.Concat(
		forAlgorithms("settlements/replace the cost on every counter", settleReplacesCost),
		forAlgorithms("settlements/a cost of zero is a refund", settleToZero),
		forAlgorithms("settlements/debt has a true wait", settleIntoDebt),
		forAlgorithms("settlements/after a reset only a higher cost counts", settleAfterReset),
		forAlgorithms("settlements/after the charge has run out only a higher cost counts", settleAfterExpiry),
		forAlgorithms("settlements/debt stops growing at its bound", settleWithoutOverflow),
		forAlgorithms("settlements/a cost out of bounds changes nothing", settleBadCost),
		forAlgorithms("settlements/races lose no cost", func(r *tester, a store.Algorithm) { raceSettlements(r, a, r.store) }),
		[]check{
			{name: "settlements/a late cost opens an aligned or scheduled window", run: settleOpensWindow},
			{name: "settlements/a bucket gets back only what has not refilled", run: settleLowerOnBucket},
			{name: "settlements/a bucket keeps the rate of its last call", run: settleKeepsRate},
		},
	)
}

// supported reports whether the store has an optional ability, going by the error of trying it.
func (r *tester) supported(doing string, err error) bool {
	r.t.Helper()
	if errors.Is(err, errors.ErrUnsupported) {
		return false
	}
	r.must(doing, err)
	return true
}

// settle skips the case if the store cannot settle.
func (r *tester) settle(charged []store.Counter, cost store.Amount) {
	r.t.Helper()
	if !r.supported("Settle", adjust.Settle(r.ctx, r.store, charged, cost)) {
		r.t.Skip("the store is no store.Settler")
	}
}

// expectWait checks that a call is denied for exactly this long, and moves the clock there.
func (r *tester) expectWait(c store.Counter, wait store.Millis) {
	r.t.Helper()
	end := r.clock.millis() - start + wait
	for _, left := range []store.Millis{wait, 1} {
		r.at(end - left)
		req := r.take(c)
		r.expect(req, store.Limited)
		if got := req.Counters[0].Wait; got != left {
			r.t.Fatalf("at %d ms: the wait is %d ms, want %d\n%s", end-left, got, left, describe(req))
		}
	}
	r.at(end)
	r.expect(r.peek(c), store.Allowed)
}

func settleReplacesCost(r *tester, algorithm store.Algorithm) {
	own := costing(counter("ask", algorithm, per(10*one, minute)), 4*one)
	shared := forGuild(own, guildA)
	first := r.charge(own, shared)
	second := r.charge(own, shared)
	r.expect(r.take(own, shared), store.Limited)
	r.settle(first, one)
	r.settle(nil, one)
	third := r.charge(own, shared)
	r.settle(second, 4*one+one/2)
	r.settle(third, 4*one)
	r.expectRemaining(own, one/2)
	r.expectRemaining(shared, one/2)
}

func settleToZero(r *tester, algorithm store.Algorithm) {
	c := counter("ask", algorithm, per(one, minute))
	r.settle(r.charge(c), 0)
	r.at(second)
	r.expect(r.take(c), store.Allowed, reading{reset: 61_000})
}

func settleIntoDebt(r *tester, algorithm store.Algorithm) {
	c := counter("ask", algorithm, per(10*one, 10*second))
	charged := r.charge(c)
	r.at(500)
	r.settle(charged, 25*one)
	r.expectRemaining(c, 0)
	switch algorithm {
	case store.FixedWindow:
		r.expectWait(c, 9_500)
		r.expectRemaining(c, 10*one) // the debt ends with the window
	case store.SlidingWindow:
		r.expectWait(c, 10_000) // the difference counts from the settlement
	default:
		r.expectWait(c, 15_500)
		r.expectRemaining(c, one)
	}
}

func settleAfterReset(r *tester, algorithm store.Algorithm) {
	c := costing(counter("ask", algorithm, per(10*one, minute)), 2*one)
	lower := r.charge(c)
	higher := r.charge(c)
	refunded := r.charge(c)
	r.reset(store.Filter{}, store.Cleared{Counters: 1})
	r.settle(higher, 5*one)
	r.settle(lower, one)
	r.refund(refunded)
	r.expectRemaining(c, 7*one)
	r.reset(store.Filter{}, store.Cleared{Counters: 1})
}

func settleAfterExpiry(r *tester, algorithm store.Algorithm) {
	c := costing(counter("ask", algorithm, per(10*one, minute)), 2*one)
	lower := r.charge(c)
	higher := r.charge(c)
	r.at(90_000)
	r.settle(higher, 12*one)
	r.settle(lower, one)
	r.expect(r.peek(costing(c, 10*one)), store.Limited, reading{wait: minute, reset: 150_000})
}

func settleWithoutOverflow(r *tester, algorithm store.Algorithm) {
	for bucket, limit := range map[string]store.Limit{"slow": per(8, decade), "fast": per(store.MaxAmount/2, minute)} {
		r.settleRepeatedly(costing(counter(bucket, algorithm, limit), 1))
	}
}

func (r *tester) settleRepeatedly(c store.Counter) {
	var receipts [5][]store.Counter
	for i := range receipts {
		receipts[i] = r.charge(c)
	}
	for _, charged := range receipts {
		r.settle(charged, store.MaxAmount)
	}
	got := r.peek(c).Counters[0]
	if got.Remaining != 0 || got.Wait < minute || got.Reset-r.clock.millis() > 2*store.MaxCooldown {
		r.t.Fatalf("after the greatest settlements, %.200q reads %+v", c.Key(), readingOf(&got))
	}
	r.expectWait(c, got.Wait)
}

func settleBadCost(r *tester, algorithm store.Algorithm) {
	c := counter("ask", algorithm, per(3*one, minute))
	r.settle(r.charge(c), one)
	for _, cost := range []store.Amount{-1, store.MaxAmount + 1} {
		if adjust.Settle(r.ctx, r.store, r.charge(c), cost) == nil {
			r.t.Fatalf("a cost of %d millionths was settled", cost)
		}
	}
	r.expect(r.peek(costing(c, 3*one)), store.Limited, reading{wait: minute, reset: minute})
}

// raceSettlements settles half of the calls higher and half lower.
func raceSettlements(r *tester, algorithm store.Algorithm, handles ...store.Store) {
	own := costing(counter("ask", algorithm, per(1000*one, minute)), 2*one)
	shared := forGuild(own, guildA)
	r.settle(r.charge(own, shared), 0)
	r.race(racers, func(i int) error {
		handle := handles[i%len(handles)]
		for _, cost := range []store.Amount{7 * one, one, 7 * one, one} {
			req := store.Request{Counters: list(own, shared)}
			if i%2 == 0 { // both orders, to catch a store that can deadlock
				slices.Reverse(req.Counters)
			}
			if err := handle.Decide(r.ctx, &req); err != nil {
				return err
			}
			if err := adjust.Settle(r.ctx, handle, req.Counters, cost); err != nil {
				return err
			}
		}
		return nil
	})
	r.expectRemainingSoon(own, (1000-16*racers)*one)
	r.expectRemainingSoon(shared, (1000-16*racers)*one)
}

func settleOpensWindow(r *tester) {
	aligned := per(3*one, hour)
	aligned.Align = true
	scheduled := per(3*one, day)
	scheduled.Schedule = daily(6 * hour)
	counters := list(counter("ask", store.FixedWindow, aligned), counter("ask", store.FixedWindow, scheduled))
	charged := r.charge(counters...)
	r.at(day + 7*hour + minute)
	r.settle(charged, 3*one)
	r.expect(r.peek(counters...), store.Allowed,
		reading{remaining: one, reset: day + 8*hour}, reading{remaining: one, reset: 2*day + 6*hour})
}

func settleLowerOnBucket(r *tester) {
	c := counter("ask", store.TokenBucket, per(10*one, 10*second))
	first := r.charge(costing(c, 6*one))
	r.charge(costing(c, 4*one))
	r.at(4_000)
	r.settle(first, one)
	r.expect(r.peek(c), store.Allowed, reading{remaining: 6 * one, reset: 8_000})
}

func settleKeepsRate(r *tester) {
	slow := counter("ask", store.TokenBucket, per(10*one, 10*second))
	fast := counter("ask", store.TokenBucket, per(20*one, 10*second))
	charged := r.charge(slow)
	r.charge(fast)
	r.settle(charged, 5*one)
	r.expect(r.peek(fast), store.Allowed, reading{remaining: 14 * one, reset: 3_000})
}
