package ratelimit_test

import (
	"fmt"
	"testing"

	"github.com/breather/breather/ratelimit"
)

// withGold gives the role gold a policy that the one-line form cannot write.
func withGold(text string, role Policy) Policy {
	return edit(text, func(p *Policy) { p.Roles = []ratelimit.Role{{ID: gold, Policy: role}} })
}

// capacities lists each of a call's counters as its capacity and interval.
func (r *rig) capacities(call Call) (list []string) {
	for _, result := range r.peek(call).Results() {
		list = append(list, fmt.Sprint(result.Limit, "/", result.Interval))
	}
	return list
}

func TestFactorsChangeOnlyTheCallersOwnCounters(t *testing.T) {
	opts := ping(withGold("2/1h per guild+user, 3/1m per member token burst 5, 7/1h per global", Policy{MaxFactor: 2, IntervalFactor: 0.5}))
	opts.Config.Ceiling = new(line("9/1m"))
	r := newRig(t, opts)
	member := by(ann, having(gold))
	equal(t, "counters", r.capacities(member), "[2/1h0m0s 4/30m0s 10/1m0s 7/1h0m0s 9/1m0s]")
	equal(t, "keys", r.keys(member), r.keys(by(ann)))
	r.set("", "1/10s")
	equal(t, "with an override", r.capacities(member), "[2/1h0m0s 4/30m0s 10/1m0s 7/1h0m0s 9/1m0s 1/10s 1/10s]")
	equal(t, "explained", r.Explain(r.ctx, member).Kept, "2/1h per guild, 4/30m, 12/1m per member token burst 10, 7/1h per global")
}

func TestFactorsRoundAsDocumented(t *testing.T) {
	for _, c := range []struct {
		limit   string
		factors Policy
		want    string
	}{
		{"1/100ms", Policy{IntervalFactor: 0.07}, "[1/7ms]"},
		{"1/1s", Policy{IntervalFactor: 1.0 / 3}, "[1/334ms]"},
		{"1/1ms", Policy{IntervalFactor: 0.01}, "[1/1ms]"},
		{"3/1s", Policy{MaxFactor: 1.0 / 3}, "[1/1s]"},
		{"100/1s", Policy{MaxFactor: 0.29}, "[29/1s]"},
		{"1/1s sliding", Policy{MaxFactor: 2, IntervalFactor: 0.5}, "[2/1s]"},
		{"1/1s", Policy{Align: new(true), IntervalFactor: 0.5}, "[1/1s]"},
		{"1/1s", Policy{MaxFactor: 5, Cost: 5}, "[5/1s]"},
	} {
		p, _ := line(c.limit).With(c.factors)
		equal(t, p.String(), newRig(t, ping(p)).capacities(by(ann)), c.want)
	}
}

func TestAnIntervalFactorChangesABucketsRefillAndKeepsItsCount(t *testing.T) {
	timeline(t, ping(withGold("2/1m token", Policy{IntervalFactor: 0.5})), func(r *rig) {
		r.take(by(ann, having(gold)), "allowed", "allowed", "limit 15s")
		equal(t, "allowed without the role", r.peek(by(ann)).Allowed(), false)
		r.at(15 * sec)
		r.take(by(ann, having(gold)), "allowed", "limit 15s")
		r.take(by(bob), "allowed", "allowed", "limit 30s")
	})
}

func TestFactorsDoNotDecideTheLock(t *testing.T) {
	for limit, factor := range map[string]float64{"1/1h": 0.5, "1/30m": 4} {
		r := newRig(t, ping(edit(limit, func(p *Policy) { p.IntervalFactor = factor })))
		equal(t, limit+" is locked", r.Explain(r.ctx, by(ann)).Locked, limit == "1/1h")
	}
}

func TestRolesAreComparedWithTheirFactors(t *testing.T) {
	for _, limit := range []string{"2/1h", "2/1h per guild+user", "2/1h, 1/1d per global", "2/1h token"} {
		p := line(limit)
		p.Roles = []ratelimit.Role{{ID: muted, Policy: Policy{MaxFactor: 2}}, {ID: gold, Policy: Policy{IntervalFactor: 0.25}}}
		r := newRig(t, ping(p))
		equal(t, limit, r.Explain(r.ctx, by(ann, having(muted, gold))).Role, gold)
	}
}

func TestFieldsThatChangeNothingGetAWarning(t *testing.T) {
	half := Policy{IntervalFactor: 0.5}
	const idle = `ping.roles.501.interval_factor: changes nothing for "ping"`
	for _, c := range []struct {
		policy  Policy
		warning string
	}{
		{withGold("1/m sliding", half), idle},
		{withGold("1/m per guild", half), idle},
		{withGold("once ever", half), idle},
		{withGold("1 at once", half), idle},
		{Policy{Max: 1, Reset: "@daily", IntervalFactor: 0.5}, "ping.interval_factor: changes nothing"},
		{withGold("1/m per guild", Policy{MaxFactor: 2}), "ping.roles.501.max_factor: changes nothing"},
		{Policy{Max: 1, ConcurrentScope: ratelimit.ScopeGlobal}, `ping.concurrent_scope: changes nothing without "concurrent"`},
		{line("3/10s token bucket unlocked"), `ping.limit: "bucket unlocked" names the counters`},
		{withGold("1/m sliding, 9/h", half), ""},
		{withGold("2/m sliding", Policy{IntervalFactor: 1, MaxFactor: 2}), ""},
		{line("3/10s token unlocked"), ""},
		{line("3/10s token bucket unlocked locked"), ""},
	} {
		warnings := Config{}.Warnings(policies{"ping": c.policy})
		if c.warning == "" {
			equal(t, c.policy.String(), warnings, Config{}.Warnings(nil))
		} else {
			wantError(t, warnings, c.warning)
		}
	}
}
