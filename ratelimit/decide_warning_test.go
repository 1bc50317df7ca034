package ratelimit_test

import (
	"context"
	"fmt"
	"sync"
	"testing"

	"github.com/breather/breather/ratelimit"
)

// warnings lists the key of each warning so far, and the room that was left.
func (r *rig) warnings() (got []string) {
	for _, e := range r.heard(ratelimit.EventWarning) {
		result, _ := e.Result()
		got = append(got, fmt.Sprint(e.Call.Command, " ", result.Key, " ", result.Remaining))
	}
	return got
}

// spend makes calls until one is denied, and settles each.
func (r *rig) spend(settled float64) {
	for {
		d, err := r.Take(r.ctx, by(ann))
		r.must(err)
		if !d.Allowed() {
			return
		}
		r.must(r.Settle(r.ctx, d, settled))
	}
}

func TestOneWarningInEachPeriodWhateverCrossesTheLine(t *testing.T) {
	for _, algorithm := range []string{"", "sliding", "token"} {
		for settled, left := range map[float64]float64{1700: 1500, 1000: 1000, 100: 1900} {
			t.Run(fmt.Sprint(algorithm, settled), func(t *testing.T) {
				timeline(t, ping(line("10000/day per global cost 1000 "+algorithm)), func(r *rig) {
					want := fmt.Sprint("ping rl:global:ping ", left)
					r.spend(settled)
					equal(t, "on the first day", r.warnings(), []string{want})
					r.at(2 * day)
					r.spend(settled)
					equal(t, "in the next period", r.warnings(), []string{want, want})
					r.reset(Selector{Command: "ping"})
					r.spend(settled)
					equal(t, "after a reset", r.warnings(), []string{want, want, want})
				})
			})
		}
	}
}

func TestRefundedCallsAtTheLineWarnOnce(t *testing.T) {
	timeline(t, ping(line("10/day")), func(r *rig) {
		r.take(by(ann, costing(8)), "allowed")
		for range 3 {
			r.must(r.Refund(r.ctx, r.take(by(ann), "allowed")))
		}
		r.take(by(bob, costing(9)), "allowed")
		equal(t, "warnings", r.warnings(), "[ping rl:user:101:ping 1 ping rl:user:102:ping 1]")
	})
}

func TestASettlementsWarningNamesTheCallAndTheLowCounter(t *testing.T) {
	timeline(t, ping(line("9999/day, 100/day per guild")), func(r *rig) {
		r.must(r.acquire(by(ann), "allowed").Settle(r.ctx, 90))
		_, err := r.Do(r.ctx, by(bob, elsewhere), ratelimit.Job{Run: func(ctx context.Context, d ratelimit.Decision) error {
			return r.Settle(ctx, d, 500)
		}})
		r.must(err)
		equal(t, "warnings", r.warnings(), "[ping rl:guild:900:ping:w:w2 10 ping rl:guild:901:ping:w:w2 0]")
		byPermit, byDecision := r.heard(ratelimit.EventWarning)[0], r.heard(ratelimit.EventWarning)[1]
		equal(t, "the permit's call", byPermit.Call, by(ann))
		equal(t, "the decision's call", byDecision.Call, Call{Command: "ping", User: bob, Guild: away})
		equal(t, "outcome", verdict(byDecision.Decision), "allowed")
	})
}

func TestSettlementsThatCrossTheLineTogetherWarnOnce(t *testing.T) {
	timeline(t, ping(line("1000/day per global")), func(r *rig) {
		var charged []ratelimit.Decision
		for range 50 {
			charged = append(charged, r.take(by(ann), "allowed"))
		}
		var settling sync.WaitGroup
		for _, d := range charged {
			settling.Go(func() { r.must(r.Settle(r.ctx, d, 19)) })
		}
		settling.Wait()
		equal(t, "warnings", len(r.warnings()), 1)
	})
}

func TestASettlementInTheNextPeriodWarnsOfThatPeriod(t *testing.T) {
	timeline(t, ping(line("10/1m")), func(r *rig) {
		d := r.take(by(ann, costing(9)), "allowed")
		r.at(90 * sec)
		r.must(r.Settle(r.ctx, d, 18))
		equal(t, "warnings", r.warnings(), "[ping rl:user:101:ping 1 ping rl:user:101:ping 1]")
	})
}

func TestAProcessDoesNotWarnOfALineThatAnotherCrossed(t *testing.T) {
	twoProcesses(t, ping(line("100/day per global")), func(a, b *rig) {
		a.take(by(ann, costing(85)), "allowed")
		b.must(b.Settle(b.ctx, b.take(by(bob), "allowed"), 5))
		equal(t, "warnings of each", []int{len(a.warnings()), len(b.warnings())}, "[1 0]")
	})
}

func TestASettlementReadsNoCounterUnlessItCouldWarn(t *testing.T) {
	s := newStore(t)
	opts := ping(line("100/day"))
	opts.Store = s
	engine, err := ratelimit.New(opts)
	if err != nil {
		t.Fatal(err)
	}
	defer engine.Close()
	r := &rig{Engine: engine, t: t, ctx: t.Context()}
	reads := func(settled float64) int64 {
		d := r.take(by(ann, costing(2)), "allowed")
		before := s.decided.Load()
		r.must(r.Settle(r.ctx, d, settled))
		return s.decided.Load() - before
	}
	r.SubscribeTo(ratelimit.EventLimited, func(ratelimit.Event) {})
	equal(t, "with nobody to warn", reads(3), 0)
	r.SubscribeTo(ratelimit.EventWarning, func(ratelimit.Event) {})
	equal(t, "for a lower cost", reads(1), 0)
	equal(t, "for a higher cost", reads(80), 1)
	equal(t, "after the warning", reads(3), 0)
}
