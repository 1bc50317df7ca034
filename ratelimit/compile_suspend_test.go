package ratelimit_test

import (
	"strings"
	"testing"
)

func (r *rig) suspensions(guild string) (reasons []string) {
	for _, o := range r.Overrides(guild) {
		if o.Suspended != "" {
			reasons = append(reasons, o.Command+" "+o.Role+": "+o.Suspended)
		}
	}
	return reasons
}

func TestAnImpossibleOverrideIsSuspendedAlone(t *testing.T) {
	for guild, why := range map[string]string{
		home: "each use costs 2 and the limit allows only 1, so nobody could use the command",
		"":   "the cost of 2 is above the capacity of 1, so no call could pass",
	} {
		opts := ping(line("9/9s"))
		log := logTo(&opts)
		r := newRig(t, opts)
		limitOf := func(roles ...string) float64 { return r.peek(by(ann, having(roles...))).Results()[0].Limit }
		r.must(r.SetOverride(r.ctx, Override{Guild: guild, Command: "ping", Limit: "6/1m"}))
		r.must(r.SetOverride(r.ctx, Override{Guild: guild, Command: "ping", Role: muted, Limit: "1/1m"}))

		r.must(r.Declare("ping", line("9/9s cost 2")))
		equal(t, "limits", []float64{limitOf(), limitOf(muted)}, "[6 6]")
		equal(t, "suspended", r.suspensions(guild), []string{"ping 502: " + why})
		equal(t, "log lines", strings.Count(log.String(), why), 1)
		r.must(r.SetOverride(r.ctx, Override{Guild: guild, Command: "ping", Role: gold, Limit: "8/1m"}))
		equal(t, "a limit set beside it", limitOf(gold), 8)

		r.must(r.Declare("ping", line("9/9s")))
		equal(t, "once it is possible again", []any{limitOf(muted), r.suspensions(guild)}, "[1 []]")
	}
}

func TestAnOverrideThatAnotherMakesPossibleIsNotSuspended(t *testing.T) {
	r := newRig(t, Options{Declared: policies{"ping": line("9/9s"), "shop": line("9/9s"), "shop buy": line("9/9s cost 2")}})
	r.set("", "1/1m")
	r.must(r.SetOverride(r.ctx, Override{Guild: home, Command: "shop buy", Limit: "4/1m"}))
	r.must(r.SetOverride(r.ctx, Override{Guild: home, Command: "shop", Limit: "1/1m"}))
	r.must(r.Declare("ping", line("9/9s cost 2")))
	equal(t, "suspended", len(r.suspensions(home)), 1)
	equal(t, "shop", r.heldTo(by(ann, of("shop"))), "*1/1m0s member")

	_, err := r.UnsetOverride(r.ctx, Override{Guild: home, Command: "shop buy"})
	r.must(err)
	equal(t, "the reason names the subcommand", strings.HasPrefix(r.suspensions(home)[1], `shop : for "shop buy", each use costs`), true)
}
