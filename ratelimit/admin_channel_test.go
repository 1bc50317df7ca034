package ratelimit_test

import (
	"strings"
	"testing"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
)

// The channels at home. Calls are made in general unless they say otherwise.
const general, bots, thread, category = "700", "702", "710", "720"

func inBots(c *Call)     { c.Channel = bots }
func inCategory(c *Call) { c.Category = category }

func inThread(c *Call) {
	c.Thread = thread
	c.Category = category
}

func (r *rig) setIn(channel, command, limit string) {
	r.t.Helper()
	r.must(r.SetOverride(r.ctx, Override{Guild: home, Channel: channel, Command: command, Limit: limit}))
}

func TestTheMostSpecificChannelWins(t *testing.T) {
	for _, command := range []string{"ping", ""} {
		timeline(t, ping(line("9/1m")), func(r *rig) {
			call := by(ann, inThread)
			own := map[string]string{"": "9/1m0s user, "}[command]
			for i, channel := range []string{"", category, general, thread} {
				rate := string(rune('1' + i))
				r.setIn(channel, command, rate+"/1s")
				equal(r.t, "held to", r.heldTo(call), own+"*"+rate+"/1s member")
				results := r.peek(call).Results()
				last := results[len(results)-1]
				equal(r.t, "channel and all commands", []any{last.Channel, last.AllCommands}, []any{channel, command == ""})
			}
			equal(r.t, "outside the thread", r.heldTo(by(ann, inCategory)), own+"*3/1s member")
			equal(r.t, "in the category", r.heldTo(by(ann, inCategory, inBots)), own+"*2/1s member")
			equal(r.t, "outside it", r.heldTo(by(ann, inBots)), own+"*1/1s member")
			equal(r.t, "in another server", r.heldTo(by(ann, func(c *Call) { c.Guild = away })), "9/1m0s user")
		})
	}
}

func TestAChannelsLimitCountsOnlyThere(t *testing.T) {
	timeline(t, ping(line("1/1m")), func(r *rig) {
		for _, channel := range []string{"", general, bots} {
			r.setIn(channel, "ping", "1/1m")
		}
		r.take(by(ann), "allowed")
		r.take(by(ann, inThread), "limit 1m0s")
		r.take(by(ann, inBots), "allowed", "limit 1m0s")
		r.take(by(ann, func(c *Call) { c.Channel = "703" }), "allowed", "limit 1m0s")
		equal(r.t, "key", r.keys(by(ann)), "[rl:override-in-700:900:member:900:101:ping]")
		equal(r.t, "cleared", r.reset(Selector{Guild: home, Channel: bots}).Counters, 1)
		r.take(by(ann, inBots), "allowed")
		r.take(by(ann), "limit 1m0s")
	})
}

func TestAChannelsLimitAndRoles(t *testing.T) {
	timeline(t, ping(line("9/1m")), func(r *rig) {
		r.set("", "5/1m")
		r.set(gold, "off")
		r.must(r.SetOverride(r.ctx, Override{Guild: home, Channel: general, Command: "ping", Role: muted, Limit: "1/1m"}))
		equal(r.t, "the role", r.heldTo(by(ann, having(muted, gold))), "*1/1m0s member")
		equal(r.t, "others", r.heldTo(by(ann)), "*5/1m0s member")
		r.setIn(general, "ping", "2/1m")
		equal(r.t, "a channel before a role", r.heldTo(by(ann, having(gold))), "*2/1m0s member")
		r.setIn(general, "ping", " Default")
		equal(r.t, "default", r.heldTo(by(ann, having(gold))), "9/1m0s user")
		equal(r.t, "the role beside default", r.heldTo(by(ann, having(muted))), "*1/1m0s member")
	})
}

func TestALimitOnAllCommandsTogether(t *testing.T) {
	declared := policies{"ping": line("9/1m cost 3"), "daily": line("1/1d"), "trial": line("1/1m shadow"), "help": line("1/1m")}
	timeline(t, Options{Declared: declared}, func(r *rig) {
		r.setIn("", "", "3/1m")
		r.setIn(bots, "", "off")
		r.setIn("", "help", "off")
		r.take(by(ann, of("daily")), "allowed", "limit 24h0m0s") // its own limit holds, and a denial costs nothing
		r.take(by(ann), "allowed")
		r.take(by(ann, of("trial")), "allowed")
		r.take(by(ann), "limit 1m0s")
		equal(r.t, "enforced beside a shadow policy", r.take(by(ann, of("trial")), "limit 1m0s").Allowed(), false)
		r.take(by(ann, of("free")), "allowed")
		r.take(by(ann, of("help")), "allowed", "allowed")
		r.take(by(bob), "allowed")
		r.take(by(ann, inBots), "allowed", "allowed", "limit 1m0s")

		equal(r.t, "nested work", r.heldTo(by(ann, func(c *Call) { c.SkipCeiling = true })), "9/1m0s user")
		r.must(r.SetOverride(r.ctx, Override{Guild: home, Role: gold, Limit: "off"}))
		equal(r.t, "a role without it", r.heldTo(by(ann, having(gold))), "9/1m0s user")
		r.reset(Selector{Guild: home, User: ann, Command: "trial", SpareLocked: true})
		equal(r.t, "after a reset", r.take(by(ann, of("trial")), "limit 1m0s").Allowed(), true)
		r.grant(Grant{Guild: home, Kind: exemptions.User, ID: cyd})
		equal(r.t, "exempt", r.heldTo(by(cyd, of("daily"))), "1/24h0m0s user")
	})
}

func TestAllCommandsCountOnceInOneStore(t *testing.T) {
	opts := Options{Declared: policies{"ping": line("9/1m"), "save": edit("9/1m", func(p *Policy) {
		p.Store = "other"
		p.KeyPrefix = "other:"
	})}}
	opts.Stores = map[string]store.Store{"other": newStore(t)}
	r := newRig(t, opts)
	r.setIn(general, "", "2/1h")
	partial, err := r.TakePartial(r.ctx, by(ann, costing(20)))
	r.must(err)
	equal(t, "granted", partial.Granted, 9)
	r.must(r.Refund(r.ctx, r.take(by(ann, of("save")), "allowed")))
	r.take(by(ann, of("save")), "allowed")
	equal(t, "a third call", r.peek(by(ann, of("save"))).Reason, ratelimit.ReasonLimit)
}

func TestSkippingAllCommandsKeepsTheCeiling(t *testing.T) {
	opts := ping(line("9/1m"))
	opts.Config.Ceiling = new(line("5/1m"))
	timeline(t, opts, func(r *rig) {
		r.setIn("", "", "1/1m")
		equal(r.t, "held to", r.heldTo(by(ann, func(c *Call) { c.SkipAllCommands = true })), "9/1m0s user, 5/1m0s user")
	})
}

func TestAllCommandsShareAQueue(t *testing.T) {
	timeline(t, Options{Declared: policies{"ping": line("9/1m"), "roll": line("9/1m")}}, func(r *rig) {
		r.setIn(general, "", "1/10s queue")
		r.take(by(ann), "allowed")
		permit, err := r.Acquire(r.ctx, by(ann, of("roll")))
		r.must(err)
		defer permit.Done()
		r.take(by(ann), "limit 10s")
		equal(r.t, "roll ran", r.peek(by(ann, of("roll"), inBots)).Remaining, 8)
	})
}

func TestAChannelsLimitIsSuspendedAlone(t *testing.T) {
	timeline(t, ping(line("9/1m")), func(r *rig) {
		r.setIn("", "ping", "4/1m")
		r.setIn(general, "ping", "1/1m")
		r.setIn(general, "", "1/1s")
		r.reload(ratelimit.Update{Config: &Config{Commands: policies{"ping": line("cost 2")}}})
		equal(r.t, "held to", r.heldTo(by(ann)), "*4/1m0s member, *1/1s member")
		for _, o := range r.Overrides(home) {
			equal(r.t, "suspended: "+o.Limit, strings.Contains(o.Suspended, "costs 2"), o.Limit == "1/1m")
		}
	})
}

func TestMistakesInChannelLimits(t *testing.T) {
	r := newRig(t, ping(line("9/1m")))
	for text, o := range map[string]Override{
		"needs a command":      {Limit: "1/1m"},
		"only a server's":      {Channel: general, Command: "ping", Limit: "1/1m"},
		"needs a rate":         {Guild: home, Limit: "queue"},
		"inside the server":    {Guild: home, Channel: general, Limit: "1/1m per global"},
		"nobody could use":     {Guild: home, Limit: "0.5/1m"},
		"unset the limit":      {Guild: home, Command: "ping", Limit: "default"},
		"only the bot's owner": {Guild: home, Channel: general, Limit: "1/1m bucket ping"},
	} {
		wantInvalid(t, r.SetOverride(r.ctx, o), text)
	}
	r.setIn("", "", "1/1m")
	for _, other := range []Override{{Guild: home, Command: "/"}, {Guild: home, Channel: general}} {
		existed, err := r.UnsetOverride(r.ctx, other)
		equal(t, "unset another", []any{existed, err, len(r.Overrides(home))}, []any{false, nil, 1})
	}
}

func TestChannelLimitsAllocateNothing(t *testing.T) {
	if !poolsKeepThings() {
		t.Skip("sync.Pool drops items under the race detector")
	}
	r := newRig(t, Options{Declared: policies{"shop": line("1000/1s")}})
	r.setIn(category, "shop", "1/1d")
	r.setIn("", "", "1/1d")
	call := by(ann, of("shop buy"), inThread)
	r.take(call, "allowed")
	equal(t, "allocations", testing.AllocsPerRun(200, func() { _, _ = r.Take(r.ctx, call) }), 0)
}

func TestSettlingAndCooldownsLeaveAllCommandsAlone(t *testing.T) {
	timeline(t, ping(line("9/1m")), func(r *rig) {
		r.setIn(general, "ping", "8/1m")
		r.setIn(general, "", "3/1m")
		r.must(r.Settle(r.ctx, r.take(by(ann), "allowed"), 5))
		results := r.peek(by(ann)).Results()
		equal(r.t, "left", []float64{results[0].Remaining, results[1].Remaining}, "[3 2]")
		r.must(r.SetCooldown(r.ctx, by(ann), hour))
		equal(r.t, "left of all commands", r.take(by(ann), "limit 1h0m0s").Results()[1].Remaining, 2)
	})
}
