package ratelimit_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
)

type Override = ratelimit.Override

// heldTo lists a call's counters in short, with * for a server's own.
func (r *rig) heldTo(call Call) string {
	var counters []string
	for _, c := range r.peek(call).Results() {
		text := fmt.Sprint(c.Limit, "/", c.Interval, " ", c.Scope)
		if c.Override {
			text = "*" + text
		}
		counters = append(counters, text)
	}
	return strings.Join(counters, ", ")
}

func TestWhatAServersOverrideReplaces(t *testing.T) {
	for name, test := range map[string]struct {
		owners      Policy
		limit, want string
	}{
		"user becomes member":   {line("1/9s"), "5/2s", "*5/2s member"},
		"the scope is kept":     {line("1/9s per channel"), "5/2s", "*5/2s channel"},
		"all windows":           {line("1/9s, 9/50s per guild"), "5/2s", "*5/2s member"},
		"several of its own":    {line("1/9s"), "5/2s per user+member, 9/3s per guild", "*5/2s member, *9/3s guild"},
		"global stays":          {line("9/50s per global, 1/9s per guild"), "5/2s", "9/50s global, *5/2s guild"},
		"global of two scopes":  {line("1/9s per user+global"), "5/2s", "1/9s global, *5/2s member"},
		"only global":           {line("1/9s per global"), "5/2s", "1/9s global, *5/2s member"},
		"locked stays":          {line("1/9s, 3/1h"), "5/2s", "1/9s user, 3/1h0m0s user, *5/2s member"},
		"off":                   {line("1/9s"), "off", ""},
		"off, but for global":   {line("1/9s per user+global"), "off", "1/9s global"},
		"off, but locked":       {line("1/9s locked"), "off", "1/9s user"},
		"on":                    {line("off"), "5/2s", "*5/2s member"},
		"no rate":               {line("1/9s, 9/50s per guild+global"), "sliding", "9/50s global, *1/9s member, *9/50s guild"},
		"not the owner's burst": {line("1/9s token burst 50"), "5/2s", "*5/2s member"},
		"not a schedule":        {Policy{Max: 1, Reset: "@daily", Scope: per("guild")}, "5/2s sliding", "*5/2s guild"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, ping(test.owners))
			before := r.heldTo(by(ann))
			r.set("", test.limit)
			equal(t, "at home", r.heldTo(by(ann)), test.want)
			equal(t, "in a subcommand", r.heldTo(by(ann, of("ping sub"))), test.want)
			equal(t, "elsewhere", r.heldTo(by(ann, elsewhere)), before)
			equal(t, "in a DM", r.heldTo(by(ann, inDM)), before)
			existed, err := r.UnsetOverride(r.ctx, Override{Guild: home, Command: "/Ping"})
			equal(t, "unset", []any{existed, err, r.heldTo(by(ann))}, []any{true, nil, before})
		})
	}
}

func TestOverridesAndRoles(t *testing.T) {
	r := newRig(t, ping(withRoles("1/9s, 7/50s per global", gold, "4/9s")))
	check := func(want string, roles ...string) {
		t.Helper()
		equal(t, fmt.Sprint("roles ", roles), r.heldTo(by(ann, having(roles...))), want)
	}
	r.set(muted, "1/30s")
	check("1/9s user, 7/50s global")
	check("7/50s global, *1/30s member", muted)
	check("4/9s user, 7/50s global", muted, gold)
	r.set("", "2/9s")
	check("7/50s global, *2/9s member")
	check("7/50s global, *4/9s member", gold)
	r.set(gold, "3/9s, 5/20s per guild")
	check("7/50s global, *3/9s member, *5/20s guild", gold)
	r.set(away, "off") // another server's @everyone
	check("7/50s global, *2/9s member")
	equal(t, "in that server", r.heldTo(by(ann, elsewhere)), "1/9s user, 7/50s global")
	r.set(home, "off")
	check("7/50s global", gold)
}

func TestServersRoleDoesNotChooseTheOwnersWindows(t *testing.T) {
	r := newRig(t, ping(withRoles("3/1h", gold, "9/1h", muted, "1/1h")))
	r.set(muted, "off")
	equal(t, "muted", r.heldTo(by(ann, having(muted))), "1/1h0m0s user")
	equal(t, "both", r.heldTo(by(ann, having(muted, gold))), "9/1h0m0s user")
}

func TestRolesOverrideNeedOnlyFitTheCostItself(t *testing.T) {
	r := newRig(t, ping(line("1/9s token burst 10 cost 5")))
	r.set(gold, "20/9s")
	equal(t, "held to", r.heldTo(by(ann, having(gold))), "*20/9s member")
}

func TestOverrideCountsApart(t *testing.T) {
	twoProcesses(t, ping(line("1/1m")), func(a, b *rig) {
		a.set("", "2/1m escalate")
		b.take(by(ann), "allowed", "allowed", "limit 1m0s", "penalty 1m0s")
		b.take(by(ann, elsewhere), "allowed")
		equal(b.t, "listed", b.Overrides(home), []Override{{Guild: home, Command: "ping", Limit: "2/1m escalate", At: a.start.Round(0)}})
		equal(b.t, "listed elsewhere", b.Overrides(away), "[]")
		existed, err := b.UnsetOverride(b.ctx, Override{Guild: away, Command: "ping"})
		equal(b.t, "unset from elsewhere", []any{existed, err}, "[false <nil>]")
		equal(b.t, "cleared", b.reset(Selector{Guild: home, SpareLocked: true}), ratelimit.Cleared{Counters: 1, Violations: 1})
	})
}

func TestServersLimitEarnsNoPenaltyElsewhere(t *testing.T) {
	// Without the override the second call would wait, which is no violation.
	owners := withRoles("1/10s locked escalate", gold, "queue")
	for _, limit := range []string{"1/1h", "1/1h queue"} {
		timeline(t, ping(owners), func(r *rig) {
			r.set(gold, limit)
			equal(r.t, "turned away", r.burst(2, by(ann, having(gold)))[1].decision.Outcome, ratelimit.Denied)
			equal(r.t, "violations elsewhere", r.peek(by(ann, elsewhere)).Results()[0].Violations, 0)
		})
	}
}

func TestExplainAnOverride(t *testing.T) {
	r := newRig(t, ping(line("1/9s per user+global, 9/50s refund")))
	r.set("", "5/2s sliding queue")
	r.grant(Grant{Guild: home, Kind: exemptions.Role, ID: home, Reason: "party"})
	x := r.Explain(r.ctx, by(ann))
	equal(t, "server", x.Server, "5/2s per member sliding queue")
	equal(t, "kept", x.Kept, "1/9s per global")
	equal(t, "fields", fieldsSet(x.ServerFields),
		"max=5 (server), interval=2s (server), algorithm=sliding-window (server), scope=member (code), queue=true (server), refund=true (code)")
	equal(t, "exemption", []any{x.Exemption.Reach, x.Exemption.Grant.Reason}, []any{exemptions.InServer, "party"})
	for limit, want := range map[string]string{"off": "off", "1/1s per user, 9/1h per guild": "1/1s per member, 9/1h per guild"} {
		r.set("", limit)
		equal(t, "server", r.Explain(r.ctx, by(ann)).Server, want)
	}
}

func TestBadOverrides(t *testing.T) {
	r := newRig(t, ping(line("5/1m cost 2")))
	for limit, want := range map[string]string{
		"5/1m slidng":                  `did you mean "sliding"`,
		"default":                      "unset the limit",
		"1001/1m":                      "at most 1000",
		"5/1m token burst 1001":        "at most 1000",
		"5/1m, 5/8d":                   "at most 7 days",
		"2/1s, 2/2s, 2/3s, 2/4s, 2/5s": "at most 4 rates",
		"5/1m per global":              "inside the server",
		"5/1m, 9/1h per custom":        "inside the server",
		"queue 11":                     "at most 10",
		"1/1m":                         "each use costs 2 and the limit allows only 1",
		"5/1m burst 9":                 `"burst" goes only with "token"`,
		"5/1m sliding keep":            `"keep" goes only with "fixed"`,
		"0.01/7d token burst 1000":     "ten years to come back",
	} {
		wantInvalid(t, r.SetOverride(r.ctx, Override{Guild: home, Command: "ping", Limit: limit}), want)
	}
	for _, owners := range []string{"use heavy", "bucket daily", "cost 0.5", "concurrent 9", "refund", "locked", "shadow"} {
		wantInvalid(t, r.SetOverride(r.ctx, Override{Guild: home, Command: "ping", Limit: "5/1m " + owners}), "only the bot's owner")
	}
	wantInvalid(t, r.SetOverride(r.ctx, Override{Guild: home, Command: "/", Limit: "off"}), "needs a command")
	wantInvalid(t, r.SetOverride(r.ctx, Override{Guild: home, Command: "ping", Role: "Mods", Limit: "off"}), "not a role ID")
	wantInvalid(t, r.SetOverride(r.ctx, Override{Command: "ping", Limit: "use heavy"}), "unknown limiter")
	equal(t, "stored", [][]Override{r.Overrides(home), r.Overrides("")}, "[[] []]")
}

func TestOverrideMayNotBreakASubcommands(t *testing.T) {
	r := newRig(t, ping(line("5/1m")))
	r.set("", "5/1m token")
	r.must(r.SetOverride(r.ctx, Override{Guild: home, Command: "ping sub", Role: gold, Limit: "9/1m burst 20"}))
	wantInvalid(t, r.SetOverride(r.ctx, Override{Guild: home, Command: "ping", Limit: "1/1m"}), `"burst" goes only with "token"`)
}

func TestServerHoldsFiveHundredOverrides(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	r := newRig(t, Options{})
	set := func(guild string, n int) error {
		return r.SetOverride(r.ctx, Override{Guild: guild, Command: fmt.Sprint("c", n), Limit: "1/1s"})
	}
	for n := range 500 {
		r.must(set(home, n))
	}
	wantInvalid(t, set(home, 500), "at most 500")
	r.must(set(home, 7))
	r.must(set(away, 500))
}

func TestBotWideOverrideIsTheOwners(t *testing.T) {
	twoProcesses(t, ping(line("1/1h")), func(a, b *rig) {
		a.must(a.SetOverride(a.ctx, Override{Command: "ping", Limit: "5000/30s per global"}))
		a.must(a.SetOverride(a.ctx, Override{Command: "free", Role: muted, Limit: "1/9s"}))
		equal(b.t, "everywhere", b.heldTo(by(ann, inDM)), "5000/30s global")
		equal(b.t, "an unlimited command", []string{b.heldTo(by(ann, of("free"))), b.heldTo(by(ann, of("free"), having(muted)))}, "[ 1/9s user]")
		_, err := a.UnsetOverride(a.ctx, Override{Command: "ping"})
		a.must(err)
		equal(b.t, "once unset", b.heldTo(by(ann)), "1/1h0m0s user")
	})
}

func TestOverrideThatNoLongerFitsGivesWay(t *testing.T) {
	for _, guild := range []string{home, ""} {
		r := newRig(t, ping(line("9/9s per member")))
		r.must(r.SetOverride(r.ctx, Override{Guild: guild, Command: "ping", Limit: "2/9s"}))
		for _, step := range []struct {
			owners string
			limit  float64
		}{{"9/9s cost 3", 9}, {"9/9s cost 2", 2}} {
			r.must(r.Declare("ping", line(step.owners)))
			equal(t, "under "+step.owners, r.peek(by(ann)).Results()[0].Limit, step.limit)
		}
	}
}

func TestExplainListsTheWindowsInForce(t *testing.T) {
	opts := ping(Policy{Locked: new(false), Cost: 2, Windows: []ratelimit.Window{
		{Max: 4, Interval: minute},
		{Max: 9, Reset: "0 0 * * *", Scope: []ratelimit.Scope{ratelimit.ScopeUser, ratelimit.ScopeGlobal}},
	}})
	opts.Config.Ceiling = new(line("50/1h"))
	r := newRig(t, opts)
	brief := func(windows []ratelimit.Window) (list []any) {
		for _, w := range windows {
			list = append(list, w.ID, w.Max, w.Interval, w.Reset+w.Timezone, w.Algorithm, w.Scope)
		}
		return list
	}
	r.must(r.SetOverride(r.ctx, Override{Guild: home, Command: "ping", Limit: "3/10s sliding"}))
	x := r.Explain(r.ctx, by(ann))
	equal(t, "the owner's", brief(x.Windows), "[w2 9 0s 0 0 * * *UTC fixed-window [global]]")
	equal(t, "the server's", brief(x.ServerWindows), "[w1 3 10s  sliding-window [member]]")
	equal(t, "the ceiling's", brief(x.CeilingWindows), "[w1 50 1h0m0s  fixed-window [user]]")
	equal(t, "cost", x.Cost, 2)
	equal(t, "windows elsewhere", len(r.Explain(r.ctx, by(ann, elsewhere)).Windows), 2)
}
