package main

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/breather/breather/ratelimit"
)

// onAllCores is a load of allowed calls for limiters in memory.
func onAllCores(calls []string) load {
	return load{calls: calls, callers: runtime.GOMAXPROCS(0), batch: 512, allowed: true}
}

// A memoryComparison is one table of the memory benchmarks.
type memoryComparison struct {
	title string
	ours  []candidate
	peers []candidate
	limit rateLimit
	users []string
	load  load
	// figures receive the speed of each of ours over the fastest peer.
	figures []**float64
}

func (s *suite) memorySpeed() error {
	h := &s.headline
	users := snowflakes(s.users, userSeed)
	texts := textKeys(users)
	calls := onAllCores(decoded(traffic(users)))
	do := setup{grants: usualGrants}.named("Breather, Do")
	comparisons := []memoryComparison{
		{
			title: "one counter",
			ours: []candidate{
				do,
				setup{grants: usualGrants, method: viaAcquire}.named("Breather, Acquire and Done"),
				setup{grants: usualGrants, method: viaTake}.named("Breather, Take"),
				setup{grants: usualGrants, algorithm: ratelimit.SlidingWindow}.named("Breather, Do, sliding window"),
			},
			peers: memoryPeers(), limit: generousLimit(), users: users, load: calls,
			figures: []**float64{&h.MemorySpeedup, &h.MemoryAcquireSpeedup, &h.MemoryTakeSpeedup, &h.MemorySlidingSpeedup},
		},
		{
			title: "a whole policy",
			ours: []candidate{
				setup{grants: usualGrants, wholePolicy: true}.named("Breather, Do"),
				setup{grants: usualGrants, wholePolicy: true, method: viaAcquire}.named("Breather, Acquire and Done"),
			},
			peers: fourOfEach(memoryPeers(), false), limit: generousLimit(), users: users, load: calls,
			figures: []**float64{&h.MemoryPolicySpeedup},
		},
		{
			title: "keys that are not Discord IDs",
			ours:  []candidate{do}, peers: memoryPeers(), limit: generousLimit(), users: texts, load: onAllCores(decoded(traffic(texts))),
			figures: []**float64{&h.MemoryTextKeySpeedup},
		},
	}
	if s.extras {
		oneCore := calls
		oneCore.callers = 1
		denied := calls
		denied.allowed = false
		spam := onAllCores(slices.Repeat(users[:1], 10*len(users)))
		spam.allowed = false
		comparisons = append(comparisons,
			memoryComparison{title: "one core", ours: []candidate{do}, peers: memoryPeers(), limit: generousLimit(), users: users, load: oneCore},
			memoryComparison{title: "denied calls", ours: []candidate{do}, peers: memoryPeers(), limit: oneCallLimit(), users: users, load: denied},
			memoryComparison{title: "one denied user", ours: []candidate{do}, peers: memoryPeers(), limit: oneCallLimit(), users: users, load: spam})
	}
	for _, c := range comparisons {
		if err := s.compareInMemory(c); err != nil {
			return err
		}
	}
	return nil
}

func (s *suite) compareInMemory(c memoryComparison) error {
	g, err := openAll(slices.Concat(c.ours, c.peers), c.limit, onAllCores(c.users))
	if err != nil {
		return err
	}
	defer g.close()
	if _, err := s.compare(fmt.Sprintf("In memory, %d users: %s", len(c.users), c.title), g.withLoad(c.load)); err != nil {
		return err
	}
	for i, figure := range c.figures {
		*figure = new(g.speedup(g[i]))
	}
	return nil
}

// decoded copies the calls' IDs into one block of memory, in order. As in a bot,
// each is then in the processor's cache, and is not the string that a map has stored.
func decoded(calls []string) []string {
	all := strings.Join(calls, "")
	for i, user := range calls {
		calls[i], all = all[:len(user)], all[len(user):]
	}
	return calls
}

func textKeys(users []string) []string {
	keys := make([]string, len(users))
	for i, user := range users {
		keys[i] = "u" + user
	}
	return keys
}

func (s *suite) allocations() error {
	t := s.table("Allocations per decision on a known counter", "limiter", "allowed", "denied")
	ours := []candidate{
		setup{grants: usualGrants}.named("Breather, Do"),
		setup{grants: usualGrants, wholePolicy: true}.named("Breather, Do, whole policy"),
		setup{grants: usualGrants, method: viaTake}.named("Breather, Take"),
	}
	others := append([]candidate{setup{grants: usualGrants, method: viaAcquire}.named("Breather, Acquire and Done")}, memoryPeers()...)
	var most float64
	for i, c := range slices.Concat(ours, others) {
		allowed, denied, err := allocationsOf(c)
		if err != nil {
			return fmt.Errorf("%s: %w", c.name, err)
		}
		t.row("%s\t%g\t%g", c.name, allowed, denied)
		if i < len(ours) {
			most = max(most, allowed, denied)
		}
	}
	t.print()
	s.headline.MemoryAllocs = &most
	return nil
}

func allocationsOf(c candidate) (allowed, denied float64, err error) {
	if allowed, err = allocationsUnder(c, generousLimit()); err == nil {
		denied, err = allocationsUnder(c, oneCallLimit())
	}
	return allowed, denied, err
}

// allocationsUnder makes a thousand calls in each run, because AllocsPerRun rounds down.
func allocationsUnder(c candidate, q rateLimit) (perCall float64, err error) {
	users := snowflakes(1000, userSeed)
	g, err := openAll([]candidate{c}, q, onAllCores(users))
	if err != nil {
		return 0, err
	}
	defer g.close()
	want := q != oneCallLimit()
	perPass := testing.AllocsPerRun(50, func() {
		for _, user := range users {
			if allowed, failed := g[0].take(user); failed != nil || allowed != want {
				err = wrongAnswer(user, allowed, failed)
			}
		}
	})
	return perPass / float64(len(users)), err
}

func (s *suite) heapPerCounter() error {
	users := snowflakes(s.counters, userSeed)
	t := s.table(fmt.Sprintf("Heap at %d live counters, keys included", len(users)), "limiter", "bytes a counter")
	measure := func(candidates []candidate, keys []string) (most float64, err error) {
		for _, c := range candidates {
			bytes, err := heapOf(c, keys)
			if err != nil {
				return 0, fmt.Errorf("%s: %w", c.name, err)
			}
			t.row("%s\t%.1f", c.name, bytes)
			most = max(most, bytes)
		}
		return most, nil
	}
	defer t.print()
	most, err := measure([]candidate{setup{}.named("Breather, token bucket"), setup{algorithm: ratelimit.FixedWindow}.named("Breather, fixed window")}, users)
	s.headline.BytesPerCounter = &most
	if err != nil || !s.extras {
		return err
	}
	if _, err = measure([]candidate{setup{}.named("Breather, keys that are not snowflakes")}, textKeys(users)); err == nil {
		_, err = measure(append([]candidate{setup{algorithm: ratelimit.SlidingWindow}.named("Breather, sliding window of one charge")}, memoryPeers()...), users)
	}
	return err
}

// heapOf returns what the heap grows by for each key, the limiter's fixed cost
// included. It then checks that the counters were kept, by making each deny a call.
func heapOf(c candidate, keys []string) (float64, error) {
	before := liveHeap()
	l, err := c.open(oneCallLimit())
	if err != nil {
		return 0, err
	}
	defer l.close()
	// A bot's keys come from events, so each is a new string, and counts if the limiter keeps it.
	if err := onAllCores(keys).runAll(func(key string) (bool, error) { return l.take(strings.Clone(key)) }); err != nil {
		return 0, err
	}
	grown := liveHeap() - before
	again := onAllCores(keys)
	again.allowed = false
	return float64(grown) / float64(len(keys)), again.runAll(l.take)
}

func liveHeap() int64 {
	for range 3 { // pools and finalizers each last one more collection
		runtime.GC()
	}
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}
