package storetest

import (
	"slices"
	"strconv"
	"strings"

	"github.com/breather/breather/ratelimit/store"
)

func resetChecks() []check {
	return slices.Concat(
		forAlgorithms("keys/every part tells counters apart", everyPartCounts),
		forAlgorithms("resets/show at once and leave out what had expired", resetShowsAtOnce),
		forAlgorithms("resets/find every key of a member in a server", resetOfMember),
		[]check{
			{name: "keys/no text makes two counters collide", run: noCollisions},
			{name: "keys/a changed algorithm starts afresh", run: changedAlgorithm},
			{name: "keys/a window keeps its end under a rule with another period", run: windowKeepsItsEnd},
			{name: "resets/a filter's fields must all match", run: resetByFields},
			{name: "resets/find counters that have both a user and an ID", run: resetWithUserAndID},
			{name: "resets/a user loses violations under shared scopes", run: resetClearsViolations},
			{name: "resets/no text widens one", run: noWidening},
			{name: "resets/the filter sees keys as they were given", run: filterSeesKeys},
			{name: "resets/reach every one of many counters", run: resetMany},
			{name: "resets/leave records alone", run: resetSparesRecords},
		},
	)
}

// awkwardTexts would collide or match each other in a store that joins, trims,
// hashes, globs or parses text carelessly.
func awkwardTexts() []string {
	long := strings.Repeat("long", 10_000)
	return []string{
		"a", "A", "a ", "a:", ":a", "a:b", ":", "%3A", "%", "*", "a*", "?", "[a]", `\`, `\a`, "{", "}", "{a}", "{}",
		"a\x00", "a\r\n", "\xff", "\xfe", "\ufffd", "é", "e\u0301", "0", "7", "07", "+7", "7.0", "-7",
		alice, bob, "9223372036854775815", "18446744073709551623", long + "1", long + "2",
	}
}

func everyPartCounts(r *tester, algorithm store.Algorithm) {
	c := counter("ping", algorithm, per(one, minute))
	counters := list(c,
		inSeries(c, func(s *store.Series) { s.Prefix = "other:" }),
		inSeries(c, func(s *store.Series) { s.Origin = store.FromOverride }),
		inSeries(c, func(s *store.Series) { s.Bucket = "pong" }),
		inSeries(c, func(s *store.Series) { s.Scope = "guild" }),
		inSeries(c, func(s *store.Series) { s.Window = "w2" }),
		inSeries(c, func(s *store.Series) { s.Period = "aligned" }),
	)
	for _, c.Subject = range []store.Subject{
		{}, {User: bob}, {ID: alice}, {Guild: alice}, {Guild: guildA, User: alice}, {Guild: guildB, User: alice},
		{Guild: alice, User: guildA}, {Guild: guildA, ID: alice},
		{User: alice, ID: alice}, {User: alice, ID: bob}, {User: bob, ID: alice}, {User: alice, ID: guildA},
		{Guild: guildA, User: alice, ID: alice}, {Guild: guildA, User: bob, ID: alice}, {Guild: guildA, User: alice, ID: bob},
	} {
		counters = append(counters, c)
	}
	r.expectDistinct(counters)
}

// expectDistinct takes counters that each allow one call.
func (r *tester) expectDistinct(counters []store.Counter) {
	r.t.Helper()
	for _, verdict := range []store.Verdict{store.Allowed, store.Limited} {
		for _, c := range counters {
			r.expect(r.take(c), verdict)
		}
	}
}

func noCollisions(r *tester) {
	c := counter("ping", store.FixedWindow, per(one, minute))
	var counters []store.Counter
	for _, text := range awkwardTexts() {
		custom := c
		custom.Subject = store.Subject{ID: text}
		perTarget := c
		perTarget.Subject.ID = text
		counters = append(counters, custom, perTarget, forUser(c, text), inSeries(c, func(s *store.Series) { s.Bucket = text }))
	}
	for _, c.Subject = range []store.Subject{
		{Guild: "x:y", User: "z"}, {Guild: "x", User: "y:z"}, {Guild: "xy", User: "z"}, {Guild: "x", User: "yz"},
		{User: "x:y", ID: "z"}, {User: "x", ID: "y:z"}, {Guild: "x", User: "y", ID: "z"},
	} {
		counters = append(counters, c)
	}
	r.expectDistinct(counters)
}

func changedAlgorithm(r *tester) {
	var counters []store.Counter
	for _, algorithm := range algorithms() {
		counters = append(counters, counter("ping", algorithm, per(one, minute)))
	}
	r.expectDistinct(counters)
}

// windowKeepsItsEnd judges one series by several rules, as a policy that keeps its count does.
func windowKeepsItsEnd(r *tester) {
	hourly := counter("ping", store.FixedWindow, per(3*one, hour))
	under := func(limit store.Limit) store.Counter {
		c := hourly
		limit.Rate = 3 * one
		limit.Capacity = 3 * one
		c.Rule = store.NewRule(hourly.Rule.Series, limit)
		return c
	}
	short := under(store.Limit{Interval: minute})
	aligned := under(store.Limit{Interval: 8 * hour, Align: true})
	scheduled := under(store.Limit{Interval: day, Schedule: daily(12 * hour)})
	r.charge(hourly)
	r.at(10 * minute)
	r.expect(r.take(short), store.Allowed, reading{remaining: one, reset: hour})
	r.at(30 * minute)
	r.expect(r.take(scheduled), store.Allowed, reading{reset: hour})
	for _, c := range list(hourly, short, aligned, scheduled) {
		r.expect(r.take(c), store.Limited, reading{wait: 30 * minute, reset: hour})
	}
	r.at(hour)
	r.expect(r.take(scheduled), store.Allowed, reading{remaining: 2 * one, reset: 12 * hour})
	r.at(11 * hour)
	r.expect(r.take(short), store.Allowed, reading{remaining: one, reset: 12 * hour})
	r.at(12 * hour)
	r.expect(r.take(aligned), store.Allowed, reading{remaining: 2 * one, reset: 16 * hour})
}

func resetShowsAtOnce(r *tester, algorithm store.Algorithm) {
	e := doubling()
	e.ForgetAfter = second
	live := counter("ping", algorithm, per(one, hour))
	brief := escalating(e)
	r.charge(live)
	r.violate(brief, 0, 1, 10_000)
	r.at(11_000)
	r.expect(r.take(live), store.Limited)
	r.reset(store.Filter{}, store.Cleared{Counters: 1})
	r.expect(r.take(live), store.Allowed, reading{reset: hour + 11_000})
}

func resetByFields(r *tester) {
	user := counter("ping", store.FixedWindow, per(one, minute))
	member := func(guild, id string) store.Counter {
		c := inSeries(user, func(s *store.Series) { s.Scope = "member" })
		c.Subject = store.Subject{Guild: guild, User: id}
		return c
	}
	channel := inSeries(user, func(s *store.Series) { s.Scope = "channel" })
	channel.Subject = store.Subject{Guild: guildA, ID: alice}
	all := list(
		user, forUser(user, bob), member(guildA, alice), member(guildA, bob), member(guildB, alice), forGuild(user, guildA), channel,
		counter("shop buy", store.SlidingWindow, per(one, minute)),
		inSeries(user, func(s *store.Series) { s.Prefix = prefix + "longer:" }),
	)
	shop := func(k store.Key) bool { return k.Bucket == "shop buy" }
	r.charge(all...)
	for _, c := range []struct {
		filter  store.Filter
		cleared []int
	}{
		{store.Filter{Prefixes: []string{}}, nil},
		{store.Filter{Prefixes: []string{"", "test"}}, nil},
		{store.Filter{User: alice}, []int{0, 2, 4, 7}},
		{store.Filter{Guild: guildA}, []int{2, 3, 5, 6}},
		{store.Filter{User: alice, Guild: guildA}, []int{2}},
		{store.Filter{Match: shop}, []int{7}},
		{store.Filter{User: bob, Match: shop}, nil},
		{store.Filter{}, []int{0, 1, 2, 3, 4, 5, 6, 7}},
		{store.Filter{User: alice, Prefixes: []string{prefix, prefix + "longer:", prefix}}, []int{0, 2, 4, 7, 8}},
	} {
		r.reset(c.filter, store.Cleared{Counters: len(c.cleared)})
		for i := range all {
			verdict := store.Limited
			if slices.Contains(c.cleared, i) {
				verdict = store.Allowed
			}
			r.expect(r.take(all[i]), verdict)
		}
	}
}

func resetWithUserAndID(r *tester) {
	for _, id := range []string{bob, "{any:*} text"} {
		own := counter("rob", store.FixedWindow, per(one, minute))
		own.Subject.ID = id
		member := own
		member.Subject.Guild = guildA
		r.charge(own, member)
		r.reset(store.Filter{User: id}, store.Cleared{})
		r.reset(store.Filter{User: alice}, store.Cleared{Counters: 2})
		r.charge(own, member)
		r.reset(store.Filter{Guild: guildA}, store.Cleared{Counters: 1})
		r.charge(member)
		for _, c := range list(own, member) {
			r.reset(store.Filter{Match: func(k store.Key) bool { return k == c.Key() }}, store.Cleared{Counters: 1})
		}
	}
}

func resetClearsViolations(r *tester) {
	own := escalating(doubling())
	shared := forGuild(own, guildA)
	byBob := store.Request{User: bob, Counters: list(shared)}
	r.violate(own, 0, 1, 10_000)
	r.violate(shared, 0, 1, 10_000)
	r.expect(r.decide(byBob), store.Limited)

	r.reset(store.Filter{User: alice}, store.Cleared{Counters: 1, Violations: 2})
	r.expect(r.peek(own, shared), store.Limited, reading{remaining: one}, reading{wait: 10_000, reset: 10_000})
	r.expect(r.decide(byBob), store.Penalized)

	r.reset(store.Filter{Guild: guildA}, store.Cleared{Counters: 1, Violations: 1})
	r.expect(r.decide(byBob), store.Allowed, reading{reset: 10_000})
}

func noWidening(r *tester) {
	c := counter("ping", store.FixedWindow, per(one, minute))
	for _, text := range awkwardTexts() {
		r.charge(forUser(c, text))
		r.charge(forGuild(c, text))
		r.charge(inSeries(c, func(s *store.Series) { s.Prefix = text }))
	}
	for _, text := range awkwardTexts() {
		for _, filter := range []store.Filter{{User: text}, {Guild: text}, {Prefixes: []string{text}}} {
			r.reset(filter, store.Cleared{Counters: 1})
		}
	}
}

func filterSeesKeys(r *tester) {
	for _, text := range awkwardTexts() {
		c := inSeries(escalating(doubling()), func(s *store.Series) {
			s.Bucket = text
			s.Scope = store.Scope(text)
			s.Window = text
			s.Period = text
		})
		c.Subject = store.Subject{Guild: text, ID: text}
		req := store.Request{User: text, Counters: list(c)}
		r.expect(r.decide(req), store.Allowed)
		r.expect(r.decide(req), store.Limited)
		r.reset(store.Filter{Match: func(k store.Key) bool { return k == c.Key() }}, store.Cleared{Counters: 1})
		r.reset(store.Filter{User: text, Match: func(k store.Key) bool { return k == req.ViolationsKey(&c) }}, store.Cleared{Violations: 1})
	}
}

func resetMany(r *tester) {
	c := counter("ping", store.TokenBucket, per(one, minute))
	for call := range 60 {
		var counters []store.Counter
		for i := range 25 {
			counters = append(counters, forUser(c, strconv.Itoa(1+call*25+i)))
		}
		r.charge(counters...)
	}
	r.reset(store.Filter{Match: func(k store.Key) bool { return len(k.User) == 3 }}, store.Cleared{Counters: 900})
	r.reset(store.Filter{}, store.Cleared{Counters: 600})
	r.reset(store.Filter{}, store.Cleared{})
}

func resetSparesRecords(r *tester) {
	grant := record(guildA, alice, "exempt")
	r.put(grant)
	r.reset(store.Filter{Prefixes: []string{prefix, recordTable, ""}}, store.Cleared{})
	r.expectList(guildA, grant)
}
