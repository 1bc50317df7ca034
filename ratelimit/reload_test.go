package ratelimit_test

import (
	"errors"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
)

type Update = ratelimit.Update

func TestReloadSaysWhatChanged(t *testing.T) {
	timeline(t, Options{Declared: policies{"ping": line("3/10s"), "roll": line("default")}}, func(r *rig) {
		for _, step := range []struct {
			update Update
			want   string
		}{
			{Update{Declare: policies{"PING": line("5/10s")}}, "[ping: 3/10s -> 5/10s]"},
			{Update{Declare: policies{"ping": line("5/10s per user fixed")}}, "[]"},
			{Update{Config: &Config{Default: line("2/1m")}}, "[roll: 10/1m -> 2/1m]"},
			{Update{Withdraw: []string{"/Roll"}}, "[roll: 2/1m -> off [no longer limited]]"},
			{Update{Config: &Config{Commands: policies{"ping": withRoles("default", gold, "off")}}}, "[ping: 5/10s -> 5/10s; role 501: off [for role 501, no longer limited]]"},
			{Update{Config: &Config{Commands: policies{"ping": {Max: 7}}}}, "[ping: 5/10s; role 501: off -> 7/10s]"},
			{Update{Declare: policies{"ping": line("6/10s")}}, "[ping: still 7/10s (the policy file or an override sets max, over the code)]"},
			{
				Update{Config: &Config{LimitAll: true, Ceiling: new(line("60/1m")), KeyPrefix: "b:", Bypass: exemptions.Bypass{Users: []string{ann}}}},
				`[default: off -> 10/1m ping: 7/10s -> 6/10s ceiling: off -> 60/1m key_prefix: "" -> "b:" bypass: 0 listed -> 1 listed, changed]`,
			},
		} {
			equal(r.t, "changes", r.reload(step.update), step.want)
		}
		equal(r.t, "events, none for no change", len(r.heard(ratelimit.EventReload)), 7)
		r.reload(Update{Config: &Config{KeyPrefix: "b:", Commands: policies{"filed": {}, "ping": {}}}})
		equal(r.t, "declared, and all", []any{r.Declared(), r.Commands()}, "[[ping] [filed ping]]")
		declared, _ := r.Declaration("/Ping")
		_, found := r.Declaration("filed")
		equal(r.t, "declarations", []any{declared, found}, "[6/10s false]")
		equal(r.t, "the configuration in force", r.Config().KeyPrefix, "b:")
	})
}

func TestBadReloadChangesNothing(t *testing.T) {
	timeline(t, ping(line("1/1m")), func(r *rig) {
		_, err := r.Reload(r.ctx, Update{Declare: policies{"ping": line("5/1m"), "roll": line("use heavy")}})
		wantError(r.t, err, "unknown limiter")
		wantError(r.t, r.heard(ratelimit.EventReload)[0].Err, "unknown limiter")
		r.take(by(ann), "allowed", "limit 1m0s")
		// Parts that depend on each other go together.
		r.reload(Update{Declare: policies{"roll": line("use heavy")}, Config: &Config{Limiters: policies{"heavy": {}}}})
		equal(r.t, "ping", r.policyOf(by(ann)), "1/1m")
	})
}

func TestReloadKeepsCounters(t *testing.T) {
	for limit, want := range map[string][]string{
		"2/1m":         {"allowed", "limit 50s"},
		"1/1m refund":  {"limit 50s"},
		"1/2m":         {"allowed", "limit 2m0s"},
		"1/1m sliding": {"allowed", "limit 1m0s"},
		"1/1m, 9/1h":   {"limit 50s"},
	} {
		timeline(t, ping(line("1/1m")), func(r *rig) {
			r.take(by(ann), "allowed")
			r.at(10 * sec)
			r.must(r.Declare("ping", line(limit)))
			r.take(by(ann), want...)
		})
	}
}

func TestClearChangedClearsOnlyWhatChanged(t *testing.T) {
	opts := Options{Declared: policies{
		"shop": line("1/1m escalate"), "shop sell": line("1/1m"), "shopping": line("1/1m"),
		"x": line("1/1m bucket ai"), "y": line("1/1m bucket ai"), "z": line("1/1m bucket art"),
	}, Config: Config{Ceiling: new(line("99/1m"))}}
	timeline(t, opts, func(r *rig) {
		r.must(r.SetOverride(r.ctx, ratelimit.Override{Command: "shop gift", Limit: "1/1m refund"}))
		cleared := map[string]bool{"shop": true, "shop buy": true, "x": true, "shop gift": false, "shop sell": false, "shopping": false, "z": false}
		for command := range cleared {
			r.take(by(ann, of(command)), "allowed", "limit 1m0s")
		}
		r.reload(Update{ClearChanged: true, Declare: policies{"shop": line("1/1m escalate refund"), "y": line("2/1m bucket ai"), "z": line("1/1m bucket art")}})
		for command, want := range cleared {
			equal(r.t, command+" is cleared", r.peek(by(ann, of(command))).Allowed(), want)
		}
		equal(r.t, "left under the ceiling", r.peek(by(ann, of("x"))).Results()[1].Remaining, 92)
	})
}

func TestKeyPrefixKeepsBotsApart(t *testing.T) {
	twoProcesses(t, ping(line("1/1m")), func(a, b *rig) {
		a.take(by(ann), "allowed")
		a.grant(exemptions.Grant{Kind: exemptions.User, ID: bob})
		a.must(a.SetOverride(a.ctx, ratelimit.Override{Command: "roll", Limit: "2/1m"}))

		changes := b.reload(Update{Config: &Config{KeyPrefix: "b:"}})
		equal(b.t, "changes", changes, `[roll: 2/1m -> off [no longer limited] key_prefix: "" -> "b:"]`)
		b.take(by(ann), "allowed")
		b.take(by(bob), "allowed")
		a.grant(exemptions.Grant{Kind: exemptions.User, ID: cyd})
		equal(b.t, "grants", b.Grants(""), "[]")
		equal(b.t, "cleared", b.reset(Selector{All: true}).Counters, 2)

		b.reload(Update{Config: &Config{}})
		b.take(by(ann), "limit 1m0s")
		b.take(by(cyd), "exempt")
	})
}

func TestCallsSeeOneConfigurationOrTheOther(t *testing.T) {
	config := func(limit float64) *Config {
		return &Config{Ceiling: &Policy{Max: limit}, Default: Policy{Max: limit}, Commands: policies{"ping": withRoles("default", gold, "refund")}}
	}
	r := newRig(t, Options{Config: *config(1e6)})
	r.set(muted, "1/1s")
	var wg sync.WaitGroup
	var calls atomic.Int64
	for range 4 {
		wg.Go(func() {
			for calls.Add(1) < 4000 {
				d, err := r.Take(r.ctx, by(ann, of("ping sub"), having(gold)))
				if results := d.Results(); err != nil || results[0].Limit != results[1].Limit {
					t.Errorf("a mix: %+v, %v", results, err)
				}
			}
		})
	}
	for i := 0; calls.Load() < 4000; i++ {
		r.reload(Update{Config: config(1e6 + float64(i%2))})
	}
	wg.Wait()
	equal(t, "every call counted", r.peek(by(ann)).Results()[1].Limit-r.peek(by(ann)).Results()[1].Remaining, 3999)
}

func TestClosedEngineRefuses(t *testing.T) {
	r := newRig(t, ping(line("1/1m")))
	r.must(r.Close())
	second := func(_ any, err error) error { return err }
	for verb, err := range map[string]error{
		"Take":        second(r.Take(r.ctx, by(ann))),
		"Peek":        second(r.Peek(r.ctx, by(ann))),
		"TakePartial": second(r.TakePartial(r.ctx, by(ann))),
		"Check":       second(r.Check(r.ctx, "key", Policy{})),
		"Reset":       second(r.Reset(r.ctx, Selector{All: true})),
		"Declare":     r.Declare("ping", Policy{}),
		"Grant":       r.Grant(r.ctx, exemptions.Grant{Kind: exemptions.User, ID: ann}),
		"SetOverride": r.SetOverride(r.ctx, ratelimit.Override{Command: "ping", Limit: "off"}),
	} {
		if !errors.Is(err, ratelimit.ErrClosed) {
			t.Errorf("%s: %v, want ErrClosed", verb, err)
		}
	}
}
