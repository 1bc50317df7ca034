package ratelimit_test

import (
	"context"
	"strconv"
	"sync"
	"testing"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
)

// setups are engines on which Take and Do are held to no allocation.
var setups = map[string]func(limit string) (Options, func(*rig)){
	"plain": func(limit string) (Options, func(*rig)) { return ping(line(limit)), nil },
	"token": func(limit string) (Options, func(*rig)) { return ping(line(limit + " token")), nil },
	"windows": func(limit string) (Options, func(*rig)) {
		return ping(line(limit + " per member+channel, " + limit)), nil
	},
	"three windows and the ceiling": func(limit string) (Options, func(*rig)) {
		opts := ping(line(limit + ", 2000000/7d per member token, 3000000/30d per guild"))
		opts.Config.Ceiling = new(line("4000000000/1d"))
		return opts, nil
	},
	"escalation": func(limit string) (Options, func(*rig)) {
		return ping(line(limit + " escalate")), nil
	},
	"roles": func(limit string) (Options, func(*rig)) {
		return ping(withRoles("1/1w", muted, "1/1w", gold, limit, "503", "off")), nil
	},
	"exemptions": func(limit string) (Options, func(*rig)) {
		opts := ping(line(limit))
		opts.Config.Ceiling = new(line("4000000000/1d"))
		opts.Config.Bypass.Users = []string{cyd}
		opts.Config.Schedules = []exemptions.Schedule{{Kind: exemptions.Guild, ID: away, Start: "@daily", Duration: hour}}
		opts.Exempt = func(context.Context, Call) bool { return false }
		return opts, func(r *rig) {
			r.grant(exemptions.Grant{Kind: exemptions.User, ID: bob})
			r.grant(exemptions.Grant{Guild: home, Kind: exemptions.Role, ID: gold, Command: "other"})
		}
	},
	"override": func(limit string) (Options, func(*rig)) {
		return ping(line(limit)), func(r *rig) {
			r.set("", "1000/1ms")
			r.set(gold, "1000/1ms token")
		}
	},
	"inherited": func(limit string) (Options, func(*rig)) {
		return Options{Config: Config{LimitAll: true, Default: line(limit)}}, nil
	},
}

func quietEngine(tb testing.TB, setup, limit string) *ratelimit.Engine {
	opts, prepare := setups[setup](limit)
	engine, err := ratelimit.New(opts)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = engine.Close() })
	if prepare != nil {
		prepare(&rig{Engine: engine, t: tb, ctx: tb.Context()})
	}
	return engine
}

// poolsKeepThings is false under the race detector, which empties them at random.
func poolsKeepThings() bool {
	var pool sync.Pool
	lost := 0
	for range 200 {
		pool.Put(&pool)
		if pool.Get() == nil {
			lost++
		}
	}
	return lost < 10
}

func TestTakeAndDoAllocateNothing(t *testing.T) {
	if !poolsKeepThings() {
		t.Skip("sync.Pool drops items under the race detector")
	}
	for setup := range setups {
		for limit, allowed := range map[string]bool{"1000000/1d": true, "1/1d": false} {
			engine, ctx, call := quietEngine(t, setup, limit), t.Context(), by(ann, having(muted, gold))
			var d ratelimit.Decision
			take := func() { d, _ = engine.Take(ctx, call) }
			take()
			take()
			if allocs := testing.AllocsPerRun(200, take); allocs != 0 || d.Allowed() != allowed {
				t.Errorf("%s at %s: %s with %v allocations", setup, limit, verdict(d), allocs)
			}
			job := ratelimit.Job{Run: func(context.Context, ratelimit.Decision) error { return nil }}
			do := func() { d, _ = engine.Do(ctx, call, job) }
			if allocs := testing.AllocsPerRun(200, do); allocs != 0 || d.Allowed() != allowed {
				t.Errorf("%s at %s: Do is %s with %v allocations", setup, limit, verdict(d), allocs)
			}
		}
	}
}

func BenchmarkTake(b *testing.B) {
	users := make([]string, 100_000)
	for i := range users {
		users[i] = strconv.Itoa(1180000000000000000 + i)
	}
	for setup := range setups {
		b.Run(setup, func(b *testing.B) {
			engine, ctx := quietEngine(b, setup, "1000000000/1d"), b.Context()
			b.ReportAllocs()
			b.RunParallel(func(pb *testing.PB) {
				call := by(ann, having(muted, gold))
				for i := 0; pb.Next(); i += 7919 {
					call.User = users[i%len(users)]
					if _, err := engine.Take(ctx, call); err != nil {
						b.Error(err)
					}
				}
			})
		})
	}
}

func BenchmarkTakeDenied(b *testing.B) {
	engine, ctx, call := quietEngine(b, "plain", "1/1d"), b.Context(), by(ann)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := engine.Take(ctx, call); err != nil {
			b.Fatal(err)
		}
	}
}
