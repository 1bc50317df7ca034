package ratelimit_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
)

func TestBadPolicies(t *testing.T) {
	for want, p := range map[string]Policy{
		"ping: off stands alone":                                 {Off: true, Message: "no"},
		"ping.timezone: aligned windows follow UTC":              {Interval: day, Align: new(true), Timezone: "Europe/Berlin"},
		`"slidng" (did you mean "sliding-window"?)`:              {Algorithm: "slidng"},
		"ping.max: must be above zero, not -1":                   {Max: -1},
		"ping.max: must be above zero, not NaN":                  {Max: math.NaN()},
		"ping.max: must be at least 0.000001":                    {Max: 1e-9},
		"ping.burst_factor: must be at most":                     {BurstFactor: math.Inf(1)},
		"ping.interval: must be above zero":                      {Interval: -sec},
		"ping.interval: must be a whole number of milliseconds":  {Interval: 10},
		"ping.interval: must be at most ten years":               {Interval: 4000 * day},
		`ping.algorithm: unknown algorithm "token-buckt" (did`:   {Algorithm: "token-buckt"},
		`ping.scope: unknown scope "usr" (did you mean "user"?)`: {Scope: per("usr")},
		"ping.scope: has an empty scope":                         {Scope: per("")},
		`Europe/Berlin`:                                          {Timezone: "Europe/Berln"},
		"ping.reset: give an interval or a reset":                {Reset: "@daily", Interval: day},
		"never": {Reset: "0 0 30 2 *"},
		"ping.algorithm: a window with a reset schedule must be": {Reset: "@daily", Algorithm: ratelimit.TokenBucket},
		"ping.burst: burst is a bucket's capacity":               line("3/10s burst 5"),
		"ping.windows[1].burst: burst is a bucket's capacity":    line("3/10s token, 9/1m burst 5"),
		"ping.align: only fixed windows":                         {Align: new(true), Algorithm: ratelimit.SlidingWindow},
		"ping.cost: the cost of 4 is above the capacity of 3":    line("3/10s cost 4"),
		"ping.cost: the cost of 11 is above the capacity of 10":  line("cost 11"),
		"ping: the cost of 1 is above the capacity of 0.5":       line("0.5/1s"),
		"ping.roles.501: the cost of 2 is above":                 withRoles("3/10s cost 2", gold, "1/10s"),
		"ping: the capacity must be at most":                     {Max: 4e9, BurstFactor: 2},
		"more than ten years to refill":                          line("1/mo token burst 1000"),
		"ping.cost: give a cost or a cost function":              {Cost: 1, CostFunc: func(context.Context, Call) float64 { return 1 }},
		"ping.windows: has 17 windows":                           {Windows: make([]Window, 17)},
		`ping.windows[1].id: two windows have the id "w2"`:       {Windows: []Window{{ID: "w2"}, {}}},
		`"Premium" is not a role ID`:                             withRoles("default", "Premium", "off"),
		"ping.roles.501: the role is listed twice":               withRoles("default", gold, "off", gold, "off"),
		"a role's policy cannot have roles":                      {Roles: []ratelimit.Role{{ID: gold, Policy: withRoles("default", muted, "off")}}},
		`ping.role_strategy: unknown role strategy "best"`:       {RoleStrategy: "best"},
		`ping.missing_scope: unknown`:                            {MissingScope: "never"},
		`ping.on_store_error: unknown`:                           {OnStoreError: "panic"},
		"ping.queue.timeout: must be at most 14m":                {Queue: &Queue{Timeout: 15 * minute}},
		"ping.queue.size: must be between":                       {Queue: &Queue{Size: -1}},
		"ping.concurrent: must be between":                       {Concurrent: new(-1)},
		"ping.escalate.multiplier: must be between":              {Escalate: &ratelimit.Escalation{Multiplier: 0.5}},
		`ping.message: unknown placeholder "{retri}" (did you`:   {Message: "Back {retri}"},
		`ping.use: unknown limiter "heavy"`:                      line("use heavy"),
		`ping.roles.501.use: unknown limiter "heavy"`:            withRoles("default", gold, "use heavy"),
		`ping.store: unknown store "disk"`:                       {Store: "disk"},
	} {
		_, err := ratelimit.New(ping(p))
		if problems, _ := errors.AsType[ratelimit.Problems](err); len(problems) != 1 {
			t.Errorf("%v: got the problems %q, want one", p, problems)
		}
		wantError(t, err, want)
	}
}

func TestBadConfigs(t *testing.T) {
	deep := policies{"l40": {}}
	for i := range 40 {
		deep[fmt.Sprint("l", i)] = Policy{Use: fmt.Sprint("l", i+1)}
	}
	for want, config := range map[string]Config{
		"default: cannot be off":                           {Default: line("off")},
		"default: cannot be off: commands":                 {Default: line("use free"), Limiters: policies{"free": line("off")}},
		`unknown limiter "hevy" (did you mean "heavy"?)`:   {Limiters: policies{"heavy": {}}, Commands: policies{"a": line("use hevy")}},
		"limiters.a.use: limiters use each other in a cyc": {Limiters: policies{"a": line("use b"), "b": line("use a")}},
		"more than 32 deep":                                {Limiters: deep},
		"limiters.heavy: is the same limiter as":           {Limiters: policies{"Heavy": {}, "heavy": {}}},
		"limiters.unused.cost: the cost of 5":              {Limiters: policies{"unused": line("1/1s cost 5")}},
		"commands.ping: is the same command as":            {Commands: policies{"/Ping": {}, "ping": {}}},
		"a command needs a name":                           {Commands: policies{" ": {}}},
		"ceiling: takes only the fields of a window":       {Ceiling: new(line("9/1m queue"))},
		"channel or guild, not per global":                 {Ceiling: new(line("9/1m per global"))},
		`bypass.roles: "Mods" is not a role ID`:            {Bypass: exemptions.Bypass{Roles: []string{"Mods"}}},
		"schedules[0]: it needs a duration":                {Schedules: []exemptions.Schedule{{Kind: "user", ID: ann, Start: "@daily"}}},
		"messages.de.text: unknown placeholder":            {Messages: map[string]ratelimit.Message{"de": {Text: "{wann}"}}},
	} {
		wantError(t, config.Check(nil), want)
	}
}

func TestAllProblemsAreToldAtOnceAndOnce(t *testing.T) {
	config := Config{
		Limiters: policies{"heavy": line("1/1s burst 3")},
		Commands: policies{"a": line("use heavy"), "b": line("use heavy"), "c": {Max: -1, Scope: per("usr")}},
		Source: ratelimit.Source{
			Locate:   func(field string) string { return "limits.yaml:" + strconv.Itoa(len(field)) },
			Problems: ratelimit.Problems{{Position: "limits.yaml:9", Message: "from the loader"}},
		},
	}
	equal(t, "problems", config.Check(policies{"d": {Max: -2}}), strings.Join([]string{
		"d.max: must be above zero, not -2",
		"limits.yaml:9: from the loader",
		"limits.yaml:14: commands.c.max: must be above zero, not -1",
		`limits.yaml:16: commands.c.scope: unknown scope "usr" (did you mean "user"?)`,
		"limits.yaml:20: limiters.heavy.burst: burst is a bucket's capacity, and the algorithm here is fixed-window (use token-bucket, or burst_factor)",
	}, "\n"))
	wantError(t, make(ratelimit.Problems, 53), "and 3 more")
}

func TestTooManyRolePoliciesAreRefused(t *testing.T) {
	var many Policy
	for i := range 1001 {
		many.Roles = append(many.Roles, ratelimit.Role{ID: strconv.Itoa(i + 1)})
	}
	wantError(t, Config{Default: many}.Check(nil), "has 1001 roles")
}

func TestBadOptions(t *testing.T) {
	for want, opts := range map[string]Options{
		"MaxQueued (-1)":           {MaxQueued: -1},
		"LeaseTTL (1µs)":           {LeaseTTL: time.Microsecond},
		`Options.Stores["disk"] n`: {Stores: map[string]store.Store{"disk": nil}},
	} {
		_, err := ratelimit.New(opts)
		wantError(t, err, want)
	}
}

func TestACostThatCannotFitIsBlamedOnTheFile(t *testing.T) {
	config := Config{Default: Policy{Cost: 2}, Source: ratelimit.Source{Locate: func(field string) string { return "at " + field }}}
	err := config.Check(policies{"daily": line("1/day")})
	if want := "at default.cost: default.cost: the cost of 2 is above"; err == nil || !strings.HasPrefix(err.Error(), want) {
		t.Errorf("got %v, want %s", err, want)
	}
}
