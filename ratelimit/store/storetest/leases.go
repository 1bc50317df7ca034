package storetest

import "github.com/breather/breather/ratelimit/store"

func leaseChecks() []check {
	return []check{
		{name: "leases/no more are held than there are slots", run: slotsAreLimited},
		{name: "leases/a busy call is not charged", run: busyIsFree},
		{name: "leases/only a charged call takes a slot", run: onlyChargedCallsLease},
		{name: "leases/one expires exactly at its TTL unless renewed", run: leasesExpire},
		{name: "leases/an expired one can be renewed", run: expiredLeaseRenews},
		{name: "leases/they share nothing with counters or other keys", run: leasesAreSeparate},
	}
}

// leaseFor returns a lease on Alice's slots, for 30 seconds.
func leaseFor(holder string, slots int) *store.Lease {
	key := store.Key{Series: seriesOf("ping", store.FixedWindow, minute), Subject: store.Subject{User: alice}}
	return &store.Lease{Key: key, Slots: slots, Holder: holder, TTL: 30 * second}
}

func (r *tester) lease(holder string, slots int) *store.Request {
	r.t.Helper()
	return r.decide(store.Request{Lease: leaseFor(holder, slots)})
}

func (r *tester) release(holder string) {
	r.t.Helper()
	r.must("Release", r.store.Release(r.ctx, *leaseFor(holder, 1)))
}

func (r *tester) renew(holder string) {
	r.t.Helper()
	r.must("Renew", r.store.Renew(r.ctx, *leaseFor(holder, 1)))
}

func slotsAreLimited(r *tester) {
	r.release("nobody")
	r.expect(r.lease("a", 2), store.Allowed)
	r.expect(r.lease("b", 2), store.Allowed)
	r.expect(r.lease("c", 2), store.Busy)
	r.release("a")
	r.release("a")
	r.release("c")
	r.expect(r.lease("d", 1), store.Busy)
	r.expect(r.lease("e", 2), store.Allowed)
	r.expect(r.lease("f", 2), store.Busy)
	r.expect(r.lease("g", 3), store.Allowed)
}

func busyIsFree(r *tester) {
	c := forGuild(counter("ping", store.FixedWindow, per(one, 15*second)), guildA)
	call := func(holder string) *store.Request {
		return r.decide(store.Request{Counters: list(c), Lease: leaseFor(holder, 1)})
	}
	r.expect(call("a"), store.Allowed, reading{reset: 15_000})
	r.at(16_000)
	r.expect(call("b"), store.Busy, reading{remaining: one, reset: 16_000})
	r.release("a")
	r.at(21_000)
	r.expect(call("c"), store.Allowed, reading{reset: 36_000})
}

func onlyChargedCallsLease(r *tester) {
	c := forGuild(counter("ping", store.FixedWindow, per(one, minute)), guildA)
	r.expect(r.decide(store.Request{Mode: store.Peek, Counters: list(c), Lease: leaseFor("a", 1)}), store.Allowed)
	r.expect(r.decide(store.Request{Mode: store.Refuse, Counters: list(c), Lease: leaseFor("b", 1)}), store.Allowed)
	r.charge(c)
	r.expect(r.decide(store.Request{Counters: list(c), Lease: leaseFor("c", 1)}), store.Limited)
	r.expect(r.lease("d", 1), store.Allowed)
	r.expect(r.decide(store.Request{Mode: store.Peek, Lease: leaseFor("e", 1)}), store.Busy)
}

func leasesExpire(r *tester) {
	r.expect(r.lease("a", 1), store.Allowed)
	r.at(29_999)
	r.expect(r.lease("b", 1), store.Busy)
	r.at(30_000)
	r.expect(r.lease("c", 1), store.Allowed)
	r.at(50_000)
	r.renew("c")
	r.at(79_999)
	r.expect(r.lease("d", 1), store.Busy)
	r.at(80_000)
	r.expect(r.lease("e", 1), store.Allowed)
}

func expiredLeaseRenews(r *tester) {
	r.expect(r.lease("a", 1), store.Allowed)
	r.at(minute)
	r.expect(r.lease("b", 1), store.Allowed)
	r.renew("a")
	r.release("b")
	r.expect(r.lease("c", 1), store.Busy)
}

func leasesAreSeparate(r *tester) {
	sameKey := counter("ping", store.FixedWindow, per(2*one, minute))
	r.expect(r.decide(store.Request{Counters: list(sameKey), Lease: leaseFor("a", 1)}), store.Allowed)
	r.expectRemaining(sameKey, one)
	r.reset(store.Filter{}, store.Cleared{Counters: 1})
	r.expect(r.lease("b", 1), store.Busy)

	other := leaseFor("a", 1)
	other.Key.User = bob
	r.expect(r.decide(store.Request{Lease: other}), store.Allowed)
	r.must("Release", r.store.Release(r.ctx, *other))
	r.expect(r.lease("c", 1), store.Busy)
}
