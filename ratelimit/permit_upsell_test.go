package ratelimit_test

import (
	"testing"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/roles"
)

func paying(skus ...string) func(*Call) { return func(c *Call) { c.SKUs = skus } }

func selling(text string, pairs ...string) Policy {
	p := withRoles(text, pairs...)
	p.Upsell = new(true)
	return p
}

func TestOnlyASKUMatchesAPaidTier(t *testing.T) {
	timeline(t, ping(withRoles("1/10s", "sku:7", "3/10s", "8", "5/10s")), func(r *rig) {
		r.take(by(ann, having("7", "sku:7"), paying("8")), "allowed", "limit 10s")
		r.take(by(ann, paying("7")), "allowed", "allowed", "limit 10s")
	})
}

func TestAServerCannotGiveAPaidTier(t *testing.T) {
	timeline(t, ping(withRoles("1/10s per member", "sku:7", "3/10s")), func(r *rig) {
		call := by(ann, having(gold))
		r.take(call, "allowed")
		r.set("", "100/10s")
		r.set(gold, "off")
		r.grant(exemptions.Grant{Guild: home, Kind: exemptions.User, ID: ann})
		r.reset(Selector{Guild: home, User: ann, SpareLocked: true})
		r.take(call, "limit 10s")
		err := r.SetOverride(r.ctx, ratelimit.Override{Guild: home, Command: "ping", Role: "sku:7", Limit: "off"})
		wantInvalid(t, err, "only the bot's owner")
	})
}

func TestUpsellOffersOnlyWhatWouldAllowTheCall(t *testing.T) {
	tiers := selling("1/10s", "sku:7", "2/10s", "sku:8", "4/10s")
	lowest := selling("1/10s", muted, "1/10s", "sku:7", "2/10s")
	lowest.RoleStrategy = roles.Lowest
	underCeiling := ping(tiers)
	underCeiling.Config.Ceiling = new(line("1/10s"))
	for name, c := range map[string]struct {
		opts     Options
		override string
		call     Call
		want     string
	}{
		"the first tier":             {opts: ping(tiers), call: by(ann), want: "7"},
		"the next tier":              {opts: ping(tiers), call: by(ann, paying("7")), want: "8"},
		"the first that fits a cost": {opts: ping(tiers), call: by(ann, costing(3)), want: "8"},
		"a cost that fits none":      {opts: ping(tiers), call: by(ann, costing(5))},
		"the best tier is used up":   {opts: ping(tiers), call: by(ann, paying("8"))},
		"no upsell":                  {opts: ping(withRoles("1/10s", "sku:7", "off")), call: by(ann)},
		"the ceiling":                {opts: underCeiling, call: by(ann)},
		"the server's own limit":     {opts: ping(selling("1/10s", "sku:7", "cost 0.5")), override: "1/10s", call: by(ann)},
		"a stricter role wins":       {opts: ping(lowest), call: by(ann, having(muted))},
		"a penalty":                  {opts: ping(selling("1/10s escalate", "sku:7", "2/10s")), call: by(ann)},
	} {
		t.Run(name, func(t *testing.T) {
			timeline(t, c.opts, func(r *rig) {
				if c.override != "" {
					r.set("", c.override)
				}
				denial := r.takeUntilDenied(c.call)
				equal(t, "the offer", r.Upsell(r.ctx, c.call, denial), c.want)
				if c.want != "" {
					c.call.SKUs = append(c.call.SKUs, c.want)
					r.take(c.call, "allowed")
				}
			})
		})
	}
}

func TestUpsellOffersNothingInAnOutageOrAfterTheWait(t *testing.T) {
	onStore(t, ping(selling("1/10s", gold, "1/10s", "sku:7", "1/10s")), func(r *rig, s *flakyStore) {
		call := by(ann, having(gold))
		denial := r.takeUntilDenied(call)
		s.down.Store(true)
		equal(t, "the offer in an outage", r.Upsell(r.ctx, by(ann), denial), "")
		s.down.Store(false)
		r.at(10 * sec)
		equal(t, "the offer after the wait", r.Upsell(r.ctx, call, denial), "")
	})
}

func (r *rig) takeUntilDenied(call Call) ratelimit.Decision {
	r.t.Helper()
	for {
		d, err := r.Take(r.ctx, call)
		r.must(err)
		if !d.Allowed() {
			return d
		}
	}
}
