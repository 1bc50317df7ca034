package ratelimit_test

import (
	"fmt"
	"runtime"
	"strings"
	"testing"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
)

func limitedTo(limit string) func(*Call) { return func(c *Call) { c.Limit = limit } }

func TestACallsLimitIsALayerOverTheFile(t *testing.T) {
	opts := ping(withRoles("9/min per member", gold, "3/min"))
	opts.Config.Commands = policies{"ping": line("5/min")}
	timeline(t, opts, func(r *rig) {
		r.take(by(ann, limitedTo("1/min")), "allowed", "limit 1m0s")
		r.take(by(ann, elsewhere, limitedTo("2/min")), "allowed", "allowed", "limit 1m0s")
		r.take(by(bob, having(gold), limitedTo("1/min")), "allowed", "allowed", "allowed", "limit 1m0s")
		r.take(by(ann, limitedTo("off")), "allowed")
		r.take(by(ann, of("undeclared"), limitedTo("1/h")), "allowed", "limit 1h0m0s")

		r.reset(Selector{User: ann, Command: "undeclared"})
		r.take(by(ann, of("undeclared"), limitedTo("1/h")), "allowed")
		r.set("", "2/h")
		r.take(by(cyd, limitedTo("1/min")), "allowed", "allowed", "limit 1h0m0s")
		r.reload(ratelimit.Update{Config: &Config{Commands: policies{"ping": line("cost 2")}}})
		r.take(by(cyd, elsewhere, limitedTo("2/min")), "allowed", "limit 1m0s")
	})
}

func TestAChangedCallLimitKeepsCountsAsAReloadDoes(t *testing.T) {
	timeline(t, Options{Declared: policies{"ping": line("1/h"), "work": line("cooldown 1h")}}, func(r *rig) {
		r.take(by(ann), "allowed")
		r.take(by(ann, limitedTo("2/h")), "allowed", "limit 1h0m0s")
		r.take(by(ann, limitedTo("1/2h")), "allowed")

		r.take(by(ann, of("work"), limitedTo("1/2h")), "allowed")
		r.take(by(ann, of("work"), limitedTo("1/10m")), "limit 2h0m0s")
		r.grant(exemptions.Grant{Guild: home, Kind: exemptions.User, ID: ann})
		r.take(by(ann, of("work"), limitedTo("1/10m")), "limit 2h0m0s")
	})
}

func TestAWrongCallLimitIsAnErrorAndChargesNothing(t *testing.T) {
	timeline(t, ping(line("2/min cost 2")), func(r *rig) {
		for limit, want := range map[string]string{
			"1/fortnite":              `a call of "ping" has a wrong limit "1/fortnite"`,
			"0/day":                   `"0/day"`,
			" ":                       `wrong limit`,
			"1/min":                   "the cost of 2 is above the capacity of 1",
			"5/min bucket other":      `"bucket other" must be the same for all calls`,
			"5/min formerly pong":     `"formerly pong" must be the same for all calls`,
			"5/min shadow":            `"shadow" must be the same for all calls`,
			strings.Repeat("1", 1000): "longer than 500 bytes",
		} {
			call := by(ann, limitedTo(limit))
			d, err := r.Take(r.ctx, call)
			wantInvalid(t, err, want)
			equal(t, "allowed", d.Allowed(), false)
			_, err = r.Acquire(r.ctx, call)
			wantInvalid(t, err, want)
			wantInvalid(t, r.SetCooldown(r.ctx, call, hour), want)
			equal(t, "explained", r.Explain(r.ctx, call).Policy, r.Explain(r.ctx, by(ann)).Policy)
		}
		r.take(by(ann), "allowed")
	})
}

func TestACallsRateNeverReplacesAGlobalBudget(t *testing.T) {
	r := newRig(t, Options{Declared: policies{"ping": line("2/day per global, 1/h per member"), "roll": line("1/h per member, 2/day per global")}})
	for _, limit := range []string{"9/h", "9/h per member"} {
		_, err := r.Take(r.ctx, by(ann, limitedTo(limit)))
		wantInvalid(t, err, "declare the caller's own window first")
	}
	equal(t, "with all windows given", r.capacities(by(ann, limitedTo("2/day per global, 9/h per member"))), "[2/24h0m0s 9/1h0m0s]")
	equal(t, "with the own window first", r.capacities(by(ann, of("roll"), limitedTo("9/h"))), "[9/1h0m0s 2/24h0m0s]")
}

func TestACallsLimitHoldsInAQueueAndDoesNotReachFunctions(t *testing.T) {
	timeline(t, ping(line("9/s")), func(r *rig) {
		call := by(ann, limitedTo("1/10s queue"))
		r.take(call, "allowed")
		p, err := r.Acquire(r.ctx, call)
		r.must(err)
		p.Done()
		equal(t, "the queued call", verdict(p.Decision()), "allowed")
		r.take(call, "limit 10s")
		caller, _ := ratelimit.CallerFrom(ratelimit.WithCaller(r.ctx, call))
		equal(t, "the caller's limit", caller.Limit, "")
	})
}

func TestACallsLimitIsCompiledOnce(t *testing.T) {
	r := newRig(t, ping(line("1/h")))
	allocations := func(call Call) float64 { return testing.AllocsPerRun(200, func() { r.peek(call) }) }
	// The race detector makes pools drop a few values.
	if extra := allocations(by(ann, limitedTo("2/h"))) - allocations(by(ann)); extra > 2 {
		t.Errorf("a call with a known limit makes %v more allocations", extra)
	}
}

func TestCallLimitsTakeBoundedMemory(t *testing.T) {
	if testing.Short() {
		t.Skip("it compiles 60,000 limits")
	}
	r := newRig(t, ping(line("1/h")))
	heapAfter := func(from, to int) int64 {
		for n := from; n < to; n++ {
			r.peek(by(ann, limitedTo(fmt.Sprint(n, "/h"))))
		}
		runtime.GC()
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	empty := heapAfter(1, 2)
	filled := heapAfter(2, 20_000)
	later := heapAfter(20_000, 60_000)
	if later-filled > (filled-empty)/2 {
		t.Errorf("20,000 limits took %d bytes, and 40,000 more took another %d", filled-empty, later-filled)
	}
}
