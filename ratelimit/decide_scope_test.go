package ratelimit_test

import (
	"context"
	"strings"
	"testing"

	"github.com/breather/breather/ratelimit"
)

func TestScopes(t *testing.T) {
	inThread := Call{Command: "ping", User: ann, Guild: home, Channel: "700", Thread: "710", Category: "790", Key: "k"}
	for scope, want := range map[string]struct{ thread, channel, dm, dmSkipping string }{
		"user":     {"user:101", "user:101", "user:101", "user:101"},
		"member":   {"member:900:101", "member:900:101", "member:@101", ""},
		"guild":    {"guild:900", "guild:900", "guild:@101", ""},
		"channel":  {"channel:700", "channel:700", "channel:8101", "channel:8101"},
		"thread":   {"thread:710", "thread:700", "thread:8101", "thread:8101"},
		"category": {"category:790", "category:700", "category:8101", "category:8101"},
		"global":   {"global", "global", "global", "global"},
		"custom":   {"custom:k", "", "", ""},
	} {
		skipping := edit("per "+scope+" bucket ping", func(p *Policy) { p.MissingScope = ratelimit.MissingSkips })
		r := newRig(t, Options{KeyPrefix: "bot:", Declared: policies{"ping": line("per " + scope), "skip": skipping}})
		check := func(call Call, want string) {
			if want != "" {
				want = "bot:rl:" + want + ":ping"
			}
			equal(t, "per "+scope, strings.Join(r.keys(call), " "), want)
		}
		check(inThread, want.thread)
		check(by(ann), want.channel)
		check(by(ann, inDM), want.dm)
		check(by(ann, inDM, of("skip")), want.dmSkipping)
	}
}

func TestWhoSharesACounter(t *testing.T) {
	others := []Call{by(bob), by(ann, elsewhere), by(ann, inDM)}
	for scope, want := range map[string]string{
		"user": "[false true true]", "member": "[false false false]", "guild": "[true false false]", "global": "[true true true]",
	} {
		r := newRig(t, ping(line("1/1h per "+scope)))
		r.take(by(ann), "allowed")
		var held []bool
		for _, call := range others {
			held = append(held, !r.peek(call).Allowed())
		}
		equal(t, "per "+scope, held, want)
	}
}

func TestMissingScopeIsPrivateToTheUser(t *testing.T) {
	timeline(t, ping(line("1/1m per guild")), func(r *rig) {
		d := r.take(by(ann, inDM), "allowed", "limit 1m0s")
		equal(r.t, "personal", d.Results()[0].Personal, true)
		r.take(by(bob, inDM), "allowed")
		r.take(Call{Command: "ping", User: bob, Guild: ann}, "allowed")
	})
}

func TestCallsByNobodyCountTogether(t *testing.T) {
	opts := ping(line("2/1m"))
	opts.Config.Ceiling = new(line("1/1m"))
	timeline(t, opts, func(r *rig) {
		d := r.take(Call{Command: "ping"}, "allowed", "allowed", "limit 1m0s")
		equal(r.t, "scope", d.Results()[0].Scope, "global")
	})
}

func TestCustomKeyComesFromCallPolicyOrEngine(t *testing.T) {
	key := func(text string) func(context.Context, Call) string {
		return func(_ context.Context, c Call) string { return text + c.User }
	}
	r := newRig(t, Options{KeyFunc: key("engine"), Declared: policies{
		"ping": line("per custom"), "own": edit("per custom", func(p *Policy) { p.KeyFunc = key("policy") }),
	}})
	equal(t, "the engine's", r.keys(by(ann)), "[rl:custom:engine101:ping]")
	equal(t, "the policy's", r.keys(by(ann, of("own"))), "[rl:custom:policy101:own]")
	equal(t, "the call's", r.keys(by(ann, of("own"), keyed("call"))), "[rl:custom:call:own]")
}

func TestNamesOfWindowsCeilingAndOverride(t *testing.T) {
	opts := ping(Policy{KeyPrefix: "own:", Locked: new(true), Windows: []Window{{ID: "short"}, {Scope: per("guild")}}})
	opts.Config.Ceiling = &Policy{}
	r := newRig(t, opts)
	r.set("", "1/1s")
	equal(t, "keys", r.keys(by(ann)),
		"[own:rl:user:101:ping:w:short own:rl:guild:900:ping:w:w2 rl:ceiling:user:101 own:rl:override:900:member:900:101:ping]")
}

// Each call below has a counter of its own, and resetting that by name clears no other.
func TestNoTextMakesCountersCollide(t *testing.T) {
	long := strings.Repeat("x", 200)
	texts := []string{
		"a", "A", "b", "a:b", "a%3Ab", "a:w:w1", "w", "*", "?", "[a]", `\`, "{a}", "@a", "%40a", "a b", "\x00", "\xff", "é",
		"1", "01", long, long + "y",
	}
	timeline(t, Options{Declared: policies{
		"c": line("1/1m per custom"), "b:c": line("1/1m per custom"), "c:w:w1": line("1/1m per custom"),
		"m": line("1/1m per member"), "g": line("1/1m per guild"), "t": line("1/1m per thread"),
	}}, func(r *rig) {
		var calls []Call
		for _, text := range texts {
			calls = append(calls,
				Call{Command: "c", Key: text}, Call{Command: "b:c", Key: text}, Call{Command: "c:w:w1", Key: text},
				Call{Command: "m", User: text}, Call{Command: "m", Guild: text, User: "b"}, Call{Command: "m", Guild: "z", User: text},
				Call{Command: "g", User: text}, Call{Command: "g", Guild: text},
				Call{Command: "t", User: text}, Call{Command: "t", Thread: text})
		}
		for _, call := range calls {
			r.take(call, "allowed")
		}
		for _, call := range calls {
			key := r.take(call, "limit 1m0s").Results()[0].Key
			equal(r.t, "cleared by "+key, r.reset(Selector{Key: key}).Counters, 1)
		}
	})
}
