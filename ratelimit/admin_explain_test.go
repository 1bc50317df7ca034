package ratelimit_test

import "testing"

func TestExplainSaysWhetherAServersExemptionLiftsAnything(t *testing.T) {
	for name, test := range map[string]struct {
		policy Policy
		want   string
	}{
		"a short limit":     {line("1/m"), "[true true]"},
		"locked by default": {line("1/h"), "[false false]"},
		"global":            {line("1/m per global"), "[false false]"},
		"in shadow":         {line("1/m shadow"), "[false false]"},
		"off":               {line("off"), "[false false]"},
		"only for a role":   {withRoles("1/m per global", gold, "1/m per user"), "[false true]"},
	} {
		timeline(t, ping(test.policy), func(r *rig) {
			x := r.Explain(r.ctx, by(ann))
			equal(t, name, []bool{x.Liftable, x.LiftableForSomeRole}, test.want)
			r.set("", "1/m per member")
			equal(t, name+", with a server's limit", r.Explain(r.ctx, by(ann)).Liftable, true)
		})
	}
}
