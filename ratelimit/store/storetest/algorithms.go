package storetest

import (
	"slices"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

// A timedCall is one call of a timeline, and the answer that it must get.
type timedCall struct {
	at          store.Millis
	cost        store.Amount
	verdict     store.Verdict
	remaining   store.Amount
	wait, reset store.Millis
}

func (r *tester) play(c store.Counter, calls []timedCall) {
	r.t.Helper()
	for _, call := range calls {
		r.at(call.at)
		r.expect(r.take(costing(c, call.cost)), call.verdict, reading{remaining: call.remaining, wait: call.wait, reset: call.reset})
	}
}

func timeline(name string, algorithm store.Algorithm, limit store.Limit, calls []timedCall) check {
	return check{
		name: string(algorithm) + "/" + name,
		run:  func(r *tester) { r.play(counter("ping", algorithm, limit), calls) },
	}
}

// daily is a schedule that fires at one time of day, in UTC.
type daily store.Millis

func (d daily) Next(after time.Time) time.Time {
	shifted := store.Millis(after.UnixMilli()) - store.Millis(d)
	return (shifted - shifted%day + day + store.Millis(d)).Time()
}

func algorithmChecks() []check {
	return slices.Concat(
		fixedChecks(), slidingChecks(), bucketChecks(store.TokenBucket), bucketChecks(store.LeakyBucket),
		forAlgorithms("amounts/fractions add up exactly", fractionsAddUp),
		forAlgorithms("amounts/a cost above capacity is too costly", costAboveCapacity),
		forAlgorithms("amounts/a changed max keeps the count", changedMaxKeepsCount),
		forAlgorithms("amounts/the largest are exact to a millionth", largestAmounts),
	)
}

func fixedChecks() []check {
	const fixed = store.FixedWindow
	aligned := per(one, minute)
	scheduled := per(one, day)
	aligned.Align = true
	scheduled.Schedule = daily(6 * hour)
	return []check{
		timeline("opens at the first call and ends exactly an interval later", fixed, per(3*one, 10*second), []timedCall{
			{1_500, one, store.Allowed, 2 * one, 0, 11_500},
			{4_000, 2 * one, store.Allowed, 0, 0, 11_500},
			{4_000, one, store.Limited, 0, 7_500, 11_500},
			{11_499, one, store.Limited, 0, 1, 11_500},
			{11_500, one, store.Allowed, 2 * one, 0, 21_500},
			{11_500, 3 * one, store.Limited, 2 * one, 10_000, 21_500},
			{60_001, 3 * one, store.Allowed, 0, 0, 70_001},
		}),
		timeline("a denied call opens no window", fixed, per(one, 10*second), []timedCall{
			{0, 2 * one, store.TooCostly, one, 0, 0},
			{3_000, one, store.Allowed, 0, 0, 13_000},
		}),
		timeline("aligned windows end at multiples of the interval", fixed, aligned, []timedCall{
			{59_000, one, store.Allowed, 0, 0, 60_000},
			{59_999, one, store.Limited, 0, 1, 60_000},
			{60_000, one, store.Allowed, 0, 0, 120_000},
			{299_999, one, store.Allowed, 0, 0, 300_000},
		}),
		timeline("a schedule ends the window", fixed, scheduled, []timedCall{
			{5 * hour, one, store.Allowed, 0, 0, 6 * hour},
			{6*hour - 1, one, store.Limited, 0, 1, 6 * hour},
			{6 * hour, one, store.Allowed, 0, 0, 30 * hour},
			{7 * hour, one, store.Limited, 0, 23 * hour, 30 * hour},
			{400*day + 7*hour, one, store.Allowed, 0, 0, 401*day + 6*hour},
		}),
		timeline("a clock that steps back creates no allowance", fixed, per(2*one, 10*second), []timedCall{
			{60_000, one, store.Allowed, one, 0, 70_000},
			{5_000, one, store.Allowed, 0, 0, 70_000},
			{15_000, one, store.Limited, 0, 55_000, 70_000},
		}),
		timeline("a clock that steps back into an earlier aligned window creates no allowance", fixed, aligned, []timedCall{
			{61_000, one, store.Allowed, 0, 0, 120_000},
			{59_000, one, store.Limited, 0, 61_000, 120_000},
		}),
	}
}

func slidingChecks() []check {
	const sliding = store.SlidingWindow
	return []check{
		timeline("a charge stops counting exactly an interval later", sliding, per(3*one, 10*second), []timedCall{
			{0, one, store.Allowed, 2 * one, 0, 10_000},
			{4_000, one, store.Allowed, one, 0, 14_000},
			{8_000, one, store.Allowed, 0, 0, 18_000},
			{9_999, one, store.Limited, 0, 1, 18_000},
			{10_000, one, store.Allowed, 0, 0, 20_000},
			{10_000, one, store.Limited, 0, 4_000, 20_000},
			{40_000, one, store.Allowed, 2 * one, 0, 50_000},
		}),
		timeline("a large cost waits for as many charges as it needs", sliding, per(5*one, 10*second), []timedCall{
			{0, one, store.Allowed, 4 * one, 0, 10_000},
			{0, one, store.Allowed, 3 * one, 0, 10_000},
			{1_000, one, store.Allowed, 2 * one, 0, 11_000},
			{2_000, 2 * one, store.Allowed, 0, 0, 12_000},
			{3_000, 2 * one, store.Limited, 0, 7_000, 12_000},
			{3_000, 3 * one, store.Limited, 0, 8_000, 12_000},
			{10_500, 4 * one, store.Limited, 2 * one, 1_500, 12_000},
			{11_000, 3 * one, store.Allowed, 0, 0, 21_000},
		}),
		timeline("a clock that steps back creates no allowance", sliding, per(2*one, 10*second), []timedCall{
			{60_000, one, store.Allowed, one, 0, 70_000},
			{5_000, one, store.Allowed, 0, 0, 70_000},
			{15_000, one, store.Limited, 0, 55_000, 70_000},
		}),
		{name: string(sliding) + "/a long log stays exact", run: longLog},
	}
}

func longLog(r *tester) {
	c := counter("ping", store.SlidingWindow, per(300*one, 3*second))
	for i := range store.Millis(700) {
		r.at(i * 10)
		r.expect(r.take(c), store.Allowed, reading{remaining: store.Amount(max(299-i, 0)) * one, reset: i*10 + 3_000})
	}
	r.play(c, []timedCall{
		{6_990, 250 * one, store.Limited, 0, 2_500, 9_990},
		{9_000, 202 * one, store.Limited, 201 * one, 10, 9_990},
		{9_010, 202 * one, store.Allowed, 0, 0, 12_010},
	})
}

func bucketChecks(bucket store.Algorithm) []check {
	return []check{
		timeline("starts full and refills continuously", bucket, per(2*one, 10*second), []timedCall{
			{0, one, store.Allowed, one, 0, 5_000},
			{0, one, store.Allowed, 0, 0, 10_000},
			{2_500, one, store.Limited, one / 2, 2_500, 10_000},
			{4_999, one, store.Limited, 999_800, 1, 10_000},
			{5_000, one, store.Allowed, 0, 0, 15_000},
			{hour, one, store.Allowed, one, 0, hour + 5_000},
		}),
		timeline("loses no fraction of a millisecond", bucket, per(3*one, second), []timedCall{
			{0, 3 * one, store.Allowed, 0, 0, 1_000},
			{333, one, store.Limited, 999_000, 1, 1_000},
			{334, one, store.Allowed, 2_000, 0, 1_334},
			{334, one, store.Limited, 2_000, 333, 1_334},
			{667, one, store.Allowed, 1_000, 0, 1_667},
			{1_000, one, store.Allowed, 0, 0, 2_000},
		}),
		timeline("a burst is the capacity", bucket, store.Limit{Rate: one, Capacity: 5 * one, Interval: second}, []timedCall{
			{0, 5 * one, store.Allowed, 0, 0, 5_000},
			{0, 2 * one, store.Limited, 0, 2_000, 5_000},
			{0, 6 * one, store.TooCostly, 0, 0, 5_000},
			{2_000, 2 * one, store.Allowed, 0, 0, 7_000},
		}),
		timeline("a burst of one spaces calls evenly", bucket, store.Limit{Rate: 4 * one, Capacity: one, Interval: second}, []timedCall{
			{0, one, store.Allowed, 0, 0, 250},
			{249, one, store.Limited, 996_000, 1, 250},
			{250, one, store.Allowed, 0, 0, 500},
		}),
		timeline("refills many times in a millisecond", bucket, per(1_000_000*one, second), []timedCall{
			{0, one, store.Allowed, 999_999 * one, 0, 1},
			{0, 999_999 * one, store.Allowed, 0, 0, 1_000},
			{0, one, store.Limited, 0, 1, 1_000},
			{1, 1_000 * one, store.Allowed, 0, 0, 1_001},
		}),
		timeline("the greatest rate over ten years is exact", bucket, per(store.MaxAmount, decade), []timedCall{
			{0, store.MaxAmount, store.Allowed, 0, 0, decade},
			{1, one, store.Limited, 12_683, 78, decade},
			{79, one, store.Allowed, 2_029, 0, decade + 79},
			{decade / 2, store.MaxAmount, store.Limited, store.MaxAmount/2 - one, decade/2 + 79, decade + 79},
		}),
		timeline("a clock that steps back creates no allowance", bucket, per(2*one, 10*second), []timedCall{
			{60_000, one, store.Allowed, one, 0, 65_000},
			{5_000, one, store.Limited, 0, 55_000, 65_000},
			{60_000, one, store.Allowed, 0, 0, 70_000},
		}),
		{name: string(bucket) + "/keeps its old rate until the next charge", run: func(r *tester) {
			r.charge(costing(counter("ping", bucket, per(10*one, 10*second)), 10*one))
			r.play(counter("ping", bucket, per(20*one, 10*second)), []timedCall{
				{2_000, 13 * one, store.Limited, 12 * one, 1_000, 10_000},
				{3_000, 13 * one, store.Allowed, 0, 0, 13_000},
				{4_000, 3 * one, store.Limited, 2 * one, 500, 13_000},
			})
		}},
	}
}

func fractionsAddUp(r *tester, algorithm store.Algorithm) {
	c := costing(counter("ping", algorithm, per(one, minute)), one/10)
	for range 10 {
		r.charge(c)
	}
	r.expectRemaining(c, 0)
	r.expect(r.take(costing(c, 1)), store.Limited)
}

func costAboveCapacity(r *tester, algorithm store.Algorithm) {
	r.play(counter("ping", algorithm, per(2*one, minute)), []timedCall{
		{0, 2*one + 1, store.TooCostly, 2 * one, 0, 0},
		{0, store.MaxAmount + 1, store.TooCostly, 2 * one, 0, 0},
		{0, 2 * one, store.Allowed, 0, 0, minute},
		{0, 2*one + 1, store.TooCostly, 0, 0, minute},
	})
}

func changedMaxKeepsCount(r *tester, algorithm store.Algorithm) {
	upTo := func(amount store.Amount) store.Counter { return counter("ping", algorithm, per(amount, minute)) }
	r.charge(costing(upTo(5*one), 4*one))
	r.expectRemaining(upTo(10*one), 6*one)
	r.expectRemaining(upTo(2*one), 0)
	r.expect(r.take(upTo(2*one)), store.Limited)
	r.charge(costing(upTo(10*one), 6*one))
	r.expect(r.take(upTo(10*one)), store.Limited)
}

func largestAmounts(r *tester, algorithm store.Algorithm) {
	r.play(counter("ping", algorithm, per(store.MaxAmount, decade)), []timedCall{
		{0, store.MaxAmount - 1, store.Allowed, 1, 0, decade},
		{0, 1, store.Allowed, 0, 0, decade},
		{0, store.MaxAmount, store.Limited, 0, decade, decade},
		{decade, store.MaxAmount, store.Allowed, 0, 0, 2 * decade},
	})
}
