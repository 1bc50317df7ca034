package ratelimit_test

import (
	"testing"

	"github.com/breather/breather/exemptions"
)

func TestACooldownCanNameItsWindow(t *testing.T) {
	policy := edit("100/min per global, 1/min", func(p *Policy) { p.Windows[1].ID = "rest" })
	timeline(t, ping(policy), func(r *rig) {
		r.must(r.SetWindowCooldown(r.ctx, by(ann), "rest", hour))
		r.take(by(ann), "limit 1h0m0s")

		p, err := r.Acquire(r.ctx, by(bob))
		r.must(err)
		r.must(p.WindowCooldown(r.ctx, "rest", 5*sec))
		wantInvalid(t, p.WindowCooldown(r.ctx, "rets", hour), `no window has the id "rets" (did you mean "rest"?)`)
		p.Done()
		r.take(by(bob), "limit 5s")

		r.set("", "3/10s")
		r.must(r.SetWindowCooldown(r.ctx, by(cyd), "rest", minute))
		r.take(by(cyd), "limit 1m0s")
		r.take(by(cyd, elsewhere), "allowed")

		r.grant(exemptions.Grant{Kind: exemptions.User, ID: ann})
		r.must(r.SetWindowCooldown(r.ctx, by(ann), "rest", hour))
		wantInvalid(t, r.SetWindowCooldown(r.ctx, by(ann), "daily", hour), "(use w1 or rest)")
	})
}
