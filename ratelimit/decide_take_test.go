package ratelimit_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/breather/breather/ratelimit"
)

func TestAlgorithms(t *testing.T) {
	// Calls at 1s, 7s, 8s and twice at 11s.
	for name, test := range map[string]struct {
		policy Policy
		want   [5]string
	}{
		"fixed":   {line("2/10s"), [...]string{"allowed", "allowed", "limit 3s", "allowed", "allowed"}},
		"aligned": {edit("2/10s", func(p *Policy) { p.Align = new(true) }), [...]string{"allowed", "allowed", "limit 2s", "allowed", "allowed"}},
		"sliding": {line("2/10s sliding"), [...]string{"allowed", "allowed", "limit 3s", "allowed", "limit 6s"}},
		"token":   {line("2/10s token"), [...]string{"allowed", "allowed", "allowed", "limit 1s", "limit 1s"}},
		"leaky":   {line("2/10s leaky burst 1"), [...]string{"allowed", "allowed", "limit 4s", "limit 1s", "limit 1s"}},
		"factor":  {edit("2/1m", func(p *Policy) { p.BurstFactor = 2 }), [...]string{"allowed", "allowed", "allowed", "allowed", "limit 50s"}},
		"reset":   {Policy{Max: 3, Reset: "@daily", Timezone: "Europe/Berlin"}, [...]string{"allowed", "allowed", "allowed", "limit 22h59m49s", "limit 22h59m49s"}},
	} {
		t.Run(name, func(t *testing.T) {
			timeline(t, ping(test.policy), func(r *rig) {
				for i, at := range []time.Duration{1, 7, 8, 11, 11} {
					r.at(at * sec)
					r.take(by(ann), test.want[i])
				}
			})
		})
	}
}

func TestDecisionSumsUpItsCounters(t *testing.T) {
	opts := ping(line("2/10s per user+channel, 3/1m per guild, 9/1h per global"))
	opts.Config.Default = Policy{Message: "Easy, {user}", Locked: new(false)}
	timeline(t, opts, func(r *rig) {
		r.take(by(bob), "allowed", "allowed")
		r.at(10 * sec)
		allowed := r.take(by(ann), "allowed")
		denied := r.take(by(ann), "limit 50s")
		for _, d := range []ratelimit.Decision{allowed, denied} {
			var left []float64
			for _, result := range d.Results() {
				left = append(left, result.Remaining)
			}
			equal(r.t, "remaining, reset, message", []any{left, d.Remaining, d.Reset.Sub(r.start), d.Message()}, "[[1 1 0 6] 0 1h0m0s Easy, {user}]")
		}
		tightest, _ := denied.Tightest()
		equal(r.t, "tightest", tightest, ratelimit.Result{
			Key: "rl:guild:900:ping:w:w2", Scope: "guild", Algorithm: "fixed-window", Window: "w2", Limit: 3, Interval: minute,
			Reset: r.start.Add(minute).Round(0), RetryAfter: 50 * sec, Liftable: true,
		})
	})
	var zero ratelimit.Decision
	_, found := zero.Tightest()
	equal(t, "the zero decision", []any{zero.Allowed(), zero.Results(), zero.Message(), found}, "[false []  false]")
}

func TestSimultaneousCallsAdmitExactlyTheLimit(t *testing.T) {
	r := newRig(t, ping(line("7/1h per user+guild")))
	var wg sync.WaitGroup
	var allowed atomic.Int64
	for range 50 {
		wg.Go(func() {
			if d, _ := r.Take(r.ctx, by(ann)); d.Allowed() {
				allowed.Add(1)
			}
		})
	}
	wg.Wait()
	equal(t, "allowed", allowed.Load(), 7)
}

func TestCosts(t *testing.T) {
	byRoles := edit("5/1m", func(p *Policy) {
		p.CostFunc = func(_ context.Context, c Call) float64 { return float64(len(c.Roles)) }
	})
	timeline(t, Options{Declared: policies{"ping": line("5/1m cost 2 escalate"), "fn": byRoles}}, func(r *rig) {
		r.take(by(ann, costing(6)), "too-costly")
		r.take(by(ann, costing(math.Inf(1))), "too-costly")
		equal(r.t, "violations", r.Stats().Violations, "map[]")
		equal(r.t, "the policy's", r.take(by(ann), "allowed", "allowed").Remaining, 1)
		r.take(by(ann, costing(1.0/3)), "allowed", "allowed", "allowed", "limit 1m0s")

		equal(r.t, "the function's", r.take(by(ann, of("fn"), having(gold, muted)), "allowed").Remaining, 3)
		equal(r.t, "its zero", r.take(by(ann, of("fn")), "allowed").Remaining, 2)
		equal(r.t, "the call's over it", r.take(by(ann, of("fn"), costing(0.5)), "allowed").Remaining, 1.5)
		for _, cost := range []float64{-1, math.NaN()} {
			_, err := r.Take(r.ctx, by(ann, costing(cost)))
			wantInvalid(r.t, err, `the cost of "ping" must be above zero`)
		}
	})
}

func TestCeilingCountsOnePerCall(t *testing.T) {
	timeline(t, Options{Config: Config{
		Default: line("per guild"), Ceiling: new(line("3/1h")),
		Commands: policies{"ping": line("10/1m cost 5"), "roll": line("9/1m"), "free": line("off")},
	}}, func(r *rig) {
		r.take(by(ann), "allowed", "allowed", "limit 1m0s")
		d := r.take(by(ann, of("roll"), elsewhere), "allowed", "limit 1h0m0s")
		tightest, _ := d.Tightest()
		equal(r.t, "ceiling, liftable, the command's own balance", []any{tightest.Ceiling, tightest.Liftable, d.Results()[0].Remaining}, "[true false 8]")
		r.take(by(ann, of("free")), "allowed")
		r.take(by(bob, of("roll")), "allowed")
	})
}

func TestACallCanSkipTheCeiling(t *testing.T) {
	timeline(t, Options{Config: Config{LimitAll: true, Default: line("2/1m"), Ceiling: new(line("1/1h"))}}, func(r *rig) {
		inner := by(ann, of("render"), func(c *Call) { c.SkipCeiling = true })
		r.take(inner, "allowed")
		r.take(by(ann, of("api.search")), "allowed", "limit 1h0m0s")
		r.take(inner, "allowed", "limit 1m0s")
	})
}

func TestPeekWritesNothing(t *testing.T) {
	timeline(t, ping(edit("1/10s", func(p *Policy) { p.Escalate = &ratelimit.Escalation{Base: minute} })), func(r *rig) {
		equal(r.t, "balance", r.peek(by(ann)).Remaining, 1)
		r.take(by(ann), "allowed")
		equal(r.t, "without the penalty that it would earn", verdict(r.peek(by(ann))), "limit 10s")
		r.take(by(ann), "limit 1m0s")
		equal(r.t, "with the one that holds", verdict(r.peek(by(ann))), "penalty 1m0s")
		equal(r.t, "calls counted", r.Stats().Allowed+r.Stats().Denied, 2)
	})
}

func TestEscalation(t *testing.T) {
	timeline(t, ping(line("1/10s per guild escalate")), func(r *rig) {
		r.take(by(ann), "allowed", "limit 10s", "penalty 10s")
		r.at(10 * sec)
		d := r.take(by(ann), "allowed", "limit 20s")
		equal(r.t, "count and end", []any{d.Results()[0].Violations, d.Results()[0].PenaltyEnd.Sub(r.start)}, "[2 30s]")
		r.at(20 * sec)
		r.take(by(ann), "penalty 10s")
		r.take(by(bob), "allowed") // one spammer locks nobody out
		r.at(30*sec + hour)
		r.take(by(ann), "allowed", "limit 10s")
	})
	steps := &ratelimit.Escalation{After: 2, Base: minute, Multiplier: 3, Steps: 3, Longest: 5 * minute, Decay: 10 * minute}
	timeline(t, ping(Policy{Max: 1, Interval: sec, Escalate: steps}), func(r *rig) {
		for _, step := range []struct {
			at   time.Duration
			want string
		}{{0, "1s"}, {1, "1m0s"}, {2, "3m0s"}, {5, "5m0s"}, {35, "1m0s"}} {
			r.at(step.at * minute)
			r.take(by(ann), "allowed", "limit "+step.want)
		}
	})
}

func TestTakePartial(t *testing.T) {
	opts := Options{Declared: policies{"ping": line("10/10s token, 12/1m"), "trial": line("2/1m shadow")}}
	opts.Config.Ceiling = new(line("99/1m"))
	timeline(t, opts, func(r *rig) {
		take := func(call Call, want string) {
			p, err := r.TakePartial(r.ctx, call)
			r.must(err)
			equal(r.t, fmt.Sprint("partial take of ", call.Cost), fmt.Sprint(verdict(p.Decision), ", ", p.Granted, " ", p.Outstanding), want)
		}
		take(by(ann, costing(4)), "allowed, 4 0")
		take(by(ann, costing(100)), "allowed, 6 94")
		take(by(ann, costing(5)), "limit 1s, 0 5")
		r.at(1500 * ms)
		take(by(ann, costing(5)), "allowed, 1 4")
		take(by(ann, costing(0.7)), "allowed, 0.5 0.2")
		equal(r.t, "left under the ceiling", r.peek(by(ann)).Results()[2].Remaining, 95)
		take(by(ann, of("unlimited"), costing(1e6)), "allowed, 1e+06 0")
		take(by(ann, of("trial"), costing(5)), "allowed, 5 0")
	})
}

func TestRefund(t *testing.T) {
	opts := ping(line("3/10s"))
	opts.Config.Ceiling = new(line("99/1h"))
	timeline(t, opts, func(r *rig) {
		refund := func(d ratelimit.Decision, want string) {
			r.must(r.Refund(r.ctx, d))
			results := r.peek(by(ann)).Results()
			equal(r.t, "balances", []float64{results[0].Remaining, results[1].Remaining}, want)
		}
		first, second := r.take(by(ann), "allowed"), r.take(by(ann, costing(2)), "allowed")
		refund(r.take(by(ann), "limit 10s"), "[0 97]")
		refund(r.peek(by(bob)), "[0 97]")
		refund(ratelimit.Decision{}, "[0 97]")
		refund(first, "[1 98]")
		refund(first, "[1 98]")

		r.reset(Selector{Command: "ping"})
		third := r.take(by(ann), "allowed")
		refund(second, "[2 98]") // void where it was reset
		r.at(10 * sec)
		fourth := r.take(by(ann), "allowed")
		refund(third, "[2 98]") // and where its window has ended
		refund(fourth, "[3 99]")
		r.at(15 * sec)
		r.take(by(ann, costing(3)), "allowed", "limit 10s") // in a window of its own
	})
}

func TestRefundStaysOnceAmongMany(t *testing.T) {
	timeline(t, Options{Declared: policies{"ping": line("5/1h"), "quick": line("1/1s")}}, func(r *rig) {
		d := r.take(by(ann), "allowed", "allowed")
		for i := range 300 {
			r.at(time.Duration(i) * sec)
			r.must(r.Refund(r.ctx, r.take(by(ann, of("quick")), "allowed")))
			r.must(r.Refund(r.ctx, d))
		}
		equal(r.t, "remaining", r.peek(by(ann)).Remaining, 4)
	})
}

func TestCheck(t *testing.T) {
	timeline(t, Options{
		Config: Config{Default: line("cost 2"), Ceiling: new(line("1/1h")), Limiters: policies{"heavy": line("1/10s per guild queue")}},
		Exempt: func(context.Context, Call) bool { return true },
	}, func(r *rig) {
		check := func(key, limit string, verdicts ...string) (d ratelimit.Decision) {
			for _, want := range verdicts {
				var err error
				d, err = r.Check(r.ctx, key, line(limit))
				r.must(err)
				equal(r.t, key+" under "+limit, verdict(d), want)
			}
			return d
		}
		d := check("a", "use heavy", "allowed", "limit 10s")
		equal(r.t, "key", d.Results()[0].Key, "rl:check:custom:a:check")
		check("b", "1/10s per global, 5/1m per guild", "allowed", "limit 10s")
		check("a", "1/10s bucket other", "allowed")
		check("a", "off", "allowed")
		check("c", "1/10s escalate", "allowed", "limit 10s", "penalty 10s")
		r.reset(Selector{Key: d.Results()[0].Key})
		r.must(r.Refund(r.ctx, check("a", "use heavy", "allowed")))
		check("a", "use heavy", "allowed")

		_, err := r.Check(r.ctx, "", Policy{})
		wantInvalid(r.t, err, "needs a key")
		_, err = r.Check(r.ctx, "a", line("use hevy"))
		wantInvalid(r.t, err, `did you mean "heavy"`)
	})
}

func TestThrottle(t *testing.T) {
	timeline(t, Options{}, func(r *rig) {
		throttle, err := ratelimit.NewThrottle(10, sec)
		r.must(err)
		var got []string
		for _, d := range []ratelimit.Decision{
			throttle.Peek(10), throttle.Take(8), throttle.Take(3), throttle.Take(11), throttle.Take(-1), throttle.Take(math.NaN()), throttle.Take(0),
		} {
			got = append(got, fmt.Sprint(verdict(d), " ", d.Remaining, ";"))
		}
		equal(r.t, "answers", got, "[allowed 10; allowed 2; limit 100ms 2; too-costly 2; too-costly 2; too-costly 2; allowed 2;]")
		r.at(350 * ms)
		p := throttle.TakePartial(20)
		equal(r.t, "partial", []float64{p.Granted, p.Outstanding, p.Decision.Remaining}, "[5 15 0.5]")
	})
	for _, amount := range []float64{0, -1, math.NaN()} {
		_, err := ratelimit.NewThrottle(amount, sec)
		wantError(t, err, "above zero")
	}
}

func TestInjectedClock(t *testing.T) {
	now := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	var offset atomic.Int64
	opts := ping(line("1/1m"))
	opts.Now = func() time.Time { return now.Add(time.Duration(offset.Load())) }
	r := newRig(t, opts)
	r.take(by(ann), "allowed")
	offset.Store(int64(-hour))
	r.take(by(ann), "limit 1h1m0s") // a step back creates no allowance
	offset.Store(int64(minute))
	r.take(by(ann), "allowed")
}

func TestCallerTravelsInAContext(t *testing.T) {
	_, found := ratelimit.CallerFrom(t.Context())
	equal(t, "found in a plain context", found, false)
	caller, found := ratelimit.CallerFrom(ratelimit.WithCaller(t.Context(), by(ann, having(gold), costing(2), keyed("k"))))
	equal(t, "caller", []any{caller, found}, []any{by(ann, having(gold), of("")), true})
}

func TestDeniedError(t *testing.T) {
	for want, d := range map[string]ratelimit.Decision{
		"rate limited: the limit is used up; retry in 1m31s":                      {Reason: ratelimit.ReasonLimit, RetryAfter: 90001 * ms},
		"rate limited: the queue is full; retry in 250ms":                         {Reason: ratelimit.ReasonQueueFull, RetryAfter: 250 * ms},
		"rate limited: too many calls are running at once":                        {Reason: ratelimit.ReasonBusy},
		"rate limited: the store is unavailable":                                  {Reason: ratelimit.ReasonUnavailable},
		"rate limited: a penalty for earlier violations still holds; retry in 5s": {Reason: ratelimit.ReasonPenalty, RetryAfter: 5 * sec},
	} {
		denied, _ := errors.AsType[*ratelimit.DeniedError](fmt.Errorf("wrapped: %w", &ratelimit.DeniedError{Decision: d}))
		equal(t, "message", denied, want)
	}
}

func TestOffLimitsOnlyItsOwnRoles(t *testing.T) {
	options := ping(withRoles("off", "5", "1/10s"))
	options.Config.Default = withRoles("9/1m", "6", "1/10s")
	timeline(t, options, func(r *rig) {
		r.take(by(ann, having("6")), "allowed", "allowed")
		r.take(by(ann, having("5")), "allowed", "limit 10s")
	})
}

func TestAnEscalationOfAllWindowsIsExplainedOnce(t *testing.T) {
	const limit = "3/10s, 100/1d per guild escalate"
	engine, err := ratelimit.New(ping(line(limit)))
	if err != nil {
		t.Fatal(err)
	}
	defer engine.Close()
	equal(t, "policy", engine.Explain(t.Context(), by(ann)).Policy, limit)
}
