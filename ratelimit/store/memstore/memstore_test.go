package memstore

import (
	"math/rand/v2"
	"reflect"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/breather/breather/ratelimit/internal/storecalls"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/storetest"
)

func open(t *testing.T, opts Options) *Store {
	s := New(opts)
	t.Cleanup(func() { s.Close() })
	return s
}

// longText is too long for a [shortSubject].
const longText = "a key that has more than forty bytes of text"

func frozen() time.Time { return time.UnixMilli(1_767_225_600_000) }

func TestConformance(t *testing.T) {
	storetest.Run(t, storetest.Config{Open: func(t *testing.T, now func() time.Time) store.Store {
		return open(t, Options{Now: now})
	}})
}

func TestWhatHasExpiredIsSweptAndAnEmptyStoreRests(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := open(t, Options{})
		for range 2 { // the second round must wake the sweeper again
			for i := range 2_000 {
				storecalls.Decide(t, s, storecalls.Call(strconv.Itoa(1+i/2),
					storecalls.Escalating(time.Minute), storecalls.Rule(store.SlidingWindow, 5, 10*time.Minute)))
			}
			// Report would sweep by itself, so the count is read directly.
			for _, step := range []struct {
				sleep    time.Duration
				counters int64
			}{{59 * time.Second, 3_000}, {7 * time.Second, 2_000}, {9 * time.Minute, 1_000}, {51 * time.Minute, 0}} {
				time.Sleep(step.sleep)
				if got := s.counters.Load(); got != step.counters {
					t.Fatalf("after another %v there are %d counters, want %d", step.sleep, got, step.counters)
				}
			}
			if report := s.Report(); report != (store.Report{}) || s.sweeper.scheduled.Load() {
				t.Fatalf("the empty store reports %+v, and its timer is set: %t", report, s.sweeper.scheduled.Load())
			}
		}
	})
}

func TestCloseStopsTheSweeping(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := open(t, Options{})
		storecalls.Decide(t, s, storecalls.Call("1", storecalls.Rule(store.FixedWindow, 1, time.Second)))
		s.Close()
		time.Sleep(time.Minute)
		if s.counters.Load() != 1 {
			t.Error("a closed store swept")
		}
	})
}

func TestAtTheCapWhatExpiresSoonestIsEvicted(t *testing.T) {
	const limit, extra = 600, 250
	s := open(t, Options{MaxCounters: limit, Now: frozen})
	ruleOf := func(i int) *store.Rule {
		return storecalls.Rule([]store.Algorithm{store.FixedWindow, store.SlidingWindow}[i%2], 1, time.Duration(1+i)*time.Second)
	}
	for n, i := range rand.New(rand.NewPCG(1, 2)).Perm(limit + extra) {
		storecalls.Decide(t, s, storecalls.Call("1", ruleOf(i)))
		if got := s.Report(); got.Counters != min(n+1, limit) || got.Evictions != uint64(max(n+1-limit, 0)) {
			t.Fatalf("after %d counters the report is %+v", n+1, got)
		}
	}
	for i := range limit + extra {
		if kept := storecalls.Used(t, s, "1", ruleOf(i)) == 1; kept != (i >= extra) {
			t.Errorf("the counter that ends after %d s is kept: %t", 1+i, kept)
		}
	}
}

func TestAtTheCapATableThatEvictionEmptiesIsFreed(t *testing.T) {
	const limit = 20_000
	bytesAfter := func(prefixes ...string) int64 {
		now := frozen()
		s := open(t, Options{MaxCounters: limit, Now: func() time.Time { return now }})
		s.sweeper.stop() // it would read the clock from another goroutine
		rule := storecalls.Rule(store.FixedWindow, 1, time.Hour)
		for _, prefix := range prefixes {
			for i := range 2 * limit {
				now = now.Add(time.Millisecond)
				storecalls.Decide(t, s, storecalls.Call(prefix+strconv.Itoa(i), rule))
			}
		}
		return s.Report().Bytes
	}
	if got, fresh := bytesAfter("name", "1"), bytesAfter("1"); got > fresh*5/4 {
		t.Errorf("after IDs have replaced all text keys, the store has %d bytes, and %d if it never had any", got, fresh)
	}
}

func TestAnExpiryBeyondThePackedRangeStillLimits(t *testing.T) {
	const year = 365 * 24 * 3_600_000
	s := open(t, Options{Now: frozen})
	rule := store.NewRule(store.Series{Algorithm: store.TokenBucket}, store.Limit{Rate: store.One, Capacity: 600 * store.One, Interval: year})
	for _, want := range []store.Verdict{store.Allowed, store.Limited} {
		req := storecalls.Call("name", rule)
		req.Counters[0].Cost = 520 * store.One
		if err := s.Decide(t.Context(), &req); err != nil || req.Verdict != want {
			t.Errorf("the verdict is %d (%v), want %d", req.Verdict, err, want)
		}
	}
}

func TestAtTheCapWhatIsDeadGoesBeforeAnythingLive(t *testing.T) {
	now := frozen()
	s := open(t, Options{MaxCounters: 3, Now: func() time.Time { return now }})
	s.Close() // no sweep is to help
	brief, lasting := storecalls.Rule(store.FixedWindow, 1, time.Second), storecalls.Rule(store.FixedWindow, 1, time.Hour)
	extended := storecalls.Rule(store.TokenBucket, 100, 50*time.Second)
	storecalls.Decide(t, s, storecalls.Call("1", brief))
	for range 100 { // its first expiry is the soonest of all, but out of date
		storecalls.Decide(t, s, storecalls.Call("1", extended))
	}
	if err := s.Refund(t.Context(), storecalls.Decide(t, s, storecalls.Call("1", lasting)).Counters); err != nil {
		t.Fatal(err)
	}
	now = now.Add(time.Second)
	storecalls.Decide(t, s, storecalls.Call("2", lasting))
	storecalls.Decide(t, s, storecalls.Call("3", lasting))
	if got := s.Report(); got.Counters != 3 || got.Evictions != 0 || storecalls.Used(t, s, "1", extended) != 98 {
		t.Errorf("the report is %+v", got)
	}
}

func TestRacingCallersEvictNoMoreThanTheyMust(t *testing.T) {
	s, rule := open(t, Options{MaxCounters: 500, Now: frozen}), storecalls.Rule(store.FixedWindow, 1, time.Hour)
	var callers sync.WaitGroup
	for caller := range 8 {
		callers.Go(func() {
			for i := range 250 {
				if err := s.Decide(t.Context(), new(storecalls.Call(strconv.Itoa(1+caller*250+i), rule))); err != nil {
					t.Error(err)
				}
			}
		})
	}
	callers.Wait()
	if got := s.Report(); got.Counters != 500 || got.Evictions != 1_500 {
		t.Errorf("the report is %+v", got)
	}
}

func TestAKnownCounterCostsNoAllocation(t *testing.T) {
	rules := func(calls store.Amount) []*store.Rule {
		return []*store.Rule{
			storecalls.Rule(store.FixedWindow, calls, time.Hour), storecalls.Rule(store.SlidingWindow, calls, time.Hour),
			storecalls.Rule(store.TokenBucket, calls, time.Hour), storecalls.Rule(store.LeakyBucket, calls, time.Hour),
		}
	}
	for _, user := range []string{"1180000000000000001", "a custom key", longText} {
		for verdict, rules := range map[store.Verdict][]*store.Rule{
			store.Allowed: rules(1_000), store.Limited: rules(1), store.Penalized: {storecalls.Escalating(time.Hour)},
		} {
			s, req, ctx := open(t, Options{Now: frozen}), storecalls.Call(user, rules...), t.Context()
			storecalls.Decide(t, s, req)
			if allocs := testing.AllocsPerRun(100, func() { _ = s.Decide(ctx, &req) }); allocs != 0 || req.Verdict != verdict {
				t.Errorf("%s: %v allocations for the verdict %d, want none for %d", user, allocs, req.Verdict, verdict)
			}
		}
	}
}

func TestSizes(t *testing.T) {
	if strconv.IntSize != 64 {
		t.Skip("the layout is for 64 bits")
	}
	if slot, shard := reflect.TypeFor[slot[packedSubject, packedState]]().Size(), reflect.TypeFor[shard]().Size(); slot != 40 || shard != 256 {
		t.Errorf("a slot has %d bytes and a shard %d, want 40 and four cache lines", slot, shard)
	}
}

func TestExpiredRecordsAreDropped(t *testing.T) {
	s := open(t, Options{Now: frozen})
	for i := range 1_000 {
		record := store.Record{Group: strconv.Itoa(i), Value: []byte("x"), Expires: 1}
		if i%100 == 0 {
			record.Expires = 0
		}
		if err := s.Put(t.Context(), record); err != nil {
			t.Fatal(err)
		}
	}
	if groups := s.records.groups.Len(); groups < 10 || groups > 21 {
		t.Errorf("%d groups are kept for 10 live records", groups)
	}
}

// The store is large enough for eviction lists of several entries, which further
// charges then put out of date.
func TestEvictionKeepsItsOrderAsExpiriesMove(t *testing.T) {
	const limit = 100_000
	s, random := open(t, Options{MaxCounters: limit, Now: frozen}), rand.New(rand.NewPCG(1, 2))
	rule := storecalls.Rule(store.TokenBucket, 1_000_000, 1_000_000*time.Millisecond)
	expiries := map[string]store.Millis{}
	for n := range limit * 3 / 2 {
		who := n
		if n%8 == 0 {
			who = random.IntN(n + 1)
		}
		user := []string{"", "text", longText}[who%3] + strconv.Itoa(1+who)
		req := storecalls.Call(user, rule)
		req.Counters[0].Cost = store.Amount(1+random.IntN(100_000)) * store.One
		if err := s.Decide(t.Context(), &req); err != nil {
			t.Fatal(err)
		}
		expiries[user] = req.Counters[0].Reset
	}
	// Whatever had gone was the soonest then, and the soonest of a full store never falls.
	var latestGone, soonestKept store.Millis = 0, store.Forever
	for user, expires := range expiries {
		if storecalls.Used(t, s, user, rule) == 0 {
			latestGone = max(latestGone, expires)
		} else {
			soonestKept = min(soonestKept, expires)
		}
	}
	if got := s.Report().Counters; got != limit || latestGone == 0 || latestGone > soonestKept {
		t.Errorf("%d counters are kept, of which one expires at %d; one that expires at %d is gone", got, soonestKept, latestGone)
	}
}

func TestTheResetOfAUserFindsAllTheirEntriesInOneShard(t *testing.T) {
	rules := []*store.Rule{storecalls.Rule(store.SlidingWindow, 1, time.Hour), storecalls.Escalating(time.Hour)}
	for _, user := range []string{"1180000000000000001", "a name", longText} {
		s := open(t, Options{Now: frozen})
		for _, subject := range []store.Subject{{User: user}, {Guild: "9", User: user}, {User: user, ID: "a part"}, {Guild: "9"}} {
			req := storecalls.Call(user, rules...)
			for i := range req.Counters {
				req.Counters[i].Subject = subject
			}
			storecalls.Decide(t, s, req)
			storecalls.Decide(t, s, req)
		}
		// With every other shard locked, a reset that looks at one of them never returns.
		for i := range s.shards {
			if shardIndex(i) != shardOfUser(user) {
				s.shards[i].mu.Lock()
				defer s.shards[i].mu.Unlock()
			}
		}
		cleared, err := s.Reset(t.Context(), store.Filter{Prefixes: []string{rules[0].Prefix}, User: user})
		if want := (store.Cleared{Counters: 6, Violations: 4}); cleared != want || err != nil {
			t.Errorf("%s: cleared %+v, %v; want %+v", user, cleared, err, want)
		}
	}
}
