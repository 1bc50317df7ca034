package main

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"time"

	"github.com/breather/breather/ratelimit"
)

// A task is work on a whole store, which a caller may have to wait for.
type task struct {
	name string
	do   func(e *engine, clock *manualClock, users []string) error
}

func tasks() []task {
	reset := func(e *engine, s ratelimit.Selector, want int) error {
		cleared, err := e.Reset(context.Background(), s)
		if err == nil && cleared.Counters < want {
			err = fmt.Errorf("it cleared %d counters, want %d", cleared.Counters, want)
		}
		return err
	}
	return []task{
		{"nothing, for comparison", func(*engine, *manualClock, []string) error {
			for start := time.Now(); time.Since(start) < 50*time.Millisecond; { //nolint:revive // it keeps a core as busy as a task does
			}
			return nil
		}},
		{"reset of one user", func(e *engine, _ *manualClock, users []string) error {
			return reset(e, ratelimit.Selector{User: users[0]}, 1)
		}},
		{"reset of every counter", func(e *engine, _ *manualClock, users []string) error {
			return reset(e, ratelimit.Selector{Command: command}, len(users))
		}},
		{"Stats", func(e *engine, _ *manualClock, users []string) error {
			if live := e.Stats().Counters; live < len(users) {
				return fmt.Errorf("%d counters are live, want %d", live, len(users))
			}
			return nil
		}},
		// Stats runs the sweep that a timer would.
		{"sweep of every counter", func(e *engine, clock *manualClock, _ []string) error {
			clock.advance(day)
			if e.Stats().Counters > otherUsers {
				return fmt.Errorf("%d counters are left", e.Stats().Counters)
			}
			return nil
		}},
	}
}

// otherUsers is how many users call during a task. It is enough for a counter in every
// shard of the memory store.
const otherUsers = 5000

func (s *suite) pauses() error {
	users := snowflakes(s.counters, userSeed)
	t := s.table("The longest that a task delays a caller (median of 5)", "task", "counters", "it takes", "longest call")
	measure := func(c task, where string, with setup, fill load) error {
		var took, longest []time.Duration
		for range 5 {
			taskTime, longestCall, err := pauseOf(c, with, fill)
			if err != nil {
				return fmt.Errorf("%s: %w", c.name, err)
			}
			took = append(took, taskTime)
			longest = append(longest, longestCall)
		}
		t.row("%s%s\t%d\t%s\t%s", c.name, where, len(fill.calls), shortDuration(quantile(took, 0.5)), shortDuration(quantile(longest, 0.5)))
		return nil
	}
	for _, c := range tasks() {
		if err := measure(c, "", setup{}, onAllCores(users)); err != nil {
			return err
		}
	}
	server, err := startRedis()
	if err != nil {
		return err
	}
	defer server.Close()
	for _, c := range tasks()[:3] {
		if err := measure(c, ", on Redis", setup{}.onRedis(server.Addr()), manyCallersLoad(users[:s.users])); err != nil {
			return err
		}
	}
	t.print()
	return s.eviction()
}

// pauseOf times the calls of other users while a task runs on a full store.
func pauseOf(c task, with setup, fill load) (took, longest time.Duration, err error) {
	clock := new(manualClock)
	with.now = clock.now
	e, err := with.open(rateLimit{1_000_000, day})
	if err != nil {
		return 0, 0, err
	}
	defer e.close()
	take := e.takeFunc()
	others := snowflakes(otherUsers, exemptSeed)
	if err := fill.runAll(take); err != nil {
		return 0, 0, err
	}
	runtime.GC()

	done := make(chan error, 1)
	go func() {
		start := time.Now()
		err := c.do(e, clock, fill.calls)
		took = time.Since(start)
		done <- err
	}()
	for i := 0; len(done) == 0; i++ {
		user := others[i%len(others)]
		start := time.Now()
		if allowed, err := take(user); err != nil || !allowed {
			return 0, 0, errors.Join(wrongAnswer(user, allowed, err), <-done)
		}
		longest = max(longest, time.Since(start))
	}
	err = <-done
	return took, longest, err
}

// eviction times the first call of new users, in a store that is full and one that is not.
func (s *suite) eviction() error {
	t := s.table("A new counter in memory, from one caller", "counters", "below the cap", "at the cap")
	defer t.print()
	for _, n := range []int{s.counters / 10, s.counters} {
		users := snowflakes(n+n/10, userSeed)
		var each [2]time.Duration
		for i, most := range []int{len(users), n} {
			g, err := openAll([]candidate{setup{maxCounters: most}.named("Breather")}, oneCallLimit(), onAllCores(users[:n]))
			if err != nil {
				return err
			}
			made, took, err := load{calls: users[n:], callers: 1, batch: 512, allowed: true}.run(g[0].take, 0, day)
			g.close()
			if err != nil {
				return err
			}
			each[i] = took / time.Duration(made)
		}
		t.row("%d\t%s\t%s", n, shortDuration(each[0]), shortDuration(each[1]))
	}
	return nil
}
