package main

import (
	"context"
	"fmt"
	"hash/maphash"
	"slices"
	"time"

	"github.com/breather/breather/ratelimit"
)

// growth compares Breather with itself when one thing is ten times as large.
func (s *suite) growth() error {
	server, err := startRedis()
	if err != nil {
		return err
	}
	defer server.Close()
	t := s.table("Time per decision at ten times the size", "what", "size", "ns a call", "at ten times", "ratio")
	defer t.print()
	for _, g := range []struct {
		what string
		size int
		open func(n int) (group, error)
	}{
		{"users", s.users, func(n int) (group, error) { return withUsers(setup{}, n) }},
		{"grants", 1000, func(n int) (group, error) { return withUsers(setup{grants: n}, s.users) }},
		{"commands", 100, func(n int) (group, error) { return withCommands(n, s.users) }},
		{"charges in a sliding window", 100, func(n int) (group, error) { return withFullLogs(setup{}, n) }},
		{"charges in a sliding window, on Redis", 100, func(n int) (group, error) { return withFullLogs(setup{}.onRedis(server.Addr()), n) }},
	} {
		small, large, err := s.compareSizes(g.size, g.open)
		if err != nil {
			return fmt.Errorf("%s: %w", g.what, err)
		}
		t.row("%s\t%d\t%.0f\t%.0f\t%.2f", g.what, g.size, small, large, large/small)
	}
	return nil
}

func (s *suite) compareSizes(size int, open func(n int) (group, error)) (small, large float64, err error) {
	var both group
	for _, n := range []int{size, 10 * size} {
		f, err := open(n)
		if err != nil {
			return 0, 0, err
		}
		defer f.close()
		both = append(both, f...)
	}
	if err := s.takeTurns(both); err != nil {
		return 0, 0, err
	}
	return both[0].median(), both[1].median(), nil
}

func withUsers(with setup, n int) (group, error) {
	users := snowflakes(n, userSeed)
	f, err := openAll([]candidate{with.named("Breather")}, generousLimit(), onAllCores(users))
	return f.withLoad(onAllCores(traffic(users))), err
}

// withCommands has each user call one of n commands, so that the number of counters stays the same.
func withCommands(n, users int) (group, error) {
	e, err := setup{commands: n}.open(generousLimit())
	if err != nil {
		return nil, err
	}
	ctx := context.Background()
	paths := e.Commands()
	seed := maphash.MakeSeed()
	take := func(user string) (bool, error) {
		d, err := e.Take(ctx, ratelimit.Call{Command: paths[maphash.String(seed, user)%uint64(n)], User: user})
		return d.Outcome == ratelimit.Allowed, err
	}
	f := group{{limiter: limiter{take, e.close}}}
	return f.withLoad(onAllCores(traffic(snowflakes(users, userSeed)))), nil
}

// withFullLogs has a few users call in turn, a millisecond apart, so that each
// one's log always holds the given number of charges.
func withFullLogs(with setup, charges int) (group, error) {
	users := snowflakes(20, userSeed)
	clock := new(manualClock)
	with.algorithm, with.now = ratelimit.SlidingWindow, clock.now
	ticking := candidate{name: "Breather", open: func(q rateLimit) (limiter, error) {
		l, err := with.named("").open(q)
		return limiter{close: l.close, take: func(user string) (bool, error) {
			clock.advance(time.Millisecond)
			return l.take(user)
		}}, err
	}}
	inTurn := func(times int) load {
		return load{calls: slices.Repeat(users, times), callers: 1, batch: len(users), allowed: true}
	}
	f, err := openAll([]candidate{ticking}, rateLimit{charges, time.Duration(charges*len(users)) * time.Millisecond}, inTurn(charges))
	return f.withLoad(inTurn(50_000)), err
}
