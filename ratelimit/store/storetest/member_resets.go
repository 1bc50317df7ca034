package storetest

import "github.com/breather/breather/ratelimit/store"

// resetOfMember checks each kind of key that a store may keep an index of.
func resetOfMember(r *tester, algorithm store.Algorithm) {
	limit := per(one, minute)
	limit.Escalation = escalating(doubling()).Rule.Escalation
	in := func(subject store.Subject) store.Counter {
		c := counter("rob", algorithm, limit)
		c.Subject = subject
		return c
	}
	member := in(store.Subject{Guild: guildA, User: alice})
	own := list(
		member,
		in(store.Subject{Guild: guildA, User: alice, ID: "{any:*} text"}),
		inSeries(member, func(s *store.Series) { s.Origin = store.FromOverride }),
	)
	shared := list(in(store.Subject{Guild: guildA}), in(store.Subject{Guild: guildA, ID: bob}))
	outside := list(in(store.Subject{User: alice}), in(store.Subject{Guild: guildB, User: alice}), in(store.Subject{Guild: guildB}))
	r.expectDistinct(own)
	r.expectDistinct(shared)
	r.expectDistinct(outside)
	byBob := store.Request{User: bob, Counters: shared}
	r.expect(r.decide(byBob), store.Limited)

	filter := store.Filter{User: alice, Guild: guildA}
	r.reset(filter, store.Cleared{Counters: 3, Violations: 5})
	r.reset(filter, store.Cleared{})
	r.expect(r.peek(shared...), store.Limited)
	r.expect(r.decide(byBob), store.Penalized)
	for _, c := range outside {
		r.expect(r.peek(c), store.Penalized)
	}
	r.charge(own...)
	r.reset(filter, store.Cleared{Counters: 3})
}
