package ratelimit_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
)

func aiming(target string) func(*Call) {
	return func(c *Call) { c.Options = map[string]string{"target": target} }
}

func TestAKeptCountSurvivesAnotherPeriod(t *testing.T) {
	timeline(t, ping(line("cooldown 1h")), func(r *rig) {
		r.take(by(ann), "allowed")
		r.reload(ratelimit.Update{Declare: policies{"ping": line("cooldown 10m")}})
		r.take(by(ann), "limit 1h0m0s")
		r.at(hour)
		r.take(by(ann), "allowed", "limit 10m0s")

		daily := func(zone string) string {
			d, err := r.Check(r.ctx, ann, Policy{Max: 1, Reset: "0 0 * * *", Timezone: zone, KeepCount: new(true)})
			r.must(err)
			return verdict(d)
		}
		equal(t, "in UTC", daily("UTC"), "allowed")
		equal(t, "in another zone", daily("Asia/Tokyo"), "limit 23h0m0s")
	})
}

func TestARoleThatGivesASecondAllowanceIsWarnedOf(t *testing.T) {
	for _, c := range []struct {
		policy Policy
		change string
	}{
		{withRoles("1/h", gold, "1/30m"), "period"},
		{withRoles("1/h", gold, "2/h sliding"), "algorithm"},
		{withRoles("off", gold, "1/h", muted, "1/2h"), "period"},
		{withRoles("1/h", gold, "2/h"), ""},
		{withRoles("1/h", gold, "off"), ""},
		{withRoles("cooldown 1h", gold, "1/30m"), ""},
	} {
		warnings := Config{Commands: policies{"ping": c.policy}}.Warnings(nil)
		if (len(warnings) > 0) != (c.change != "") || !strings.Contains(fmt.Sprint(warnings), c.change) {
			t.Errorf("%s: got the warnings %v, want one of %q", c.policy, warnings, c.change)
		}
	}
}

func TestEachValueHasACounterOfItsOwn(t *testing.T) {
	long := strings.Repeat("x", 5000)
	values := []string{"", "7", "7 ", "7:w:w1", ":", "%3A", "*", "{7}", "a", "A", long, long + "y"}
	for _, scope := range []string{"user", "member", "guild", "channel", "global", "custom"} {
		timeline(t, ping(line("1/m by option:target per "+scope)), func(r *rig) {
			var keys []string
			for _, value := range values {
				d := r.take(by(ann, keyed("k:"), aiming(value)), "allowed", "limit 1m0s")
				result, _ := d.Tightest()
				equal(t, "scope", string(result.Scope), scope)
				keys = append(keys, result.Key)
			}
			r.take(by(ann, keyed("k:")), "limit 1m0s") // a missing value is the empty one
			for _, key := range keys {
				equal(t, "counters named "+key, r.reset(Selector{Key: key}).Counters, 1)
			}
		})
	}
}

func TestASplitCounterCannotCollideWithAnUnsplitOne(t *testing.T) {
	declared := policies{"ping": line("1/m per custom by option:target bucket b"), "pong": line("1/m per custom bucket b")}
	timeline(t, Options{Declared: declared}, func(r *rig) {
		r.take(by(ann, keyed("a"), aiming("b:c")), "allowed")
		r.take(by(ann, keyed("a:b"), aiming("c")), "allowed")
		r.take(by(ann, of("pong"), keyed("a:b:c")), "allowed")
	})
}

func TestASplitCounterBelongsToItsScope(t *testing.T) {
	timeline(t, ping(line("1/day by channel, 1/day per channel by option:target")), func(r *rig) {
		equal(t, "keys", fmt.Sprint(r.keys(by(ann, aiming("7")))), "[rl:user:101:ping:by:channel:700:w:w1 rl:channel:700:ping:by:option:target:7:w:w2]")
		equal(t, "locked", r.Explain(r.ctx, by(ann)).Locked, true)
		for _, s := range []Selector{{User: ann}, {Scope: ratelimit.ScopeUser}, {Key: "rl:user:101:ping"}, {Pattern: "rl:user:*:ping"}} {
			r.take(by(ann), "allowed", "limit 24h0m0s")
			r.take(by(ann, elsewhere), "allowed")
			equal(t, fmt.Sprintf("cleared by %+v", s), r.reset(s).Counters, 2)
			equal(t, "cleared in the channel", r.reset(Selector{Channel: "700"}).Counters, 1)
			r.reset(Selector{All: true})
		}
	})
}

func TestAFreshCountCoversEachValueThatHoldsTheUser(t *testing.T) {
	twoProcesses(t, ping(line("1/10m by option:target")), func(a, b *rig) {
		a.take(by(ann, aiming("7")), "allowed")
		a.take(by(bob, aiming("9")), "allowed")
		a.at(minute)
		a.take(by(ann, aiming("8")), "allowed")
		held, err := a.PeekSplit(a.ctx, by(ann))
		a.must(err)
		if len(held) != 2 || held[0].Part != "8" || held[1].RetryAfter != 9*minute {
			t.Fatalf("got %+v, want the targets 8 and 7", held)
		}
		_, err = a.GiveFreshCount(a.ctx, by(ann))
		a.must(err)
		a.at(minute + sec)
		b.take(by(ann, aiming("7")), "allowed", "limit 8m59s")
		b.take(by(ann, aiming("8")), "allowed")
		b.take(by(ann, aiming("8"), elsewhere), "limit 9m59s")
	})
}

func TestAServerKeepsTheOwnersSplitUnlessItDropsIt(t *testing.T) {
	timeline(t, ping(line("1/m by option:target")), func(r *rig) {
		wantInvalid(t, r.SetOverride(r.ctx, ratelimit.Override{Guild: home, Command: "ping", Limit: "1/m by option:text"}), "only the bot's owner")
		r.set("", "cooldown 5m")
		equal(t, "the server's limit", r.Explain(r.ctx, by(ann)).Server, "cooldown 5m per member by option:target")
		r.take(by(ann, aiming("7")), "allowed", "limit 5m0s")
		r.take(by(ann, aiming("8")), "allowed")
		r.set("", "1/m by none")
		r.take(by(ann, aiming("7")), "allowed")
		r.take(by(ann, aiming("8")), "limit 1m0s")
	})
}

func TestASplitLimitOnAllCommandsIsFoundBesideANamedStore(t *testing.T) {
	opts := ping(edit("9/m", func(p *Policy) { p.Store = "other" }))
	opts.Stores = map[string]store.Store{"other": newStore(t)}
	r := newRig(t, opts)
	r.setIn("", "", "1/h by channel")
	r.take(by(ann), "allowed")
	held, err := r.PeekSplit(r.ctx, by(ann))
	r.must(err)
	if len(held) != 1 || held[0].Part != general {
		t.Fatalf("got %+v, want the counter of one channel", held)
	}
}
