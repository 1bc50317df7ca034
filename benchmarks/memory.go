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
	return load{calls: calls, callers: runtime.GOMAXPROCS(0), stride: 512, allowed: true}
}

func (s *suite) memorySpeed() error {
	ours := []contender{setup{}.as("Breather"), setup{grants: 1000}.as("Breather, bypass list and 1,000 grants")}
	if s.extras {
		ours = append(ours,
			setup{algorithm: ratelimit.FixedWindow}.as("Breather, fixed window"),
			setup{algorithm: ratelimit.SlidingWindow}.as("Breather, sliding window"),
			setup{grants: 1000, roles: 10, elaborate: true}.as("Breather, grants, 10 roles, 4 counters, escalation"))
	}
	users := snowflakes(s.users, userSeed)
	speedup, err := s.raceInMemory("allowed calls on all cores", ours, ample(), users, onAllCores(traffic(users)))
	if s.headline.MemorySpeedup = &speedup; err != nil || !s.extras {
		return err
	}

	denied, oneCore, spam, texts := onAllCores(traffic(users)), onAllCores(traffic(users)), onAllCores(slices.Repeat(users[:1], 10*len(users))), textKeys(users)
	denied.allowed, oneCore.callers, spam.allowed = false, 1, false
	for _, race := range []struct {
		title string
		quota quota
		users []string
		load  load
	}{
		{"IDs freshly decoded, on all cores", ample(), users, onAllCores(decoded(traffic(users)))},
		{"allowed calls on one core", ample(), users, oneCore},
		{"denied calls on all cores", spent(), users, denied},
		{"one denied user on all cores", spent(), users, spam},
		{"keys that are not snowflakes, on all cores", ample(), texts, onAllCores(traffic(texts))},
	} {
		if _, err := s.raceInMemory(race.title, ours[:1], race.quota, race.users, race.load); err != nil {
			return err
		}
	}
	return nil
}

func (s *suite) raceInMemory(title string, ours []contender, q quota, users []string, l load) (speedup float64, err error) {
	f, err := enter(slices.Concat(ours, memoryPeers()), q, onAllCores(users))
	if err != nil {
		return 0, err
	}
	defer f.close()
	return s.compare(fmt.Sprintf("In memory, %d users: %s", len(users), title), f.under(l))
}

// decoded copies each call's ID to the place after the last one's. As in a bot,
// it is then in the processor's cache, and is not the string that a map has stored.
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
	ours := []contender{
		setup{}.as("Breather"),
		setup{algorithm: ratelimit.FixedWindow}.as("Breather, fixed window"),
		setup{grants: 1000}.as("Breather, bypass list and 1,000 grants"),
	}
	var most float64
	for _, c := range slices.Concat(ours, memoryPeers()) {
		allowed, denied, err := allocationsOf(c)
		if err != nil {
			return fmt.Errorf("%s: %w", c.name, err)
		}
		if t.row("%s\t%g\t%g", c.name, allowed, denied); !c.peer {
			most = max(most, allowed, denied)
		}
	}
	t.print()
	s.headline.MemoryAllocs = &most
	return nil
}

func allocationsOf(c contender) (allowed, denied float64, err error) {
	if allowed, err = allocationsUnder(c, ample()); err == nil {
		denied, err = allocationsUnder(c, spent())
	}
	return allowed, denied, err
}

// allocationsUnder counts by the thousand calls, as AllocsPerRun rounds down.
func allocationsUnder(c contender, q quota) (perCall float64, err error) {
	users := snowflakes(1000, userSeed)
	f, err := enter([]contender{c}, q, onAllCores(users))
	if err != nil {
		return 0, err
	}
	defer f.close()
	want := q != spent()
	perPass := testing.AllocsPerRun(50, func() {
		for _, user := range users {
			if allowed, failed := f[0].take(user); failed != nil || allowed != want {
				err = wrongAnswer(user, allowed, failed)
			}
		}
	})
	return perPass / float64(len(users)), err
}

func (s *suite) heapPerCounter() error {
	users := snowflakes(s.counters, userSeed)
	t := s.table(fmt.Sprintf("Heap at %d live counters, keys included", len(users)), "limiter", "bytes a counter")
	measure := func(contenders []contender, keys []string) (most float64, err error) {
		for _, c := range contenders {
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
	most, err := measure([]contender{setup{}.as("Breather, token bucket"), setup{algorithm: ratelimit.FixedWindow}.as("Breather, fixed window")}, users)
	if s.headline.BytesPerCounter = &most; err != nil || !s.extras {
		return err
	}
	if _, err = measure([]contender{setup{}.as("Breather, keys that are not snowflakes")}, textKeys(users)); err == nil {
		_, err = measure(append([]contender{setup{algorithm: ratelimit.SlidingWindow}.as("Breather, sliding window of one charge")}, memoryPeers()...), users)
	}
	return err
}

// heapOf returns what the heap grows by for each key, the limiter's fixed cost
// included. It then shows that the counters were live, by having each deny.
func heapOf(c contender, keys []string) (float64, error) {
	before := liveHeap()
	l, err := c.open(spent())
	if err != nil {
		return 0, err
	}
	defer l.close()
	// A bot's keys come from events, so a limiter that keeps one must pay for it.
	if err := onAllCores(keys).playAll(func(key string) (bool, error) { return l.take(strings.Clone(key)) }); err != nil {
		return 0, err
	}
	grown := liveHeap() - before
	again := onAllCores(keys)
	again.allowed = false
	return float64(grown) / float64(len(keys)), again.playAll(l.take)
}

func liveHeap() int64 {
	for range 3 { // pools and finalizers each last one more collection
		runtime.GC()
	}
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}
