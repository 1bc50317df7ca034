package ratelimit_test

import (
	"fmt"
	"testing"
	"testing/synctest"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
)

var imagine, draw = of("imagine"), of("draw")

func formerly(text string, names ...string) Policy {
	return edit(text, func(p *Policy) { p.Formerly = names })
}

// replaceCommands reloads a configuration that has only these commands.
func (r *rig) replaceCommands(commands policies) {
	r.t.Helper()
	r.reload(ratelimit.Update{Config: &Config{Commands: commands}})
}

// oldAndNew runs two processes on one store, before and after imagine was renamed to draw.
func oldAndNew(t *testing.T, limit string, test func(old, renamed *rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		s := newStore(t)
		old := newRig(t, Options{Store: s, Declared: policies{"imagine": line(limit)}})
		test(old, newRig(t, Options{Store: s, Declared: policies{"draw": line(limit + " formerly imagine")}}))
	})
}

// records lists the commands of a server's grants, and then its overrides.
func (r *rig) records(guild string) (list []string) {
	for _, g := range r.Grants(guild) {
		list = append(list, g.Command+" "+g.ID)
	}
	for _, o := range r.Overrides(guild) {
		list = append(list, o.Command+" "+o.Limit+o.Suspended)
	}
	return list
}

func TestCountersStayUnderTheOldestName(t *testing.T) {
	timeline(t, Options{Config: Config{Commands: policies{"imagine": line("2/day")}}}, func(r *rig) {
		r.take(by(ann, imagine), "allowed")
		r.replaceCommands(policies{"draw": line("2/day formerly imagine")})
		r.take(by(ann, draw), "allowed", "limit 24h0m0s")
		r.replaceCommands(policies{"paint": line("2/day formerly imagine formerly draw")})
		for _, name := range []string{"paint", "draw", "/Imagine"} {
			r.take(by(ann, of(name)), "limit 24h0m0s")
			equal(t, "today's name", r.CurrentName(name), "paint")
			equal(t, "bucket", r.Explain(r.ctx, by(ann, of(name))).Bucket, "imagine")
		}
		r.take(by(ann, imagine, limitedTo("3/day")), "allowed", "limit 24h0m0s")

		r.replaceCommands(policies{"paint": line("2/day formerly imagine bucket art")})
		equal(t, "bucket", r.Explain(r.ctx, by(ann, imagine)).Bucket, "art")
	})
}

func TestSubcommandsFollowARenamedGroup(t *testing.T) {
	before := policies{"shop": line("1/day"), "shop purchase": line("1/2h"), "shop trade": line("1/3h"), "shop give": line("1/4h")}
	timeline(t, Options{Config: Config{Commands: before}}, func(r *rig) {
		for _, path := range []string{"shop sell", "shop purchase", "shop trade", "shop give"} {
			r.take(by(ann, of(path)), "allowed")
			r.take(by(cyd, of(path)), "allowed")
		}
		r.grant(exemptions.Grant{Kind: exemptions.User, ID: bob, Command: "shop purchase"})
		r.grant(exemptions.Grant{Kind: exemptions.User, ID: cyd, Command: "shop"})
		r.replaceCommands(policies{
			"store": line("1/day formerly shop"), "store buy": formerly("1/2h", "store purchase"),
			"store trade": line("1/3h"), "gift": formerly("1/4h", "shop give"),
		})
		r.take(by(ann, of("store sell")), "limit 24h0m0s")
		r.take(by(ann, of("store buy")), "limit 2h0m0s")
		r.take(by(ann, of("shop purchase")), "limit 2h0m0s")
		r.take(by(ann, of("store trade")), "limit 3h0m0s")
		r.take(by(ann, of("gift")), "limit 4h0m0s")
		r.take(by(bob, of("store buy")), "exempt")
		r.take(by(cyd, of("store sell")), "exempt")
		r.take(by(cyd, of("gift")), "limit 4h0m0s")

		equal(t, "grants", r.records(""), "[store buy 102 store 103]")
		existed, err := r.Revoke(r.ctx, exemptions.Grant{Kind: exemptions.User, ID: bob, Command: "store buy"})
		r.must(err)
		equal(t, "existed", existed, true)
		r.take(by(bob, of("store buy")), "allowed")

		equal(t, "cleared for one", r.reset(Selector{User: ann, Command: "store sell"}).Counters, 1)
		equal(t, "cleared for the group", r.reset(Selector{User: ann, Command: "store"}).Counters, 2)
		equal(t, "cleared by a former name", r.reset(Selector{User: ann, Command: "shop give"}).Counters, 1)
	})
}

func TestASubcommandMayBecomeItsGroup(t *testing.T) {
	timeline(t, Options{Declared: policies{"shop": formerly("1/h", "shop buy")}}, func(r *rig) {
		r.take(by(ann, of("shop buy")), "allowed")
		r.take(by(ann, of("shop")), "limit 1h0m0s")
		r.grant(exemptions.Grant{Kind: exemptions.User, ID: ann, Command: "shop buy"})
		equal(t, "grants", r.records(""), "[shop 101]")
	})
}

func TestARenamedQuotaStaysLocked(t *testing.T) {
	oldAndNew(t, "1/h per member locked", func(old, renamed *rig) {
		old.take(by(ann, of("imagine hd")), "allowed")
		equal(t, "cleared by a server", renamed.reset(Selector{Guild: home, SpareLocked: true}).Counters, 0)
		renamed.take(by(ann, of("draw hd")), "limit 1h0m0s")
	})
}

func TestTwoProcessesShareCountersAndSlotsAcrossARename(t *testing.T) {
	oldAndNew(t, "2/day concurrent 1", func(old, renamed *rig) {
		p, err := old.Acquire(old.ctx, by(ann, imagine))
		old.must(err)
		second, err := renamed.Acquire(renamed.ctx, by(ann, draw))
		renamed.must(err)
		equal(t, "a second job", verdict(second.Decision()), "busy")
		p.Done()
		renamed.take(by(ann, draw), "allowed")
		old.take(by(ann, imagine), "limit 24h0m0s")
		renamed.reset(Selector{User: ann, Command: "draw"})
		old.take(by(ann, imagine), "allowed")
	})
}

func TestAFormerNamesGrantIsListedReplacedAndRemovedUnderTodays(t *testing.T) {
	for _, guild := range []string{home, ""} {
		oldAndNew(t, "1/min", func(old, renamed *rig) {
			g := exemptions.Grant{Guild: guild, Kind: exemptions.User, ID: ann, Command: "imagine"}
			old.grant(g)
			old.at(sec)
			renamed.take(by(ann, draw), "exempt")
			equal(t, "explained", renamed.Explain(renamed.ctx, by(ann, draw)).Exemption.Grant.Command, "draw")

			g.Command = "draw"
			g.Expires = old.start.Add(hour)
			renamed.grant(g)
			old.at(2 * sec)
			equal(t, "today's list", renamed.records(guild), "[draw 101]")
			equal(t, "the old process's end", old.Grants(guild)[0].Expires.Equal(g.Expires), true)

			existed, err := renamed.Revoke(renamed.ctx, g)
			renamed.must(err)
			equal(t, "existed", existed, true)
			old.at(3 * sec)
			old.take(by(ann, imagine), "allowed")
			renamed.take(by(ann, draw), "limit 1m0s")
		})
	}
}

func TestAFormerNamesOverrideIsListedReplacedAndRemovedUnderTodays(t *testing.T) {
	for _, guild := range []string{home, ""} {
		oldAndNew(t, "9/min", func(old, renamed *rig) {
			old.must(old.SetOverride(old.ctx, ratelimit.Override{Guild: guild, Command: "imagine", Limit: "1/min"}))
			old.take(by(ann, imagine), "allowed")
			old.at(sec)
			renamed.take(by(ann, draw), "limit 59s")

			o := ratelimit.Override{Guild: guild, Command: "draw", Limit: "2/min"}
			renamed.must(renamed.SetOverride(renamed.ctx, o))
			old.at(2 * sec)
			equal(t, "today's list", renamed.records(guild), fmt.Sprintf("[draw %s]", line("2/min")))
			old.take(by(ann, imagine), "allowed", "limit 58s")

			existed, err := renamed.UnsetOverride(renamed.ctx, o)
			renamed.must(err)
			equal(t, "existed", existed, true)
			old.at(3 * sec)
			equal(t, "left", len(old.records(guild))+len(renamed.records(guild)), 0)
			renamed.take(by(ann, draw), "allowed")
		})
	}
}

func TestARecordUnderBothNamesIsOne(t *testing.T) {
	oldAndNew(t, "9/min", func(old, renamed *rig) {
		g := exemptions.Grant{Guild: home, Kind: exemptions.User, ID: bob, Command: "draw", Expires: old.start.Add(hour)}
		o := ratelimit.Override{Guild: home, Command: "draw", Limit: "5/min"}
		renamed.grant(g)
		renamed.must(renamed.SetOverride(renamed.ctx, o))
		old.at(sec)
		old.grant(exemptions.Grant{Guild: home, Kind: exemptions.User, ID: bob, Command: "imagine"})
		old.must(old.SetOverride(old.ctx, ratelimit.Override{Guild: home, Command: "imagine", Limit: "1/min"}))
		old.at(2 * sec)
		equal(t, "list", renamed.records(home), fmt.Sprintf("[draw 102 draw %s]", line("1/min")))
		equal(t, "the listed grant is for ever", renamed.Grants(home)[0].Expires.IsZero(), true)
		renamed.take(by(ann, draw), "allowed", "limit 1m0s")

		_, err := renamed.Revoke(renamed.ctx, g)
		renamed.must(err)
		_, err = renamed.UnsetOverride(renamed.ctx, o)
		renamed.must(err)
		equal(t, "commands with records", renamed.RecordedCommands(), "[]")
	})
}

func TestAReloadThatAddsFormerlyBringsRecordsBack(t *testing.T) {
	timeline(t, Options{Config: Config{Commands: policies{"draw": line("9/min")}}}, func(r *rig) {
		r.grant(exemptions.Grant{Guild: home, Kind: exemptions.User, ID: bob, Command: "imagine"})
		r.must(r.SetOverride(r.ctx, ratelimit.Override{Guild: home, Command: "imagine", Limit: "2/min"}))
		r.must(r.SetOverride(r.ctx, ratelimit.Override{Command: "imagine", Limit: "1/min"}))
		r.take(by(bob, draw), "allowed")
		equal(t, "commands with records", r.RecordedCommands(), "[imagine]")

		happyHour := exemptions.Schedule{Kind: exemptions.User, ID: cyd, Command: "imagine", Start: "0 0 * * *", Duration: hour}
		r.reload(ratelimit.Update{Config: &Config{Commands: policies{"draw": line("9/min formerly imagine")}, Schedules: []exemptions.Schedule{happyHour}}})
		equal(t, "commands with records", r.RecordedCommands(), "[draw]")
		r.take(by(bob, draw), "exempt")
		r.take(by(cyd, draw), "exempt")
		r.take(by(ann, draw), "allowed", "allowed", "limit 1m0s")
		r.take(by(ann, draw, elsewhere), "allowed", "limit 1m0s")

		r.replaceCommands(policies{"draw": line("9/min cost 3 formerly imagine")})
		for _, guild := range []string{home, ""} {
			o := r.Overrides(guild)[0]
			equal(t, "an override that does not fit", fmt.Sprint(o.Command, " ", o.Suspended != ""), "draw true")
		}
	})
}

func TestMistakesWithFormerly(t *testing.T) {
	renamed := line("1/day formerly imagine")
	for want, config := range map[string]Config{
		"not in the default": {Default: renamed},
		"not in a limiter":   {Limiters: policies{"art": renamed}},
		"not in a role's":    {Commands: policies{"draw": withRoles("1/day", gold, "formerly imagine")}},
		"own name":           {Commands: policies{"imagine": renamed}},
		"own group":          {Commands: policies{"imagine hd": renamed}},
		`commands.draw.formerly: "imagine" cannot be a former name while the command "imagine" has`: {Commands: policies{"draw": renamed, "imagine": line("off")}},
		`while the command "imagine hd" has`: {Commands: policies{"draw": renamed, "imagine hd": line("1/h")}},
		`a former name of "draw" too`:        {Commands: policies{"draw": renamed, "paint": renamed}},
		`while the command "draw" has`:       {Commands: policies{"draw": renamed, "imagine": line("formerly draw")}},
	} {
		wantError(t, config.Check(nil), want)
	}
	r := newRig(t, Options{Declared: policies{"draw": renamed}})
	wantError(t, r.Declare("imagine", line("1/s")), "cannot be a former name")
	wantInvalid(t, r.SetOverride(r.ctx, ratelimit.Override{Command: "draw", Limit: "formerly paint"}), "not in an override")
	wantInvalid(t, r.SetOverride(r.ctx, ratelimit.Override{Guild: home, Command: "draw", Limit: "1/h formerly paint"}), "formerly")
}
