package ratelimit_test

import (
	"testing"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
)

func TestOnlyTheOwnersResetRefillsAnEverWindow(t *testing.T) {
	for _, limit := range []string{"once ever", "once ever per member", "once ever per guild", "5/1s token, once ever per channel"} {
		opts := ping(line(limit))
		opts.Config.Default = Policy{Algorithm: ratelimit.FixedWindow, Align: new(true)}
		timeline(t, opts, func(r *rig) {
			r.grant(Grant{Guild: home, Kind: exemptions.User, ID: ann})
			r.set("", "off")
			d := r.take(by(ann), "allowed", "limit 87600h0m0s")
			tightest, _ := d.Tightest()
			equal(t, "interval", tightest.Interval, ratelimit.Ever)
			r.reset(Selector{Guild: home, SpareLocked: true})
			r.take(by(ann), "limit 87600h0m0s")
			r.reset(Selector{Command: "ping"})
			r.take(by(ann), "allowed")
		})
	}
}

func TestEverChoosesTheFixedWindowAndKeepsItsCount(t *testing.T) {
	opts := ping(line("once ever"))
	opts.Config.Default = line("sliding")
	timeline(t, opts, func(r *rig) {
		r.take(by(ann), "allowed")
		r.must(r.Declare("ping", line("cooldown 1h")))
		r.take(by(ann), "limit 87600h0m0s")
	})
}

func TestTenYearsIsAnOrdinaryInterval(t *testing.T) {
	r := newRig(t, ping(line("1/10y per guild")))
	x := r.Explain(r.ctx, by(ann))
	equal(t, "policy and lock", []any{x.Policy, x.Locked}, "[1/3650d per guild false]")
}
