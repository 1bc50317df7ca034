package redisstore_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/redisstore"
)

func escalating(n store.Amount) store.Limit {
	limit := per(n)
	limit.Escalation = &store.Escalation{After: 2, Steps: 5, Base: hour, Multiplier: 2, Longest: 24 * hour, ForgetAfter: hour}
	return limit
}

func TestAWholeCallIsOneRoundTrip(t *testing.T) {
	t.Parallel()
	client := redistest.Client(t, redistest.Single(t))
	tap := newTap(client)
	s, req := open(t, client, redisstore.Options{}), &store.Request{User: alice, Lease: lease("a")}
	for _, algorithm := range algorithms {
		c := counter("ping", algorithm, escalating(5))
		req.Counters = append(req.Counters, c, of(c, store.Subject{Guild: home}), of(c, store.Subject{}))
	}
	warm(t, s, req)
	before := tap.count("evalsha")
	expect(t, s, req, store.Allowed)
	if got := tap.count("evalsha") - before; got != 1 || tap.count("eval") != 1 {
		t.Errorf("the call took %d round trips, and the script was sent %d times", got, tap.count("eval"))
	}
}

func TestWaitingCallsShareAScriptAndNoFailure(t *testing.T) {
	t.Parallel()
	for _, algorithm := range algorithms[:3] {
		client := redistest.Client(t, redistest.Single(t))
		tap, c := newTap(client), counter("ping", algorithm, per(30))
		bad := of(c, store.Subject{User: "bad"})
		expect(t, open(t, client, redisstore.Options{}), taking(bad), store.Allowed)
		must(t, client.Set(t.Context(), keyWith(t, client, "{ubad}"), "not a counter", 0).Err())

		requests := make([]*store.Request, 51)
		for i := range requests {
			requests[i] = taking(c)
		}
		requests[10] = taking(bad)
		before := tap.count("evalsha")
		var allowed, failed int
		for i, err := range decideTogether(t, open(t, client, redisstore.Options{}), tap, requests...) {
			if err != nil {
				failed++
			} else if requests[i].Charged() {
				allowed++
			}
		}
		// Each sender takes its share, and then perhaps a part of what is left.
		runs := tap.count("evalsha") - before - redisstore.Senders
		if runs < redisstore.Senders || runs > 2*redisstore.Senders || allowed != 30 || failed != 1 {
			t.Errorf("%s: %d script runs allowed %d calls and failed %d, want one or two runs for each sender, 30 and 1", algorithm, runs, allowed, failed)
		}
	}
}

// decideTogether keeps each of the store's senders busy with a call of its own until all the
// requests wait, so that they share scripts.
func decideTogether(t *testing.T, s *redisstore.Store, tap *tap, requests ...*store.Request) []error {
	t.Helper()
	release := tap.hold()
	heldBefore := tap.held.Load()
	var all sync.WaitGroup
	for busy := range int32(redisstore.Senders) {
		all.Go(func() { _ = s.Decide(t.Context(), taking(counter("other", store.FixedWindow, per(5)))) })
		redistest.Eventually(t, "a sender to be busy", func() bool { return tap.held.Load() > heldBefore+busy })
	}
	errs := make([]error, len(requests))
	for i, req := range requests {
		all.Go(func() { errs[i] = s.Decide(t.Context(), req) })
		redistest.Eventually(t, "the call to wait", func() bool { return s.Waiting() > i })
	}
	release()
	all.Wait()
	return errs
}

func TestAFullRedisFailsOnlyTheCallsOfABatchThatWouldCharge(t *testing.T) {
	t.Parallel()
	for _, algorithm := range algorithms {
		client := redistest.Client(t, redistest.Server(t).Addr())
		tap := newTap(client)
		spent := counter("spent", algorithm, per(1))
		fresh := counter("fresh", algorithm, per(1))
		inUse := counter("in use", algorithm, per(5))
		expect(t, open(t, client, redisstore.Options{}), taking(spent, inUse), store.Allowed)
		must(t, client.ConfigSet(t.Context(), "maxmemory", "1").Err())

		var requests []*store.Request
		for range 3 {
			requests = append(requests, taking(fresh), taking(fresh, spent), taking(inUse), taking(inUse, spent))
		}
		errs := decideTogether(t, open(t, client, redisstore.Options{}), tap, requests...)
		for i := 0; i < len(requests); i += 2 {
			if errs[i] == nil || !strings.Contains(errs[i].Error(), "maxmemory") {
				t.Errorf("%s: a call with room gives %v", algorithm, errs[i])
			}
			if denied := requests[i+1]; errs[i+1] != nil || denied.Verdict != store.Limited {
				t.Errorf("%s: a call without room gives verdict %d and error %v", algorithm, denied.Verdict, errs[i+1])
			}
		}
	}
}

func TestCallsOfDifferentSizesInOneScriptChargeAllOrNothing(t *testing.T) {
	t.Parallel()
	client := redistest.Client(t, redistest.Single(t))
	tap := newTap(client)
	shared := counter("shared", store.FixedWindow, per(100))
	spent := counter("spent", store.TokenBucket, per(1))
	unreadable := counter("unreadable", store.FixedWindow, per(1))
	costly := counter("costly", store.LeakyBucket, per(1))
	costly.Cost = 2 * one
	expect(t, open(t, client, redisstore.Options{}), taking(spent, unreadable), store.Allowed)
	must(t, client.Set(t.Context(), keyWith(t, client, "unreadable"), "not a counter", 0).Err())

	s := open(t, client, redisstore.Options{})
	kinds := []struct {
		others  []store.Counter
		verdict store.Verdict
		fails   bool
	}{
		{others: []store.Counter{shared, unreadable}, fails: true},
		{verdict: store.Allowed},
		{others: []store.Counter{shared, spent}, verdict: store.Limited},
		{others: []store.Counter{shared}, verdict: store.Allowed},
		{others: []store.Counter{costly, spent, shared}, verdict: store.TooCostly},
	}
	const rounds = 4
	requests := make([]*store.Request, rounds*len(kinds))
	for i := range requests {
		own := counter("own"+strconv.Itoa(i), store.TokenBucket, per(5))
		requests[i] = taking(append([]store.Counter{own}, kinds[i%len(kinds)].others...)...)
	}
	errs := decideTogether(t, s, tap, requests...)

	for i, req := range requests {
		kind := kinds[i%len(kinds)]
		if (errs[i] != nil) != kind.fails || !kind.fails && req.Verdict != kind.verdict {
			t.Errorf("call %d gives verdict %d and error %v", i, req.Verdict, errs[i])
		}
		want := 0
		if !kind.fails && kind.verdict == store.Allowed {
			want = 1
		}
		if got := used(t, s, req.Counters[0]); got != want {
			t.Errorf("call %d charged its first counter %d times, want %d", i, got, want)
		}
	}
	if got := used(t, s, shared); got != rounds {
		t.Errorf("the shared counter was charged %d times, want %d", got, rounds)
	}
}

func TestCallsInOneScriptAddUpInAnOpenWindowAndKeepItsEnd(t *testing.T) {
	t.Parallel()
	client := redistest.Client(t, redistest.Single(t))
	tap := newTap(client)
	window := counter("ping", store.FixedWindow, per(9))
	first := taking(window)
	expect(t, open(t, client, redisstore.Options{}), first, store.Allowed)
	key := keyWith(t, client, "ping")
	must(t, client.PExpire(t.Context(), key, time.Minute).Err())

	s := open(t, client, redisstore.Options{})
	requests := make([]*store.Request, 12)
	for i := range requests {
		requests[i] = taking(window)
	}
	must(t, errors.Join(decideTogether(t, s, tap, requests...)...))

	opened := first.Counters[0].Reading
	var remaining []store.Amount
	for _, req := range requests {
		got := req.Counters[0].Reading
		if got.Reset != opened.Reset || req.Charged() && got.Epoch != opened.Epoch {
			t.Errorf("a call read %+v in a window that was opened as %+v", got, opened)
		}
		if req.Charged() {
			remaining = append(remaining, got.Remaining/one)
		}
	}
	slices.Sort(remaining)
	if want := []store.Amount{0, 1, 2, 3, 4, 5, 6, 7}; !slices.Equal(remaining, want) || used(t, s, window) != 9 {
		t.Errorf("the allowed calls left %v and used %d, want %v and 9", remaining, used(t, s, window), want)
	}
	if ttl := client.PTTL(t.Context(), key).Val(); ttl <= 0 || ttl > time.Minute {
		t.Errorf("the key's lifetime of a minute became %v", ttl)
	}
}

func TestNonsenseIsRefusedBeforeItIsSent(t *testing.T) {
	t.Parallel()
	s := open(t, redistest.Client(t, redistest.Single(t)), redisstore.Options{})
	free := counter("ping", store.FixedWindow, per(1))
	free.Cost = 0
	for _, c := range []store.Counter{
		free,
		counter("ping", store.SlidingWindow, store.Limit{Capacity: one}),
		counter("ping", store.TokenBucket, store.Limit{Capacity: one, Interval: hour}),
	} {
		if err := s.Decide(t.Context(), taking(c)); err == nil || !strings.Contains(err.Error(), "needs a positive") {
			t.Errorf("%+v gives %v", c.Rule.Limit, err)
		}
	}
}

const racerVariable = "REDISSTORE_TEST_RACER"

// TestProcessesAdmitExactlyTheLimit runs itself as each of the racers.
func TestProcessesAdmitExactlyTheLimit(t *testing.T) {
	const processes, limit = 3, 100
	if addrs := os.Getenv(racerVariable); addrs != "" {
		race(t, redis.NewUniversalClient(&redis.UniversalOptions{Addrs: strings.Split(addrs, ",")}), processes, limit)
		return
	}
	t.Parallel()
	for name, start := range map[string]func(*testing.T) []string{
		"single node": func(t *testing.T) []string { return []string{redistest.Single(t)} },
		"cluster":     func(t *testing.T) []string { return redistest.Cluster(t).Addrs() },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			self, err := os.Executable()
			must(t, err)
			addrs := strings.Join(start(t), ",")
			var racers []*exec.Cmd
			for range processes {
				racer := exec.CommandContext(t.Context(), self, "-test.run=^TestProcessesAdmitExactlyTheLimit$")
				racer.Env, racer.Stdout = append(os.Environ(), racerVariable+"="+addrs), &bytes.Buffer{}
				must(t, racer.Start())
				racers = append(racers, racer)
			}
			admitted := map[store.Algorithm]int{}
			for _, racer := range racers {
				if err := racer.Wait(); err != nil {
					t.Fatalf("%v: %s", err, racer.Stdout)
				}
				for _, algorithm := range algorithms {
					admitted[algorithm] += strings.Count(fmt.Sprint(racer.Stdout), string(algorithm))
				}
			}
			for algorithm, n := range admitted {
				if n != limit {
					t.Errorf("%s admitted %d calls under a limit of %d", algorithm, n, limit)
				}
			}
		})
	}
}

// race prints a line for each call that is admitted.
func race(t *testing.T, client redis.UniversalClient, processes int, limit store.Amount) {
	defer client.Close()
	s := open(t, client, redisstore.Options{})
	must(t, client.Incr(t.Context(), "ready").Err())
	redistest.Eventually(t, "the other racers", func() bool { return client.Get(t.Context(), "ready").Val() == strconv.Itoa(processes) })
	var all sync.WaitGroup
	for _, algorithm := range algorithms {
		shared := of(counter("ping", algorithm, per(limit)), store.Subject{Guild: home})
		for range 4 {
			all.Go(func() {
				for range 15 {
					req := taking(shared, counter("ping", algorithm, per(1000)))
					if err := s.Decide(t.Context(), req); err != nil {
						t.Error(err)
					} else if req.Charged() {
						fmt.Println(algorithm)
					}
				}
			})
		}
	}
	all.Wait()
}

func TestLoneCallsGiveTheirConnectionBack(t *testing.T) {
	for _, poolSize := range []int{1, 20} {
		client := redis.NewClient(&redis.Options{Addr: redistest.Single(t), PoolSize: poolSize})
		t.Cleanup(func() { _ = client.Close() })
		s := open(t, client, redisstore.Options{Timeout: time.Minute})
		for range 200 {
			req := taking(counter("ping", store.FixedWindow, per(1000)))
			if err := errors.Join(s.Decide(t.Context(), req), client.Ping(t.Context()).Err()); err != nil {
				t.Fatal(err)
			}
		}
		for start := time.Now(); client.PoolStats().IdleConns < client.PoolStats().TotalConns; time.Sleep(10 * time.Millisecond) {
			if time.Since(start) > time.Minute {
				t.Fatalf("of a pool of %d, a connection is still held: %+v", poolSize, client.PoolStats())
			}
		}
	}
}
