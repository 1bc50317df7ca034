package ratelimit_test

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/breather/breather/ratelimit"
)

func TestAtOnceSaysWhoSharesTheCap(t *testing.T) {
	timeline(t, ping(line("9/day, 1000/min per global, 2 at once per global")), func(r *rig) {
		first := r.acquire(by(ann), "allowed")
		defer r.acquire(by(bob, elsewhere), "allowed").Done()
		r.acquire(by(cyd), "busy")
		first.Done()
		r.acquire(by(cyd), "allowed").Done()
	})
	timeline(t, ping(line("9/min per global, 1 at once")), func(r *rig) {
		defer r.acquire(by(ann), "allowed").Done()
		defer r.acquire(by(bob), "allowed").Done()
		r.acquire(by(ann, elsewhere), "busy")
	})
}

func TestAtOnceHasARateOnlyIfALayerGivesOne(t *testing.T) {
	for want, opts := range map[string]Options{
		"[]":          ping(line("1 at once")),
		"[10/1m0s]":   ping(line("concurrent 1")),
		"[3/1m0s]":    ping(withGold("1 at once", Policy{Max: 3})),
		"[5/1s]":      {Declared: policies{"ping": line("1 at once")}, Config: Config{Default: line("5/1s")}},
		"[60/1h0m0s]": {Declared: policies{"ping": line("1 at once")}, Config: Config{Ceiling: new(line("60/1h"))}},
	} {
		r := newRig(t, opts)
		equal(t, "counters", r.capacities(by(ann, having(gold))), want)
		equal(t, "limited", r.Explain(r.ctx, by(ann)).Limited, true)
	}
}

func TestCallsQueueForASlotWithoutARate(t *testing.T) {
	timeline(t, ping(line("1 at once per global, queue 5 for 10m")), func(r *rig) {
		equal(t, "policy", r.Explain(r.ctx, by(ann)).Policy, "queue 5 for 10m, 1 at once per global")
		for range 20 {
			r.acquire(by(ann), "allowed").Done()
		}
		running := r.acquire(by(ann), "allowed")
		go func() {
			r.at(9 * minute)
			running.Done()
		}()
		defer r.acquire(by(bob), "allowed").Done()
		r.acquire(by(cyd), "queue-timeout")
	})
}

func TestACooldownWithoutARateIsNotLostInSilence(t *testing.T) {
	var log strings.Builder
	opts := ping(line("1 at once"))
	opts.Logger = slog.New(slog.NewTextHandler(&log, nil))
	r := newRig(t, opts)
	r.must(r.SetCooldown(r.ctx, by(ann), hour))
	equal(t, "warnings", strings.Count(log.String(), "the command has no rate"), 1)
}

func TestATakeThatIgnoresTheOnlyLimitWarns(t *testing.T) {
	var log strings.Builder
	r := newRig(t, Options{
		Declared: policies{"ping": line("1 at once"), "roll": line("9/min, 1 at once")},
		Logger:   slog.New(slog.NewTextHandler(&log, nil)),
	})
	r.acquire(by(ann), "allowed").Done()
	r.take(by(ann, of("roll")), "allowed")
	equal(t, "log", log.String(), "")
	r.take(by(ann), "allowed", "allowed")
	_, err := r.Check(r.ctx, "key", line("1 at once"))
	r.must(err)
	equal(t, "warnings", strings.Count(log.String(), "use Do or Acquire"), 2)
}

func TestAServerCanAddARateToAtOnce(t *testing.T) {
	timeline(t, ping(line("1 at once")), func(r *rig) {
		wantInvalid(t, r.SetOverride(r.ctx, Override{Guild: home, Command: "ping", Limit: "per channel"}), "give a rate too")
		r.must(r.SetOverride(r.ctx, Override{Guild: home, Limit: "3/1h"}))
		equal(t, "the limit on all commands", r.capacities(by(ann)), "[3/1h0m0s]")
		r.set("", "2/1m")
		running := r.acquire(by(ann), "allowed")
		r.acquire(by(ann), "busy")
		running.Done()
		r.acquire(by(ann), "allowed").Done()
		r.acquire(by(ann), "limit 1m0s")
	})
}

func TestAServerCanSetNoneOfTheOwnersWords(t *testing.T) {
	r := newRig(t, ping(line("1/1m")))
	for limit, want := range map[string]string{
		"2 at once":          "only the bot's owner",
		"1/m, 9 at once":     "only the bot's owner",
		"1/m queue 5 for 1m": "only the bot's owner",
		"1/m unlocked":       "only the bot's owner",
		"1/m fail closed":    "only the bot's owner",
		"1/m fail":           "only the bot's owner",
		"1/m formerly pong":  "only the bot's owner",
		"once ever":          "at most 7 days",
	} {
		wantInvalid(t, r.SetOverride(r.ctx, ratelimit.Override{Guild: home, Command: "ping", Limit: limit}), want)
	}
	wantInvalid(t, r.SetOverride(r.ctx, Override{Command: "ping", Limit: "formerly pong"}), "not in an override")
}
