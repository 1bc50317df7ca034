package storetest

import (
	"slices"

	"github.com/breather/breather/ratelimit/store"
)

func refundChecks() []check {
	return slices.Concat(
		forAlgorithms("refunds/undo one charge on every counter", refundUndoesOne),
		forAlgorithms("refunds/are void after a reset, even in the same millisecond", refundVoidAfterReset),
		forAlgorithms("refunds/are void after a reset, whatever else the calls charged", refundVoidWithOtherCounters),
		forAlgorithms("refunds/are void once the charge has run out", refundVoidAfterExpiry),
		forAlgorithms("refunds/leave an emptied counter unused", refundEmpties),
		[]check{
			{name: "refunds/a window that is still in use keeps its end", run: refundKeepsWindow},
			{name: "refunds/a log loses that very charge", run: refundFromLog},
			{name: "refunds/a bucket gets back only what has not refilled", run: refundToBucket},
			{name: "refunds/a bucket errs by no more than it refunded for earlier charges", run: refundBehindARefund},
			{name: "refunds/a void counter does not spoil the others", run: refundPartlyVoid},
			{name: "refunds/clear no violation", run: refundKeepsPenalty},
		},
	)
}

func refundUndoesOne(r *tester, algorithm store.Algorithm) {
	own := counter("ping", algorithm, per(5*one, minute))
	shared := forGuild(own, guildA)
	first := r.charge(costing(own, 2*one), shared)
	r.charge(costing(own, 3*one), shared)
	r.expect(r.take(own, shared), store.Limited)
	r.refund(first)
	r.refund(nil)
	r.expectRemaining(own, 2*one)
	r.expectRemaining(shared, 4*one)
	r.charge(own, shared)
}

func refundVoidAfterReset(r *tester, algorithm store.Algorithm) {
	c := counter("ping", algorithm, per(3*one, minute))
	var receipts [][]store.Counter
	for range 4 {
		receipts = append(receipts, r.charge(c))
		r.reset(store.Filter{}, store.Cleared{Counters: 1})
	}
	r.refund(receipts[0])
	r.expectRemaining(c, 3*one)
	r.reset(store.Filter{}, store.Cleared{})
	r.charge(c)
	for _, receipt := range receipts[1:] {
		r.refund(receipt)
		r.expectRemaining(c, 2*one)
	}
}

func refundVoidWithOtherCounters(r *tester, algorithm store.Algorithm) {
	c := counter("ping", algorithm, per(3*one, minute))
	receipt := r.charge(c, forGuild(c, guildA))
	r.reset(store.Filter{}, store.Cleared{Counters: 2})
	r.charge(c)
	r.refund(receipt)
	r.expectRemaining(c, 2*one)
}

func refundVoidAfterExpiry(r *tester, algorithm store.Algorithm) {
	c := counter("ping", algorithm, per(2*one, minute))
	first := r.charge(c)
	second := r.charge(c)
	r.at(minute)
	r.refund(first)
	r.expect(r.take(costing(c, 2*one)), store.Allowed, reading{reset: 2 * minute})
	r.refund(second)
	r.expectRemaining(c, 0)
}

func refundEmpties(r *tester, algorithm store.Algorithm) {
	c := costing(counter("ping", algorithm, per(2*one, minute)), 2*one)
	receipt := r.charge(c)
	r.at(20_000)
	r.refund(receipt)
	r.expect(r.peek(c), store.Allowed, reading{remaining: 2 * one, reset: 20_000})
	r.reset(store.Filter{}, store.Cleared{})
	r.at(25_000)
	r.expect(r.take(c), store.Allowed, reading{reset: 85_000})
}

func refundKeepsWindow(r *tester) {
	c := counter("ping", store.FixedWindow, per(3*one, minute))
	first := r.charge(c)
	r.at(10_000)
	r.charge(c)
	r.refund(first)
	r.expect(r.peek(c), store.Allowed, reading{remaining: 2 * one, reset: 60_000})
}

func refundFromLog(r *tester) {
	c := counter("ping", store.SlidingWindow, per(4*one, 10*second))
	var receipts [4][]store.Counter
	for i := range receipts {
		r.at(store.Millis(i) * second)
		receipts[i] = r.charge(c)
	}
	r.refund(receipts[1])
	r.expect(r.peek(costing(c, 3*one)), store.Limited, reading{remaining: one, wait: 9_000, reset: 13_000})
	r.refund(receipts[3])
	r.expect(r.peek(costing(c, 3*one)), store.Limited, reading{remaining: 2 * one, wait: 7_000, reset: 12_000})
	r.at(10_000)
	r.refund(receipts[0])
	r.expect(r.peek(c), store.Allowed, reading{remaining: 3 * one, reset: 12_000})
}

func refundToBucket(r *tester) {
	c := counter("ping", store.TokenBucket, per(10*one, 10*second))
	first := r.charge(c)
	middle := r.charge(costing(c, 2*one))
	r.charge(costing(c, 7*one))
	r.at(1_000)
	r.refund(first)
	r.expectRemaining(c, one)
	r.at(2_500)
	r.refund(middle)
	r.expect(r.peek(c), store.Allowed, reading{remaining: 3 * one, reset: 9_500})
}

func refundBehindARefund(r *tester) {
	c := counter("ping", store.TokenBucket, per(10*one, 10*second))
	first := r.charge(costing(c, 2*one))
	behind := r.charge(costing(c, 5*one))
	r.refund(first)
	r.at(4_000)
	r.charge(costing(c, 9*one))
	r.refund(behind)
	// One token was left of the charge, and two had been refunded ahead of it.
	r.expect(r.peek(c), store.Allowed, reading{remaining: 3 * one, reset: 11_000})
}

func refundPartlyVoid(r *tester) {
	short := counter("ping", store.FixedWindow, per(one, second))
	long := counter("ping", store.FixedWindow, per(5*one, hour))
	receipt := r.charge(short, long)
	r.at(second)
	r.charge(short, long)
	r.refund(receipt)
	r.expectRemaining(short, 0)
	r.expectRemaining(long, 4*one)
}

func refundKeepsPenalty(r *tester) {
	c := escalating(doubling())
	receipt := r.charge(c)
	r.expect(r.take(c), store.Limited)
	r.refund(receipt)
	r.expect(r.take(c), store.Penalized, reading{remaining: one, penaltyEnd: 10_000, violations: 1})
}
