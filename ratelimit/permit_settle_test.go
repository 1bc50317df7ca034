package ratelimit_test

import (
	"errors"
	"fmt"
	"math"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/testing/seeded"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
)

// balances lists what is left of each of the call's counters.
func (r *rig) balances(call Call) string {
	var left []float64
	for _, result := range r.peek(call).Results() {
		left = append(left, result.Remaining)
	}
	return fmt.Sprint(left)
}

func TestAChargeIsSettledOnceAndNotOnTheCeiling(t *testing.T) {
	opts := ping(edit("100/h, 500/day per guild cost 10", func(p *Policy) { p.Store = "other" }))
	opts.Config.Ceiling = new(line("9/h"))
	synctest.Test(t, func(t *testing.T) {
		opts.Stores = map[string]store.Store{"other": newStore(t).Store}
		r := newRig(t, opts)
		d := r.take(by(ann), "allowed")
		for _, cost := range []float64{-1, math.NaN(), math.Inf(1), 4e9 + 1} {
			wantInvalid(t, r.Settle(r.ctx, d, cost), "between 0 and 4000000000")
		}
		r.must(r.Settle(r.ctx, d, 30))
		r.must(r.Settle(r.ctx, d, 90))
		r.must(r.Refund(r.ctx, d))
		equal(t, "after a higher cost", r.balances(by(ann)), "[70 470 8]")

		r.must(r.Settle(r.ctx, r.take(by(ann), "allowed"), 0))
		equal(t, "after a cost of zero", r.balances(by(ann)), "[70 470 7]")

		d = r.take(by(ann), "allowed")
		r.must(r.Refund(r.ctx, d))
		r.must(r.Settle(r.ctx, d, 50))
		r.must(r.Settle(r.ctx, r.take(by(ann, costing(80)), "limit 1h0m0s"), 50))
		equal(t, "after a refund and a denial", r.balances(by(ann)), "[70 470 7]")
	})
}

func TestAPermitNeverForgetsThatItWasSettled(t *testing.T) {
	timeline(t, ping(line("100/m refund")), func(r *rig) {
		p, err := r.Acquire(r.ctx, by(ann))
		r.must(err)
		r.must(p.Settle(r.ctx, 40))
		p.Fail()
		equal(t, "after the failure", r.balances(by(ann)), "[60]")
		r.at(day)
		for range 200 { // other charges come and go
			r.must(r.Refund(r.ctx, r.take(by(bob), "allowed")))
		}
		r.must(p.Settle(r.ctx, 40))
		equal(t, "a day later", r.balances(by(ann)), "[100]")
	})
}

func TestAStoreWithoutTheOptionalInterfacesSaysSo(t *testing.T) {
	opts := ping(line("1/h"))
	synctest.Test(t, func(t *testing.T) {
		opts.Store = struct{ store.Store }{newStore(t)}
		r := newRig(t, opts)
		d := r.take(by(ann), "allowed")
		equal(t, "Settle is unsupported", errors.Is(r.Settle(r.ctx, d, 2), errors.ErrUnsupported), true)
		equal(t, "SetCooldown is unsupported", errors.Is(r.SetCooldown(r.ctx, by(ann), 0), errors.ErrUnsupported), true)
		r.must(r.Refund(r.ctx, d))
		r.take(by(ann), "allowed")
	})
}

func TestACooldownReplacesOnlyTheFirstWindow(t *testing.T) {
	opts := ping(line("2/10m per user+channel, 5/30m refund"))
	opts.Config.Ceiling = new(line("9/h"))
	timeline(t, opts, func(r *rig) {
		p, err := r.Acquire(r.ctx, by(ann))
		r.must(err)
		wantInvalid(t, p.Cooldown(r.ctx, -1), "between 0 and ten years")
		wantInvalid(t, p.Cooldown(r.ctx, math.MaxInt64), "between 0 and ten years")
		equal(t, "after bad waits", r.balances(by(ann)), "[1 1 4 8]")
		r.must(p.Cooldown(r.ctx, 2*hour+time.Microsecond))
		equal(t, "after the cooldown", r.balances(by(ann)), "[0 0 4 8]")
		p.Fail()
		r.take(by(ann), "limit 2h0m0.001s")
		r.must(r.SetCooldown(r.ctx, by(ann), 0))
		r.take(by(ann), "allowed")

		r.grant(exemptions.Grant{Kind: exemptions.User, ID: bob})
		r.must(r.SetCooldown(r.ctx, by(bob), hour))
		r.take(by(cyd), "allowed") // in the same channel
	})
}

func TestACooldownUnderAnOverride(t *testing.T) {
	for limit, elsewhereVerdict := range map[string]string{"1/m": "allowed", "1/m shadow": "allowed", "1/m locked": "limit 1h0m0s"} {
		timeline(t, ping(line(limit)), func(r *rig) {
			r.set("", "3/m, 9/h")
			r.must(r.SetCooldown(r.ctx, by(ann), hour))
			r.take(by(ann), "limit 1h0m0s")
			r.take(by(ann, elsewhere), elsewhereVerdict)
		})
	}
}

func TestAServersLimitOnAllCommandsStillCountsOneForEachCall(t *testing.T) {
	timeline(t, ping(line("100/h per member")), func(r *rig) {
		r.must(r.SetOverride(r.ctx, ratelimit.Override{Guild: home, Limit: "5/h"}))
		r.must(r.Settle(r.ctx, r.take(by(ann), "allowed"), 30))
		equal(t, "after the settlement", r.balances(by(ann)), "[70 4]")
		r.must(r.SetOverride(r.ctx, ratelimit.Override{Guild: home, Channel: "700", Command: "ping", Limit: "2/h"}))
		r.must(r.SetCooldown(r.ctx, by(ann), minute))
		equal(t, "after the cooldown", r.balances(by(ann)), "[0 4]")
	})
}

func TestSettlingAndCooldownsWakeWaiters(t *testing.T) {
	twoProcesses(t, ping(line("2/20s cost 2 queue")), func(a, b *rig) {
		d := a.take(by(ann), "allowed")
		here := a.do(by(ann), 0)
		a.at(sec)
		a.must(a.Settle(a.ctx, d, 0))
		a.at(2 * sec)
		equal(t, "the waiter in this process", here.String(), "queued, ran at 1s")
		there := b.do(by(ann), 0)
		a.must(a.SetCooldown(a.ctx, by(ann), 3*sec))
		a.at(minute)
		equal(t, "the waiter in another process", there.String(), "queued, ran at 5s")
	})
}

func TestRetryAfterStaysTrueWithSettlementsAndCooldowns(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		first := oneOf(t, "first window", "4/5s", "4/5s keep", "4/5s sliding", "3/7s token burst 5", "4/5s by option:target")
		second := oneOf(t, "second window", "", ", 9/20s per guild sliding", ", 9/20s token")
		rapid.SyncTest(t, func(t *rapid.T) {
			r := newRig(t, ping(line(first+second+oneOf(t, "cost", "", " cost 1.5"))))
			decisions := []ratelimit.Decision{{}}
			for range 25 {
				time.Sleep(oneOf(t, "pause", 0, 0, 333*ms, 4*sec))
				call := by(oneOf(t, "user", ann, bob), aiming(oneOf(t, "target", "7", "8")))
				switch oneOf(t, "step", "take", "take", "settle", "refund", "cooldown", "wait") {
				case "take":
					d, err := r.Take(r.ctx, call)
					r.must(err)
					decisions = append(decisions, d)
				case "settle":
					r.must(r.Settle(r.ctx, oneOf(t, "decision", decisions...), oneOf(t, "true cost", 0, 0.3, 2, 11)))
				case "refund":
					r.must(r.Refund(r.ctx, oneOf(t, "decision", decisions...)))
				case "cooldown":
					wait := oneOf(t, "wait", 0, ms, 3*sec, minute)
					r.must(r.SetCooldown(r.ctx, call, wait))
					equal(t, "the first window's wait", r.peek(call).Results()[0].RetryAfter, wait)
				case "wait":
					if wait := r.peek(call).RetryAfter; wait > 0 {
						time.Sleep(wait - ms)
						r.take(call, "limit 1ms")
						time.Sleep(ms)
					}
					decisions = append(decisions, r.take(call, "allowed"))
				}
			}
		})
	})
}

func TestRacingSettlementsLoseNoCost(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		limit := "1000/h cost 10 " + oneOf(t, "algorithm", "fixed", "sliding", "token")
		costs := rapid.SliceOfN(rapid.IntRange(0, 40), 1, 12).Draw(t, "costs")
		rapid.SyncTest(t, func(t *rapid.T) {
			r := newRig(t, ping(line(limit)))
			var wg sync.WaitGroup
			errs := make([]error, 2*len(costs))
			left := 1000
			for i, cost := range costs {
				d := r.take(by(ann), "allowed")
				left -= cost
				for attempt := range 2 {
					wg.Go(func() { errs[2*i+attempt] = r.Settle(r.ctx, d, float64(cost)) })
				}
			}
			wg.Wait()
			r.must(errors.Join(errs...))
			equal(t, "what is left", r.peek(by(ann)).Remaining, float64(left))
		})
	})
}
