package ratelimit_test

import (
	"testing"

	"github.com/breather/breather/exemptions"
)

func TestCommandsThatShareABucketAreAllLockedIfOneIs(t *testing.T) {
	for _, c := range []struct {
		commands policies
		called   string
		warning  string
	}{
		{policies{"a": line("1/1m per member bucket x"), "b": line("1/1d bucket x")}, "a", `bucket "x" is shared by "b", which is locked, and "a"`},
		{policies{"a": line("1/1m per member bucket x"), "b": line("1/1d bucket x")}, "a sub", "commands.a.bucket"},
		{policies{"a": {Max: 1, Bucket: "x", Locked: new(false)}, "b": line("1/1d bucket x")}, "a", `bucket "x"`},
		{policies{"daily": line("1/1d"), "a": line("1/1m bucket daily")}, "a", `bucket "daily" is shared by "daily", which is locked`},
		{policies{"a": line("1/1m bucket shop:x"), "b": withRoles("1/1m", gold, "bucket shop:x locked")}, "a", `bucket "shop:x" is shared by "b", which is locked`},
		{policies{"shop": line("1/1d"), "a": {Max: 1, Bucket: "shop buy"}}, "a", `bucket "shop buy" is shared by "shop buy", which is locked`},
		{policies{"shop": line("1/1m"), "a": {Interval: day, Bucket: "shop buy"}}, "shop buy", `bucket "shop buy" is shared by "a", which is locked`},
	} {
		config := Config{Commands: c.commands}
		wantError(t, config.Warnings(nil), c.warning)
		r := newRig(t, Options{Config: config})
		r.grant(Grant{Guild: home, Kind: exemptions.User, ID: ann})
		r.must(r.SetOverride(r.ctx, Override{Guild: home, Command: c.called, Limit: "off"}))
		call := by(ann, of(c.called))
		r.take(call, "allowed")
		equal(t, "cleared", r.reset(Selector{Guild: home, SpareLocked: true}).Counters, 0)
		equal(t, c.called+" is allowed again", r.peek(call).Allowed(), false)
		equal(t, c.called+" is locked", r.Explain(r.ctx, call).Locked, true)
	}
}

func TestCommandsThatAgreeOnLockedGetNoWarning(t *testing.T) {
	config := Config{Commands: policies{
		"a": line("3/1m bucket x"), "b": line("2/1m bucket x"),
		"c": line("1/1d bucket y"), "d": line("1/1m locked bucket y"),
		"e": withRoles("2/1m", gold, "locked"),
	}}
	equal(t, "warnings", len(config.Warnings(nil)), 0)
	r := newRig(t, Options{Config: config})
	for _, command := range []string{"a", "e"} {
		equal(t, command+" is locked", r.Explain(r.ctx, by(ann, of(command))).Locked, false)
	}
}
