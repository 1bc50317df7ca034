package redisstore_test

import (
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/redisstore"
)

func TestAFloodStaysOutOfRedis(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	flood := func(t *testing.T, client redis.UniversalClient) {
		tap := newTap(client)
		s := open(t, client, redisstore.Options{})
		for _, algorithm := range algorithms {
			for name, c := range map[string]struct {
				limit     store.Limit
				queueWait store.Millis
				want      store.Verdict
			}{
				"plain":     {per(12), 0, store.Limited},
				"penalized": {escalating(12), 0, store.Penalized},
				"queued":    {escalating(12), store.Forever, store.Limited},
			} {
				call := func() *store.Request {
					req := taking(counter(name, algorithm, per(100)), of(counter(name, algorithm, c.limit), store.Subject{Guild: home}))
					req.Patience, req.WantStates = c.queueWait, c.queueWait > 0
					return req
				}
				for range 15 {
					must(t, s.Decide(t.Context(), call()))
					time.Sleep(time.Millisecond) // so that a log has an entry for each
				}
				before, started := tap.count("evalsha"), time.Now()
				var all sync.WaitGroup
				for range 4 {
					all.Go(func() {
						for range 250 {
							if req := call(); s.Decide(t.Context(), req) != nil || req.Verdict != c.want {
								t.Errorf("%s %s: the verdict is %d", name, algorithm, req.Verdict)
							}
						}
					})
				}
				all.Wait()
				// On a slow machine the memory lapses more often.
				lapses := 1 + int(time.Since(started)/(500*time.Millisecond))
				if got := tap.count("evalsha") - before; got > 30*lapses {
					t.Errorf("%s %s: 1000 calls made %d round trips", name, algorithm, got)
				}
			}
		}
	}
	t.Run("single node", func(t *testing.T) { flood(t, redistest.Client(t, redistest.Single(t))) })
	t.Run("cluster", func(t *testing.T) { flood(t, redistest.ClusterClient(t, redistest.Cluster(t))) })
}

func TestARememberedWaitIsTrue(t *testing.T) {
	t.Parallel()
	s := open(t, redistest.Client(t, redistest.Single(t)), redisstore.Options{})
	c := counter("ping", store.FixedWindow, store.Limit{Capacity: one, Interval: 60})
	for denials := 0; denials < 3; {
		var req *store.Request
		for range 3 {
			req = taking(c)
			must(t, s.Decide(t.Context(), req))
			time.Sleep(5 * time.Millisecond)
		}
		if !req.Charged() {
			denials++
			time.Sleep((req.Counters[0].Wait - 5).Duration())
			expect(t, s, taking(c), store.Allowed)
		}
	}
}

func TestAnotherProcesssResetShows(t *testing.T) {
	t.Parallel()
	client, c := redistest.Client(t, redistest.Single(t)), counter("ping", store.FixedWindow, per(1))
	s := open(t, client, redisstore.Options{})
	expect(t, s, taking(c), store.Allowed)
	expect(t, s, taking(c), store.Limited)
	_, err := open(t, client, redisstore.Options{}).Reset(t.Context(), store.Filter{Prefixes: []string{prefix}})
	must(t, err)
	time.Sleep(500 * time.Millisecond)
	expect(t, s, taking(c), store.Allowed)
}

func TestADenialThatWasOvertakenIsNotRemembered(t *testing.T) {
	t.Parallel()
	for name, lift := range map[string]func(store.Store, []store.Counter) error{
		"refund": func(s store.Store, receipt []store.Counter) error { return s.Refund(t.Context(), receipt) },
		"reset": func(s store.Store, _ []store.Counter) error {
			_, err := s.Reset(t.Context(), store.Filter{Prefixes: []string{prefix}})
			return err
		},
	} {
		client, c := redistest.Client(t, redistest.Single(t)), counter(name, store.FixedWindow, per(1))
		tap := newTap(client)
		s := open(t, client, redisstore.Options{})
		receipt := expect(t, s, taking(c), store.Allowed).Counters

		release, denial, done := tap.hold(), taking(c), make(chan error)
		go func() { done <- s.Decide(t.Context(), denial) }()
		redistest.Eventually(t, "the denial to be on its way back", func() bool { return tap.held.Load() == 1 })
		tap.setGate(nil)
		must(t, lift(s, receipt))
		release()
		must(t, <-done)
		if denial.Verdict != store.Limited {
			t.Fatalf("%s: the verdict is %d", name, denial.Verdict)
		}
		expect(t, s, taking(c), store.Allowed)
	}
}

func TestAResetThatOnlyListsKeysKeepsTheCache(t *testing.T) {
	t.Parallel()
	client := redistest.Client(t, redistest.Single(t))
	tap := newTap(client)
	s, c := open(t, client, redisstore.Options{}), counter("daily", store.FixedWindow, per(1))
	expect(t, s, taking(c), store.Allowed)
	redistest.Eventually(t, "a denial from the cache after a listing", func() bool {
		expect(t, s, taking(c), store.Limited)
		_, err := s.Reset(t.Context(), store.Filter{Prefixes: []string{prefix}, Match: func(store.Key) bool { return false }})
		must(t, err)
		before := tap.count("evalsha")
		expect(t, s, taking(c), store.Limited)
		return tap.count("evalsha") == before
	})
}
