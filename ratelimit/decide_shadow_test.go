package ratelimit_test

import (
	"testing"

	"github.com/breather/breather/ratelimit"
)

func TestAnOverrideOfAShadowPolicyIsEnforced(t *testing.T) {
	timeline(t, ping(line("9/1m, 1/30s per global shadow")), func(r *rig) {
		r.set("", "2/1m")
		first := r.take(by(ann), "allowed")
		second := r.take(by(ann), "limit 30s")
		third := r.take(by(ann), "limit 1m0s")
		equal(t, "may run", []bool{first.Allowed(), second.Allowed(), third.Allowed()}, "[true true false]")
		equal(t, "shadow denials", r.Stats().ShadowDenied, 1)
		equal(t, "may run elsewhere", r.take(by(ann, elsewhere), "limit 30s").Allowed(), true)

		for range 2 {
			r.must(r.Refund(r.ctx, second))
		}
		equal(t, "left after one refund", []float64{r.peek(by(ann)).Remaining, r.peek(by(ann, elsewhere)).Remaining}, "[1 0]")
		r.must(r.Refund(r.ctx, first))
		equal(t, "left after both", []float64{r.peek(by(ann)).Remaining, r.peek(by(ann, elsewhere)).Remaining}, "[2 1]")
	})
}

func TestOnlyTheOverrideOfAShadowPolicyQueues(t *testing.T) {
	timeline(t, ping(line("1/1h per global shadow")), func(r *rig) {
		r.set("", "2/10s queue")
		jobs := r.burst(3, by(ann))
		r.at(minute)
		r.stories(jobs, "ran at 0s", "ran at 0s", "queued, ran at 10s")
	})
}

func TestAPartialTakeFollowsTheOverrideOfAShadowPolicy(t *testing.T) {
	timeline(t, ping(line("1/1m per global shadow")), func(r *rig) {
		r.set("", "3/1m")
		p, err := r.TakePartial(r.ctx, by(ann, costing(5)))
		equal(t, "granted", []any{p.Granted, p.Decision.Outcome, err}, []any{3, ratelimit.Allowed, nil})
	})
}
