package ratelimit_test

import (
	"fmt"
	"testing"
)

func (r *rig) sharedQuotas(s Selector) (texts []string) {
	r.t.Helper()
	quotas, err := r.SharedQuotas(r.ctx, s)
	r.must(err)
	for _, q := range quotas {
		texts = append(texts, fmt.Sprintf("%s %v/%v %v: %v in %d;", q.Bucket, q.Window.Max, q.Window.Interval, q.Window.Scope, q.Used, q.Counters))
	}
	return texts
}

func TestAResetCanNameAndSpareSharedQuotas(t *testing.T) {
	declared := policies{
		"ping": line("1/day, 9/min per global, 500/30d per global, 20/h per guild"),
		"shop": withRoles("5/day per global", gold, "50/day per global"),
	}
	onStore(t, Options{Declared: declared}, func(r *rig, s *flakyStore) {
		r.take(by(ann), "allowed")
		r.take(by(bob, elsewhere), "allowed")
		r.take(by(ann, of("shop buy"), having(gold), costing(7)), "allowed")
		ping := Selector{Command: "ping"}
		both := "[ping 500/720h0m0s [global]: 2 in 1; ping 20/1h0m0s [guild]: 2 in 2;]"
		equal(t, "of ping", r.sharedQuotas(ping), both)
		equal(t, "inherited, with a role", r.sharedQuotas(Selector{Command: "shop"}), "[shop buy 50/24h0m0s [global]: 7 in 1;]")
		equal(t, "of a server", r.sharedQuotas(Selector{Guild: home}), "[ping 20/1h0m0s [guild]: 1 in 1;]")
		equal(t, "of a user", r.sharedQuotas(Selector{User: ann}), "[]")

		equal(t, "cleared beside them", r.reset(Selector{Command: "ping", SpareSharedQuotas: true}).Counters, 3)
		equal(t, "spared", r.sharedQuotas(ping), both)
		r.at(hour)
		equal(t, "after one has ended", r.sharedQuotas(ping), "[ping 500/720h0m0s [global]: 2 in 1;]")
		equal(t, "cleared with them", r.reset(ping).Counters, 1)
		equal(t, "left", r.sharedQuotas(ping), "[]")

		_, err := r.Reset(r.ctx, Selector{SpareSharedQuotas: true})
		wantInvalid(t, err, "the selector is empty")
		s.down.Store(true)
		_, err = r.SharedQuotas(r.ctx, ping)
		wantError(t, err, errDown.Error())
	})
}
