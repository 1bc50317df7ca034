package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/testing/redistest"
)

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func opened(t *testing.T, with setup) *engine {
	e := must(with.open(generousLimit()))(t)
	t.Cleanup(e.close)
	return e
}

func fake(name string, take take) candidate {
	return candidate{name: name, open: func(rateLimit) (limiter, error) { return limiter{take, func() {}}, nil }}
}

func TestEveryCandidateEnforcesTheSameLimit(t *testing.T) {
	check := func(t *testing.T, candidates ...candidate) {
		users := snowflakes(2*len(candidates), userSeed)
		for i, c := range candidates {
			l, one, other := must(c.open(rateLimit{2, day}))(t), users[2*i], users[2*i+1]
			var got []bool
			for _, user := range []string{one, one, one, other} {
				got = append(got, must(l.take(user))(t))
			}
			l.close()
			if fmt.Sprint(got) != "[true true false true]" {
				t.Errorf("%s allows %v", c.name, got)
			}
		}
	}
	t.Run("memory", func(t *testing.T) {
		check(t, append(memoryPeers(), setup{}.named("ours"), setup{grants: 100}.named("ours, with grants"))...)
		check(t, setup{method: viaTake}.named("Take"), setup{method: viaAcquire}.named("Acquire"))
		check(t, append(fourOfEach(memoryPeers(), false), setup{wholePolicy: true}.named("whole policy"))...)
	})
	t.Run("redis", func(t *testing.T) {
		addr := redistest.Server(t).Addr()
		check(t, append(redisPeers(addr), pipelinedUlule(addr), setup{}.onRedis(addr).named("ours"))...)
		check(t, fourOfEach(redisPeers(addr), true)...)
	})
}

func TestSnowflakesDifferAndHaveDiscordsLengths(t *testing.T) {
	ids, lengths := snowflakes(10_000, userSeed), map[int]bool{}
	for _, id := range ids {
		lengths[len(id)] = true
	}
	slices.Sort(ids)
	if got := slices.Sorted(maps.Keys(lengths)); len(slices.Compact(ids)) != 10_000 || !slices.Equal(got, []int{18, 19}) {
		t.Errorf("some IDs repeat, or their lengths are wrong: %v", got)
	}
}

func TestTheFourCounterCallIsWhatItSays(t *testing.T) {
	e := opened(t, setup{roles: 10, fourCounters: true, grants: 1000})
	call := e.call
	call.User = "1"
	var counters []string
	for _, r := range must(e.Take(t.Context(), call))(t).Results() {
		counters = append(counters, r.Window+" "+string(r.Scope))
	}
	x, grants := e.Explain(t.Context(), call), len(e.Grants(""))+len(e.Grants(call.Guild))
	if fmt.Sprint(counters) != "[w1 user w1 member w2 user w2 member]" || len(call.Roles) != 10 || x.Role != call.Roles[9] ||
		!strings.Contains(x.Policy, "escalate") || grants != 1000 {
		t.Errorf("it has the counters %v, role %q, policy %q and %d grants", counters, x.Role, x.Policy, grants)
	}
}

func TestTheWholePolicyHasThreeWindowsAndTheCeiling(t *testing.T) {
	e := opened(t, setup{wholePolicy: true})
	call := e.call
	call.User = "1"
	results := must(e.Take(t.Context(), call))(t).Results()
	if len(results) != 4 || results[2].Ceiling || !results[3].Ceiling {
		t.Errorf("its counters are %+v", results)
	}
}

func TestTheTimedCallLooksForExemptionsAndDoesNotCountOne(t *testing.T) {
	e := opened(t, setup{})
	if err := e.Grant(t.Context(), exemptions.Grant{Kind: exemptions.User, ID: "1"}); err != nil {
		t.Fatal(err)
	}
	if must(e.takeFunc()("1"))(t) || !must(e.takeFunc()("2"))(t) || e.Stats().Exempt != 1 {
		t.Errorf("an exempt call was counted as charged, or was not exempt: %+v", e.Stats())
	}
}

func TestALoadCountsItsCallsAndRefusesWrongAnswers(t *testing.T) {
	l := load{calls: snowflakes(1001, userSeed), callers: 7, batch: 10, allowed: true}
	for _, limit := range []time.Duration{0, day} {
		var calls atomic.Int64
		made, _, err := l.run(func(string) (bool, error) { return calls.Add(1) > 0, nil }, 0, limit)
		if err != nil || int64(made) != calls.Load() || (made == 1001) != (limit == day) {
			t.Errorf("within %v it made %d calls and counted %d: %v", limit, calls.Load(), made, err)
		}
	}
	broken := errors.New("broken")
	if err := l.runAll(func(string) (bool, error) { return true, broken }); !errors.Is(err, broken) {
		t.Errorf("a limiter's error became %v", err)
	}
	if err := l.runAll(func(user string) (bool, error) { return user != l.calls[1000], nil }); err == nil {
		t.Error("a denial passed for an allowed call")
	}
}

func TestParticipantsTakeTurns(t *testing.T) {
	var order string
	var candidates []candidate
	for _, name := range []string{"a", "b", "c"} {
		candidates = append(candidates, fake(name, func(string) (bool, error) {
			order += name
			return true, nil
		}))
	}
	f := must(openAll(candidates, generousLimit(), load{}))(t).withLoad(oneCallerLoad([]string{"1"}))
	if err := (&suite{size: size{rounds: 2}}).takeTurns(f); err != nil || order != "abcbcacab" || len(f[0].nanos) != 2 {
		t.Errorf("the order was %s, and %d turns count: %v", order, len(f[0].nanos), err)
	}
}

func TestTheSpeedupIsOverTheFastestPeersMedian(t *testing.T) {
	peer := candidate{peer: true}
	f := group{
		{nanos: []float64{10, 1000, 5}},
		{candidate: peer, nanos: []float64{1, 90, 80}},
		{candidate: peer, nanos: []float64{30, 20, 900}},
		{nanos: []float64{1, 1, 1}},
	}
	if got := f.speedup(f[0]); got != 3 {
		t.Errorf("the speedup is %v, want 30/10", got)
	}
}

func TestMemoryThatALimiterTakesIsSeen(t *testing.T) {
	wasteful := candidate{open: func(q rateLimit) (limiter, error) {
		l, err := setup{}.named("").open(q)
		var kept atomic.Pointer[link]
		return limiter{close: l.close, take: func(user string) (bool, error) {
			next := new(link)
			next.next = kept.Swap(next)
			return l.take(user)
		}}, err
	}}
	if bytes := must(heapOf(wasteful, snowflakes(5000, userSeed)))(t); bytes < 1024 || bytes > 1500 {
		t.Errorf("it saw %v bytes where each key takes 1024 and a counter", bytes)
	}
	if allocs := must(allocationsUnder(wasteful, oneCallLimit()))(t); allocs < 1 {
		t.Errorf("it saw %v allocations where each call makes one", allocs)
	}
}

type link struct {
	next *link
	_    [1008]byte
}

func TestRoundTripsAreCountedExceptForTimedPolls(t *testing.T) {
	var w writeCounter
	client, ctx := w.client(redistest.Server(t).Addr()), context.Background()
	defer client.Close()
	l := oneCallerLoad(snowflakes(500, userSeed))
	perCall, _, err := w.tripsPerCall(l, func(user string) (bool, error) {
		_, err := client.Pipelined(ctx, func(p redis.Pipeliner) error { return errors.Join(p.Incr(ctx, user).Err(), p.Incr(ctx, user).Err()) })
		return true, errors.Join(err, client.Incr(ctx, user).Err())
	})
	if perCall != 2 || err != nil {
		t.Errorf("a pipeline and a command are %v trips: %v", perCall, err)
	}
	perCall, _, err = w.tripsPerCall(l, func(string) (bool, error) { return true, client.Exists(ctx, "rules:rl:table:{x}records").Err() })
	if perCall == 0 || err != nil {
		t.Errorf("reading the grants at each call went unseen: %v", err)
	}
}

func TestSlidingLogsAreFull(t *testing.T) {
	f := must(withFullLogs(setup{}, 10))(t)
	defer f.close()
	// Out of turn, the second user comes a millisecond before their oldest charge ends.
	if must(f[0].take(f[0].load.calls[1]))(t) {
		t.Error("the log had room")
	}
}

func TestASmallRunGivesEveryFigure(t *testing.T) {
	redistest.Server(t) // skips the test where there is no Redis
	var out bytes.Buffer
	s := &suite{out: &out, size: size{users: 300, counters: 2000, interactions: 400, rounds: 1, turn: time.Millisecond, extras: true}}
	if err := s.measure(must(s.choose(""))(t)); err != nil {
		t.Fatalf("%v, after:\n%s", err, &out)
	}
	var figures map[string]float64
	if err := json.Unmarshal(must(json.Marshal(s.headline))(t), &figures); err != nil {
		t.Fatal(err)
	}
	const want = "bytes_per_counter flood_store_share memory_acquire_speedup memory_allocs memory_policy_speedup memory_sliding_speedup " +
		"memory_speedup memory_take_speedup memory_text_key_speedup redis_latency_ratio redis_policy_latency_ratio " +
		"redis_policy_speedup redis_round_trips redis_speedup"
	if got := strings.Join(slices.Sorted(maps.Keys(figures)), " "); got != want {
		t.Errorf("the figures are %s", got)
	}
}

func TestAnUnknownPartIsNamed(t *testing.T) {
	if _, err := new(suite).choose("memory,rediss"); err == nil || !strings.Contains(err.Error(), `"rediss"`) {
		t.Errorf("the error is %v", err)
	}
}
