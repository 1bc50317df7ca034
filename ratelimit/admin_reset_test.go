package ratelimit_test

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
)

func TestSelectors(t *testing.T) {
	opts := Options{Declared: policies{
		"ping": line("1/1m"), "weather": line("1/1m, 1/2m"), "shop": line("1/1m per member"), "shopping": line("1/1m per guild"),
		"shop gift": line("1/1m per channel bucket gifts"), "give": line("1/1m per channel bucket gifts"),
		"daily": line("1/1d per member locked"), "team": edit("1/1m per custom", func(p *Policy) { p.KeyPrefix = "other:" }),
	}}
	calls := map[string]Call{
		"ann": by(ann), "bob": by(bob), "weather": by(ann, of("weather")),
		"buy": by(ann, of("shop buy")), "away": by(ann, of("shop buy"), elsewhere), "shopping": by(ann, of("shopping")),
		"give": by(ann, of("give")), "daily": by(ann, of("daily")), "team": by(ann, of("team"), keyed("700")),
	}
	for selector, want := range map[Selector]string{
		{All: true}:                      "ann away bob buy daily give shopping team weather",
		{User: ann}:                      "ann away buy daily weather",
		{User: ann, Command: "/Ping"}:    "ann",
		{Guild: home}:                    "buy daily give shopping",
		{Guild: home, SpareLocked: true}: "buy give shopping",
		{Guild: home, User: ann, SpareLocked: true}: "buy",
		{Channel: "700"}:              "give",
		{Command: "shop"}:             "away buy give",
		{Command: "shop buy"}:         "away buy",
		{Command: "shop sell"}:        "",
		{Scope: "member"}:             "away buy daily",
		{Key: "rl:user:101:weather"}:  "weather",
		{Key: "rl:user:101"}:          "",
		{Key: "rl:user:*:ping"}:       "",
		{User: "*"}:                   "",
		{Prefix: "rl:user:101:"}:      "ann weather",
		{Prefix: "other:"}:            "team",
		{Pattern: "rl:user:10?:ping"}: "ann bob",
		{Pattern: "rl:user:*:w*"}:     "weather",
		{Pattern: "*1"}:               "",
		{Pattern: "rl:user:10.:ping"}: "",
		{Pattern: "\xff*"}:            "",
	} {
		timeline(t, opts, func(r *rig) {
			for _, call := range calls {
				r.take(call, "allowed")
			}
			cleared := r.reset(selector)
			var freed []string
			counters := 0
			for _, name := range slices.Sorted(maps.Keys(calls)) {
				if d := r.peek(calls[name]); d.Allowed() {
					freed, counters = append(freed, name), counters+len(d.Results())
				}
			}
			if strings.Join(freed, " ") != want || cleared.Counters != counters {
				t.Errorf("%+v cleared %d counters and freed %v, want %s", selector, cleared.Counters, freed, want)
			}
		})
	}
}

func TestResetOfOneWindow(t *testing.T) {
	timeline(t, ping(line("1/1m, 1/2m")), func(r *rig) {
		d := r.take(by(ann), "allowed")
		equal(r.t, "cleared", r.reset(Selector{Key: d.Results()[1].Key}).Counters, 1)
		r.take(by(ann), "limit 1m0s")
		equal(r.t, "the event's key", r.heard(ratelimit.EventReset)[0].Key(), "rl:user:101:ping:w:w2")
	})
}

func TestResetReachesASubcommandWhosePathIsABucket(t *testing.T) {
	timeline(t, Options{Declared: policies{"shop": line("1/1m"), "buy": {Max: 1, Bucket: "shop buy"}}}, func(r *rig) {
		r.take(by(ann, of("shop buy")), "allowed")
		r.take(by(ann, of("buy")), "limit 1m0s")
		equal(r.t, "cleared", r.reset(Selector{Command: "shop"}).Counters, 1)
	})
}

func TestResetPardonsWithoutClearingASharedCounter(t *testing.T) {
	policy := edit("1/10s per guild", func(p *Policy) { p.Escalate = &ratelimit.Escalation{Base: hour} })
	timeline(t, ping(policy), func(r *rig) {
		r.take(by(ann), "allowed", "limit 1h0m0s")
		r.take(by(bob), "limit 1h0m0s")
		equal(r.t, "cleared", r.reset(Selector{User: ann}), ratelimit.Cleared{Violations: 1})
		equal(r.t, "the pardoned user", verdict(r.peek(by(ann))), "limit 10s")
		r.take(by(bob), "penalty 1h0m0s")
	})
}

func TestResetLeavesGrantsAndOverrides(t *testing.T) {
	timeline(t, ping(line("9/1m")), func(r *rig) {
		r.grant(exemptions.Grant{Kind: exemptions.User, ID: ann})
		r.set("", "1/1m")
		r.take(by(bob), "allowed")
		r.reset(Selector{Pattern: "*"})
		r.take(by(ann), "exempt")
		r.take(by(bob), "allowed", "limit 1m0s")
	})
}

func TestBadSelectorsClearNothing(t *testing.T) {
	timeline(t, ping(line("1/1m")), func(r *rig) {
		r.take(by(ann), "allowed")
		for selector, want := range map[Selector]string{
			{}:                           "set All",
			{By: ann, SpareLocked: true}: "set All",
			{Command: "/"}:               `"/" is not a command`,
			{Scope: "usr"}:               `did you mean "user"`,
		} {
			_, err := r.Reset(r.ctx, selector)
			wantInvalid(r.t, err, want)
		}
		r.take(by(ann), "limit 1m0s")
	})
}
