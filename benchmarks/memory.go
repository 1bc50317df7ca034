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

func (s *suite) memorySpeed() error {
	ours := []candidate{setup{}.named("Breather"), setup{grants: 1000}.named("Breather, bypass list and 1,000 grants")}
	if s.extras {
		ours = append(ours,
			setup{algorithm: ratelimit.FixedWindow}.named("Breather, fixed window"),
			setup{algorithm: ratelimit.SlidingWindow}.named("Breather, sliding window"),
			setup{grants: 1000, roles: 10, fourCounters: true}.named("Breather, grants, 10 roles, 4 counters, escalation"))
	}
	users := snowflakes(s.users, userSeed)
	speedup, err := s.compareInMemory("allowed calls on all cores", ours, generousLimit(), users, onAllCores(traffic(users)))
	s.headline.MemorySpeedup = &speedup
	if err != nil || !s.extras {
		return err
	}

	denied := onAllCores(traffic(users))
	oneCore := onAllCores(traffic(users))
	spam := onAllCores(slices.Repeat(users[:1], 10*len(users)))
	texts := textKeys(users)
	denied.allowed = false
	oneCore.callers = 1
	spam.allowed = false
	for _, c := range []struct {
		title string
		limit rateLimit
		users []string
		load  load
	}{
		{"IDs freshly decoded, on all cores", generousLimit(), users, onAllCores(decoded(traffic(users)))},
		{"allowed calls on one core", generousLimit(), users, oneCore},
		{"denied calls on all cores", oneCallLimit(), users, denied},
		{"one denied user on all cores", oneCallLimit(), users, spam},
		{"keys that are not snowflakes, on all cores", generousLimit(), texts, onAllCores(traffic(texts))},
	} {
		if _, err := s.compareInMemory(c.title, ours[:1], c.limit, c.users, c.load); err != nil {
			return err
		}
	}
	return nil
}

func (s *suite) compareInMemory(title string, ours []candidate, q rateLimit, users []string, l load) (speedup float64, err error) {
	g, err := openAll(slices.Concat(ours, memoryPeers()), q, onAllCores(users))
	if err != nil {
		return 0, err
	}
	defer g.close()
	return s.compare(fmt.Sprintf("In memory, %d users: %s", len(users), title), g.withLoad(l))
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
		setup{}.named("Breather"),
		setup{algorithm: ratelimit.FixedWindow}.named("Breather, fixed window"),
		setup{grants: 1000}.named("Breather, bypass list and 1,000 grants"),
	}
	var most float64
	for _, c := range slices.Concat(ours, memoryPeers()) {
		allowed, denied, err := allocationsOf(c)
		if err != nil {
			return fmt.Errorf("%s: %w", c.name, err)
		}
		t.row("%s\t%g\t%g", c.name, allowed, denied)
		if !c.peer {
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
