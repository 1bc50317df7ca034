package ratelimit_test

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/roles"
)

// policyOf is what the owner's policy for a call comes to.
func (r *rig) policyOf(call Call) string { return r.Explain(r.ctx, call).Policy }

// fieldsSet lists the fields that are not built in, as "max=3 (code)".
func fieldsSet(fields []ratelimit.Field) string {
	var set []string
	for _, f := range fields {
		if f.Layer != ratelimit.LayerBuiltIn {
			set = append(set, fmt.Sprintf("%s=%s (%s)", f.Name, f.Value, strings.TrimSpace(string(f.Layer)+" "+f.From)))
		}
	}
	return strings.Join(set, ", ")
}

func TestEachLayerSetsItsFields(t *testing.T) {
	opts := ping(line("use Heavy per member"))
	opts.Config = Config{
		Default:  line("5/20s sliding refund"),
		Limiters: policies{"base": line("cost 2"), "heavy": {Use: "base", Interval: hour}},
		Commands: policies{"/PING": withRoles("concurrent 3", gold, "shadow")},
	}
	timeline(t, opts, func(r *rig) {
		r.must(r.SetOverride(r.ctx, ratelimit.Override{Command: "ping", Limit: "bucket b"}))
		x := r.Explain(r.ctx, by(ann, having(gold)))
		equal(r.t, "fields", fieldsSet(x.Fields), "max=5 (default), interval=1h (limiter heavy), algorithm=sliding-window (default), "+
			"scope=member (code), cost=2 (limiter base), use=heavy (code), bucket=b (override), concurrent=3 (file), "+
			"refund=true (default), shadow=true (role 501)")
		equal(r.t, "role", x.Role, gold)
	})
}

func TestLayering(t *testing.T) {
	limiters := policies{"heavy": line("1/30s queue"), "light": line("9/1s"), "free": line("off")}
	escalating := func(e ratelimit.Escalation) Policy { return Policy{Escalate: &e} }
	for name, test := range map[string]struct {
		base, code, file Policy
		want             string
	}{
		"built in":                        {want: "10/1m"},
		"a field at a time":               {Policy{Max: 5}, Policy{Interval: sec}, line("sliding"), "5/1s sliding"},
		"the file's limiter, under code":  {code: Policy{Use: "heavy", Max: 2}, file: line("use light"), want: "2/1s"},
		"off":                             {code: line("3/10s"), file: line("off"), want: "off"},
		"on again":                        {code: line("off"), file: line("default"), want: "10/1m"},
		"a limiter that is off":           {code: line("use free"), file: line("refund"), want: "off"},
		"a rate over it":                  {code: line("use free 2/1s"), want: "2/1s"},
		"windows replace windows":         {code: line("1/1s, 2/2s, 3/3s"), file: line("4/4s, 5/5s"), want: "4/4s, 5/5s"},
		"a rate changes the first":        {code: line("1/1s, 2/2s"), file: Policy{Max: 7}, want: "7/1s, 2/2s"},
		"and leaves the others":           {code: line("1/1s, 2/2s"), file: line("7/1s per guild sliding"), want: "7/1s per guild sliding, 2/2s"},
		"no rate reaches all":             {code: line("1/1s, 2/2s token"), file: line("sliding"), want: "1/1s sliding, 2/2s token"},
		"escalation reaches all":          {code: line("1/1s, 2/2s"), file: line("7/1s escalate"), want: "7/1s, 2/2s escalate"},
		"windows take the rest":           {base: line("4/1h per member"), code: Policy{Windows: []Window{{Interval: sec}, {Max: 9}}}, want: "4/1s per member, 9/1h per member"},
		"reset clears interval":           {base: line("4/1h token"), code: Policy{Reset: "@daily"}, want: "4/reset (reset @daily)"},
		"interval clears reset":           {code: Policy{Reset: "@daily"}, file: Policy{Interval: hour}, want: "10/1h"},
		"an inherited burst is ignored":   {base: line("token burst 40"), code: line("3/10s fixed"), want: "3/10s"},
		"a burst on an inherited bucket":  {base: line("token"), code: line("burst 40"), want: "10/1m token burst 40"},
		"queue fields merge":              {code: line("queue 5"), file: Policy{Queue: &Queue{Timeout: minute}}, want: "10/1m queue 5 for 1m"},
		"escalation fields merge":         {code: escalating(ratelimit.Escalation{After: 3}), file: escalating(ratelimit.Escalation{Steps: 2}), want: "10/1m escalate (escalate.after 3; escalate.steps 2)"},
		"a cost replaces a cost function": {code: Policy{CostFunc: func(context.Context, Call) float64 { return 1 }}, file: line("cost 2"), want: "10/1m cost 2"},
		"switches go off": {
			code: line("queue escalate refund shadow concurrent 2"),
			file: Policy{Queue: &Queue{Off: true}, Escalate: &ratelimit.Escalation{Off: true}, Refund: new(false), Shadow: new(false), Concurrent: new(0)},
			want: "10/1m",
		},
	} {
		t.Run(name, func(t *testing.T) {
			opts := ping(test.code)
			opts.Config = Config{Default: test.base, Limiters: limiters, Commands: policies{"ping": test.file}}
			equal(t, "policy", newRig(t, opts).policyOf(by(ann)), test.want)
		})
	}
}

func TestWhichCommandsAreLimited(t *testing.T) {
	config := Config{
		Default: withRoles("2/1m", gold, "1/1m"), Ceiling: new(line("1/1h")),
		Commands: policies{"shop": line("1/1m"), "shop sell": line("3/1m"), "shop look": line("off"), "user:Hug User": line("4/1m")},
	}
	for limitAll, others := range map[bool]string{false: "off", true: "2/1m"} {
		config.LimitAll = limitAll
		timeline(t, Options{Config: config}, func(r *rig) {
			for command, want := range map[string]string{
				"shop buy": "1/1m", "/Shop  SELL all": "3/1m", "shop look": "off", "user:Hug User": "4/1m",
				"shopping": others, "user:hug user": others, "": others,
			} {
				equal(r.t, command, r.policyOf(by(ann, of(command))), want)
			}
			d := r.take(by(ann, of("shop look"), having(gold)), "allowed", "allowed")
			equal(r.t, "remaining with no counter", d.Remaining, "+Inf")
			equal(r.t, "commands", r.Commands(), "[shop shop look shop sell user:Hug User]")
		})
	}
}

func TestCountersFollowPathsAndBuckets(t *testing.T) {
	timeline(t, Options{Config: Config{
		Limiters: policies{"heavy": line("1/1m")},
		Commands: policies{"shop": line("use heavy"), "other": line("use heavy"), "x": line("1/1m bucket AI"), "y": line("2/1m bucket ai")},
	}}, func(r *rig) {
		r.take(by(ann, of("shop buy")), "allowed")
		r.take(by(ann, of("/Shop Buy")), "limit 1m0s")
		r.take(by(ann, of("shop sell")), "allowed")
		r.take(by(ann, of("other")), "allowed")
		r.take(by(ann, of("x")), "allowed", "limit 1m0s")
		r.take(by(ann, of("y")), "allowed", "limit 1m0s")
	})
}

func TestRoleStrategies(t *testing.T) {
	monthly := Policy{Max: 30, Reset: "0 0 1 * *"} // the next whole month is a February of 29 days
	for name, test := range map[string]struct {
		base, a, b      Policy
		highest, lowest string
	}{
		"by rate":               {line("1/1m"), line("2/10s"), line("10/1m"), "a", "b"},
		"by the merged policy":  {line("1/1s"), line("20/1m"), Policy{Max: 2}, "b", "a"},
		"off is infinite":       {line("1/1m"), line("1000/1s"), line("off"), "b", "a"},
		"by the lowest rate":    {line("1/1m"), line("9/1s, 10/1d"), line("1/1m"), "b", "a"},
		"then by the next":      {line("1/1s, 10/1d"), line("2/1s"), line("3/1s"), "b", "a"},
		"no window is infinite": {line("1/1m"), line("1/1m, 9/1s"), line("1/1m"), "b", "a"},
		"scopes add no window":  {line("1/1m"), line("1/1m per user+guild"), line("1/1m"), "a", "a"},
		"a tie":                 {line("1/1m"), line("1/10s"), line("6/1m"), "a", "a"},
		"a schedule":            {line("1/1m"), line("30/30d"), monthly, "b", "a"},
	} {
		t.Run(name, func(t *testing.T) {
			for strategy, want := range map[roles.Strategy]string{"": test.highest, roles.Lowest: test.lowest, roles.First: "a"} {
				p := test.base
				p.RoleStrategy, p.Roles = strategy, []ratelimit.Role{{ID: "tier:a", Policy: test.a}, {ID: "tier:b", Policy: test.b}}
				opts := ping(p)
				opts.Config.Ceiling = new(line("1/1w"))
				opts.Tiers = func(context.Context, Call) []string { return []string{"b", "a"} }
				timeline(t, opts, func(r *rig) { equal(t, "strategy "+string(strategy), r.Explain(r.ctx, by(ann)).Role, "tier:"+want) })
			}
		})
	}
}

func TestRoleMapsMerge(t *testing.T) {
	opts := ping(withRoles("1/1m", muted, "2/1m", gold, "3/1m sliding"))
	opts.Config.Default = withRoles("default", gold, "9/1m", home, "4/1m")
	opts.Config.Default.RoleStrategy = roles.First
	timeline(t, opts, func(r *rig) {
		equal(r.t, "replaced, and still first", r.policyOf(by(ann, having(muted, gold))), "3/1m sliding (role_strategy first)")
		equal(r.t, "@everyone", r.Explain(r.ctx, by(ann, having(muted))).Role, home)
		equal(r.t, "in another server", r.Explain(r.ctx, by(ann, elsewhere)).Role, "")
		equal(r.t, "a tier is no role", r.Explain(r.ctx, by(ann, inDM, having("tier:"+gold))).Role, "")
	})
}

func TestRoleKeepsTheCountAndTheOtherWindows(t *testing.T) {
	opts := ping(withRoles("1/10s, 3/1d per global", gold, "2/10s", muted, "9/10s sliding", "503", "off"))
	opts.Config.Ceiling = new(line("2/1m"))
	timeline(t, opts, func(r *rig) {
		r.take(by(ann), "allowed", "limit 10s")
		r.take(by(ann, having(gold)), "allowed", "limit 1m0s")
		r.take(by(bob, having(muted)), "allowed", "limit 24h0m0s")
		r.take(by(ann, having("503")), "allowed")
	})
}

func TestRoleMayUseTheLimiterThatListsIt(t *testing.T) {
	opts := ping(line("use heavy 5/1m"))
	opts.Config.Limiters = policies{"heavy": withRoles("1/1m", muted, "use heavy")}
	equal(t, "policy", newRig(t, opts).policyOf(by(ann, having(muted))), "1/1m")
}

func TestLockedDefault(t *testing.T) {
	for _, test := range []struct {
		policy Policy
		locked bool
	}{
		{line("1/59m"), false},
		{line("1/1h"), true},
		{line("1/1h per custom"), true},
		{line("1/1d per member+guild"), false},
		{line("1/1m, 10/1d per guild, 100/1d per global"), true},
		{line("1/1m per global"), false},
		{line("1/1s per guild, 9/1d per guild+user"), true},
		{Policy{Reset: "* * * * *"}, true},
		{Policy{Interval: day, Locked: new(false)}, false},
		{line("1/1s locked"), true},
		{withRoles("1/1s", gold, "1/1d"), true},
		{withRoles("1/1s", muted, "1/1d"), true},
		{withRoles("1/1m", "tier:pro", "5/1d"), true},
		{withRoles("1/1s", muted, "1/1d", gold, "2/1s"), true},
		{withRoles("1/1s per member", gold, "1/1d"), false},
		{withRoles("off", gold, "1/1d"), true},
		{Policy{Locked: new(false), Roles: withRoles("default", gold, "1/1d").Roles}, false},
		{withRoles("1/1d", gold, "1/1s"), true},
	} {
		r := newRig(t, ping(test.policy))
		equal(t, test.policy.String(), r.Explain(r.ctx, by(ann, having(gold))).Locked, test.locked)
	}
}

func TestExplainListsBuiltInValues(t *testing.T) {
	opts := ping(edit("queue", func(p *Policy) { p.Escalate = &ratelimit.Escalation{Base: minute} }))
	opts.Config.Ceiling = new(line("60/1m"))
	r := newRig(t, opts)
	x := r.Explain(r.ctx, by(ann))
	var got []string
	for _, f := range x.Fields {
		got = append(got, f.Name+"="+f.Value)
	}
	equal(t, "fields", got, "[max=10 interval=1m algorithm=fixed-window scope=user burst_factor=1 align=false "+
		"escalate=true escalate.after=1 escalate.base=1m escalate.multiplier=2 escalate.steps=5 escalate.forget_after=1h escalate.longest=30d "+
		"cost=1 role_strategy=highest missing_scope=user "+
		"queue=true queue.size=3 queue.timeout=30s queue.concurrency=1 queue.defer=true queue.ephemeral=true "+
		"concurrent=off refund=false locked=false shadow=false on_store_error=allow]")
	equal(t, "limited, ceiling", []any{x.Limited, x.Ceiling}, "[true 60/1m]")
	x = r.Explain(r.ctx, by(ann, of("other")))
	equal(t, "an unlimited command", []any{x.Limited, x.Ceiling, x.Fields}, "[false  [{limit off built-in }]]")
}
