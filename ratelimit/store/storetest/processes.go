package storetest

import (
	"slices"

	"github.com/breather/breather/ratelimit/store"
)

// processChecks use two handles. A store may remember a denial for a second, so
// the cases move the clock by a second before they expect it to end.
func processChecks() []check {
	exact, sharing := []Level{Atomic, Split}, []Level{Atomic, Split, Eventual}
	return slices.Concat(
		forAlgorithms("processes/racing admit exactly the limit", func(r *tester, a store.Algorithm) {
			raceOnOneCounter(r, a, r.store, r.join().store)
		}, exact...),
		forAlgorithms("processes/racing charge all counters or none", func(r *tester, a store.Algorithm) {
			raceOnSharedCounter(r, a, r.store, r.join().store)
		}, exact...),
		forAlgorithms("processes/share charges and resets", chargesAreShared, sharing...),
		forAlgorithms("processes/share refunds", refundsAreShared, exact...),
		forAlgorithms("processes/share settlements", settlementsAreShared, sharing...),
		forAlgorithms("processes/share set cooldowns", cooldownsAreShared, sharing...),
		forAlgorithms("processes/racing settlements lose no cost", func(r *tester, a store.Algorithm) {
			raceSettlements(r, a, r.store, r.join().store)
		}, sharing...),
		forAlgorithms("processes/a reset voids another's refund", resetVoidsPeersRefund, exact...),
		forAlgorithms("processes/each keeps the limit alone", eachCountsAlone, PerProcess),
		[]check{
			{"processes/share penalties", penaltiesAreShared, sharing},
			{"processes/share leases", leasesAreShared, exact},
			{"processes/a record reaches the other's watcher", recordsAreShared, nil},
		},
	)
}

// expectShared checks what another handle has charged.
func (r *tester) expectShared(c store.Counter, want store.Amount) {
	r.t.Helper()
	if r.level == Eventual {
		r.expectRemainingSoon(c, want)
	}
	r.expectRemaining(c, want)
}

func chargesAreShared(r *tester, algorithm store.Algorithm) {
	c := counter("ping", algorithm, per(3*one, decade))
	r.charge(costing(c, 2*one))
	peer := r.join()
	peer.expectShared(c, one)
	peer.charge(c)
	r.expectShared(c, 0)
	r.expect(r.take(c), store.Limited)

	peer.reset(store.Filter{User: alice}, store.Cleared{Counters: 1})
	r.at(second)
	r.expectRemainingSoon(c, 3*one)
	r.charge(c)
	peer.expectShared(c, 2*one)
}

func refundsAreShared(r *tester, algorithm store.Algorithm) {
	c := counter("ping", algorithm, per(one, hour))
	peer := r.join()
	receipt := r.charge(c)
	r.expect(peer.take(c), store.Limited)
	r.refund(receipt)
	r.at(second)
	r.eventually("the other handle to allow a call", func() bool { return peer.take(c).Charged() })
}

// expectWaitSoon waits until a call's wait is the given one.
func (r *tester) expectWaitSoon(c store.Counter, want store.Millis) {
	r.t.Helper()
	r.eventually("a wait of "+want.Duration().String(), func() bool { return r.peek(c).Counters[0].Wait == want })
}

func settlementsAreShared(r *tester, algorithm store.Algorithm) {
	// A second refills whole millionths, because an eventual store may round a level up.
	c := costing(counter("ask", algorithm, per(4*one, 4000*second)), 2*one)
	peer := r.join()
	lower := r.charge(c)
	higher := r.charge(c)
	peer.expectShared(c, 0)
	r.settle(lower, 0)
	r.at(second)
	peer.expectWaitSoon(c, 0)
	r.settle(higher, 40*one)
	peer.expectWaitSoon(c, r.peek(c).Counters[0].Wait)
	peer.expect(peer.take(c), store.Limited)
}

func cooldownsAreShared(r *tester, algorithm store.Algorithm) {
	single := counter("rob", algorithm, per(one, hour))
	several := counter("work", algorithm, per(7*one, 999_983))
	peer := r.join()
	for _, c := range list(single, several) {
		refunded := peer.charge(c)
		r.expectShared(c, c.Rule.Capacity-one)
		for _, wait := range []store.Millis{30 * day, 45_678, 0, 2 * hour} {
			r.setCooldown(wait, c)
			r.at(r.clock.millis() - start + second)
			peer.expectWaitSoon(c, max(wait-second, 0))
		}
		peer.refund(refunded)
		peer.expectWait(c, 2*hour-second)
	}
}

func resetVoidsPeersRefund(r *tester, algorithm store.Algorithm) {
	c := counter("ping", algorithm, per(3*one, hour))
	peer := r.join()
	receipt := r.charge(c)
	peer.reset(store.Filter{}, store.Cleared{Counters: 1})
	peer.charge(c)
	r.refund(receipt)
	peer.expectRemaining(c, 2*one)
}

func eachCountsAlone(r *tester, algorithm store.Algorithm) {
	peer := r.join()
	raceOnOneCounter(r, algorithm, r.store)
	raceOnOneCounter(r, algorithm, peer.store)
}

func penaltiesAreShared(r *tester) {
	e := doubling()
	e.Base = hour
	c := escalating(e)
	peer := r.join()
	r.violate(c, 0, 1, hour)
	r.at(minute)
	if r.level == Eventual {
		r.eventually("the other handle to learn of a penalty", func() bool { return peer.peek(c).Verdict == store.Penalized })
	}
	r.expect(peer.take(c), store.Penalized, reading{remaining: one, reset: minute, penaltyEnd: hour, violations: 1})
	r.reset(store.Filter{User: alice}, store.Cleared{Violations: 1})
	r.at(minute + second)
	r.eventually("the other handle to learn of the reset", func() bool { return peer.take(c).Charged() })
}

func leasesAreShared(r *tester) {
	peer := r.join()
	raceForSlots(r, r.store, peer.store)
	r.at(minute)
	r.expect(r.lease("a", 1), store.Allowed)
	r.expect(peer.lease("b", 1), store.Busy)
	r.release("a")
	r.at(minute + second)
	r.eventually("the other handle to get the slot", func() bool { return peer.lease("b", 1).Charged() })
}

func recordsAreShared(r *tester) {
	early := record(guildA, "a", "1")
	late := record(guildA, "b", "2")
	r.put(early)
	peer := r.join()
	w := peer.watch(recordTable)
	defer w.stop()
	r.expectRecords(w.all(), early)
	r.put(late)
	peer.expectList(guildA, early, late)
	r.expectWatchedSoon(w, early, late)
	r.put(record(guildA, "a", ""))
	r.expectWatchedSoon(w, late)
}
