package main

import (
	"context"
	"fmt"
	"hash/maphash"
	"slices"
	"time"

	"github.com/breather/breather/ratelimit"
)

// growth races Breather against itself with ten times as much of one thing.
func (s *suite) growth() error {
	server, err := startRedis()
	if err != nil {
		return err
	}
	defer server.Close()
	t := s.table("Time per decision at ten times the size", "what", "size", "ns a call", "at ten times", "ratio")
	defer t.print()
	for _, g := range []struct {
		what  string
		size  int
		enter func(n int) (field, error)
	}{
		{"users", s.users, func(n int) (field, error) { return withUsers(setup{}, n) }},
		{"grants", 1000, func(n int) (field, error) { return withUsers(setup{grants: n}, s.users) }},
		{"commands", 100, func(n int) (field, error) { return withCommands(n, s.users) }},
		{"charges in a sliding window", 100, func(n int) (field, error) { return withFullLogs(setup{}, n) }},
		{"charges in a sliding window, on Redis", 100, func(n int) (field, error) { return withFullLogs(setup{}.onRedis(server.Addr()), n) }},
	} {
		small, large, err := s.tenfold(g.size, g.enter)
		if err != nil {
			return fmt.Errorf("%s: %w", g.what, err)
		}
		t.row("%s\t%d\t%.0f\t%.0f\t%.2f", g.what, g.size, small, large, large/small)
	}
	return nil
}

func (s *suite) tenfold(size int, enter func(n int) (field, error)) (small, large float64, err error) {
	var both field
	for _, n := range []int{size, 10 * size} {
		f, err := enter(n)
		if err != nil {
			return 0, 0, err
		}
		defer f.close()
		both = append(both, f...)
	}
	if err := s.race(both); err != nil {
		return 0, 0, err
	}
	return both[0].median(), both[1].median(), nil
}

func withUsers(with setup, n int) (field, error) {
	users := snowflakes(n, userSeed)
	f, err := enter([]contender{with.as("Breather")}, ample(), onAllCores(users))
	return f.under(onAllCores(traffic(users))), err
}

// withCommands has each user call one of n commands, so that the counters stay as many.
func withCommands(n, users int) (field, error) {
	e, err := setup{commands: n}.open(ample())
	if err != nil {
		return nil, err
	}
	ctx, paths, seed := context.Background(), e.Commands(), maphash.MakeSeed()
	take := func(user string) (bool, error) {
		d, err := e.Take(ctx, ratelimit.Call{Command: paths[maphash.String(seed, user)%uint64(n)], User: user})
		return d.Outcome == ratelimit.Allowed, err
	}
	f := field{{limiter: limiter{take, e.close}}}
	return f.under(onAllCores(traffic(snowflakes(users, userSeed)))), nil
}

// withFullLogs has a few users call in turn, a millisecond apart, so that each
// one's log always holds the given number of charges.
func withFullLogs(with setup, charges int) (field, error) {
	users, clock := snowflakes(20, userSeed), new(dial)
	with.algorithm, with.now = ratelimit.SlidingWindow, clock.now
	ticking := contender{name: "Breather", open: func(q quota) (limiter, error) {
		l, err := with.as("").open(q)
		return limiter{close: l.close, take: func(user string) (bool, error) {
			clock.turn(time.Millisecond)
			return l.take(user)
		}}, err
	}}
	inTurn := func(times int) load {
		return load{calls: slices.Repeat(users, times), callers: 1, stride: len(users), allowed: true}
	}
	f, err := enter([]contender{ticking}, quota{charges, time.Duration(charges*len(users)) * time.Millisecond}, inTurn(charges))
	return f.under(inTurn(50_000)), err
}
