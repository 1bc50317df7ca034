package ratelimit_test

import (
	"testing"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
)

func TestAServerCannotLiftTheCeilingOfAnyScope(t *testing.T) {
	for scope, next := range map[string]string{"member": ann, "channel": bob, "guild": bob} {
		config := Config{Ceiling: new(line("2/1m per " + scope)), Commands: policies{"ping": line("9/1s"), "pong": line("9/1s")}}
		timeline(t, Options{Config: config}, func(r *rig) {
			r.grant(Grant{Guild: home, Kind: exemptions.Guild, ID: home})
			r.set("", "off")
			r.must(r.SetOverride(r.ctx, Override{Guild: home, Limit: "off"}))
			r.take(by(ann), "allowed")
			r.take(by(next, of("pong")), "allowed", "limit 1m0s")
			r.reset(Selector{Guild: home, SpareLocked: true})
			r.reset(Selector{Guild: home, User: next, SpareLocked: true})
			r.reset(Selector{Guild: home})
			_, err := r.GiveFreshCount(r.ctx, by(next))
			r.must(err)
			r.take(by(next), "limit 1m0s")
			r.take(by(next, elsewhere), "allowed")
			r.reset(Selector{All: true})
			r.take(by(next), "allowed")
		})
	}
}

func TestTheCeilingCountsTheUserWhereItsScopeIsMissing(t *testing.T) {
	opts := ping(Policy{Max: 9, MissingScope: ratelimit.MissingSkips})
	opts.Config.Ceiling = new(line("1/1m per guild"))
	timeline(t, opts, func(r *rig) {
		r.take(by(ann, inDM), "allowed", "limit 1m0s")
		r.take(by(bob, inDM), "allowed")
	})
	opts.Declared = policies{"ping": line("9/1m")}
	timeline(t, opts, func(r *rig) {
		r.take(Call{Command: "ping"}, "allowed", "allowed")
	})
}
