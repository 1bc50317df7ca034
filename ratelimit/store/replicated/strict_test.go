package replicated

import (
	"errors"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/internal/testing/tcpproxy"
	"github.com/breather/breather/ratelimit/store"
)

// claim makes a strict call that needs the only slot too.
func claim(t *testing.T, s *Store, c store.Counter) (*store.Request, error) {
	req := request(store.Take, c)
	req.Strict, req.Lease = true, &store.Lease{Key: c.Key(), Slots: 1, Holder: "claim", TTL: hour}
	return req, s.Decide(t.Context(), req)
}

func expectClaim(t *testing.T, s *Store, c store.Counter, want store.Verdict) {
	t.Helper()
	if req, err := claim(t, s, c); err != nil || req.Verdict != want {
		t.Fatalf("the verdict is %d, %v; want %d", req.Verdict, err, want)
	}
}

func TestOnlyTheFirstProcessGivesAStrictReward(t *testing.T) {
	t.Parallel()
	client := redistest.Client(t, redistest.Single(t))
	forAlgorithms(t, func(t *testing.T, algorithm store.Algorithm) {
		daily := counter(algorithm, one, day)
		first, unaware := open(t, client, Options{}), open(t, client, Options{})
		expectClaim(t, first, daily, store.Allowed)
		expectClaim(t, unaware, daily, store.Limited)
		exchange(t, unaware)

		// The first has not been closed, as after a crash.
		restarted := open(t, client, Options{})
		expectClaim(t, restarted, daily, store.Limited)
		if wait := restarted.replica.peek(daily).Wait; wait > day+minute {
			t.Fatalf("the wait is %d: the claim that lost was charged", wait)
		}
	})
}

func TestStrictCallsThatRaceNeverOverrun(t *testing.T) {
	t.Parallel()
	client := redistest.Client(t, redistest.Single(t))
	forAlgorithms(t, func(t *testing.T, algorithm store.Algorithm) {
		c, opts := counter(algorithm, 20*one, day), Options{Now: new(testClock).now}
		stores := []*Store{open(t, client, opts), open(t, client, opts), open(t, client, opts)}
		var admitted atomic.Int64
		var racers sync.WaitGroup
		for i := range 12 {
			racers.Go(func() {
				for range 10 {
					req := request(store.Take, c)
					req.Strict = true
					if err := stores[i%3].Decide(t.Context(), req); err != nil {
						t.Error(err)
					} else if req.Charged() {
						admitted.Add(1)
					}
				}
			})
		}
		racers.Wait()
		if n := admitted.Load(); n == 0 || n > 20 {
			t.Fatalf("admitted %d calls under a limit of 20", n)
		}
		exchange(t, append(stores, stores...)...)
		for _, s := range stores {
			expectRemaining(t, s.replica, c, store.Amount(20-admitted.Load())*one)
		}
	})
}

func TestAStrictPartialTakeGetsWhatAnotherLeft(t *testing.T) {
	t.Parallel()
	client, c := redistest.Client(t, redistest.Single(t)), counter(store.FixedWindow, 10*one, day)
	a, b := open(t, client, Options{}), open(t, client, Options{})
	expectClaim(t, a, costing(c, 7*one), store.Allowed)
	req := request(store.Take, costing(c, 50*one))
	req.Strict, req.Step = true, one
	if err := b.Decide(t.Context(), req); err != nil || !req.Charged() || req.Counters[0].Cost != 3*one {
		t.Fatalf("the answer is %+v, %v; want 3 granted", req.Counters[0], err)
	}
}

func TestAStrictCallThatRedisDoesNotConfirmFailsAndCostsNothing(t *testing.T) {
	t.Parallel()
	addr, daily := redistest.Single(t), counter(store.FixedWindow, one, day)
	proxy := tcpproxy.New(t, addr)
	s := open(t, clientWithoutRetries(t, proxy.Addr()), Options{})
	proxy.LoseReplies(1, "evalsha")
	for _, when := range []string{"as the outage began", "during the outage"} {
		if _, err := claim(t, s, daily); err == nil {
			t.Fatalf("a strict call was answered %s", when)
		}
	}
	exchange(t, s)
	expectRemaining(t, open(t, redistest.Client(t, addr), Options{}).replica, daily, one)
	expectClaim(t, s, daily, store.Allowed)
}

func TestAProcessThatStartsDuringAnOutageGivesNoSecondReward(t *testing.T) {
	t.Parallel()
	addr, daily := redistest.Single(t), counter(store.FixedWindow, one, day)
	expectClaim(t, open(t, redistest.Client(t, addr), Options{}), daily, store.Allowed)
	proxy := tcpproxy.New(t, addr)
	proxy.Set(tcpproxy.Stall)
	s := open(t, clientWithoutRetries(t, proxy.Addr()), Options{Interval: 5 * time.Millisecond, Timeout: time.Second})
	if _, err := claim(t, s, daily); err == nil || !s.Report().Degraded {
		t.Fatalf("before catching up the error is %v and the report %+v", err, s.Report())
	}
	proxy.Set(tcpproxy.Healthy)
	redistest.Eventually(t, "a denial", func() bool {
		req, err := claim(t, s, daily)
		if err == nil && req.Charged() {
			t.Fatal("the reward was given twice")
		}
		return err == nil
	})
}

func TestOneOfTwoRacingProcessesGivesTheReward(t *testing.T) {
	t.Parallel()
	client, daily := redistest.Client(t, redistest.Single(t)), counter(store.FixedWindow, one, day)
	opts := Options{Interval: time.Millisecond}
	stores := []*Store{open(t, client, opts), open(t, client, opts)}
	const users, atOnce = 1600, 16
	var rewards [users]atomic.Int32
	for first := 0; first < users; first += atOnce {
		var racers sync.WaitGroup
		for user := first; user < first+atOnce; user++ {
			for _, s := range stores {
				racers.Go(func() {
					req := request(store.Take, forUser(daily, strconv.Itoa(user)))
					req.Strict = true
					if err := s.Decide(t.Context(), req); err != nil {
						t.Error(err)
					} else if req.Charged() {
						rewards[user].Add(1)
					}
				})
			}
		}
		racers.Wait()
	}
	for user := range rewards {
		if got := rewards[user].Load(); got != 1 {
			t.Errorf("user %d got %d rewards", user, got)
		}
	}
}

func TestALoserThatReadSeveralPagesIsNotToldThatItIsOverItsLimit(t *testing.T) {
	t.Parallel()
	client, daily := redistest.Client(t, redistest.Single(t)), counter(store.FixedWindow, one, day)
	first, behind := open(t, client, Options{}), open(t, client, Options{})
	for user := range pageSize {
		first.replica.take(forUser(daily, strconv.Itoa(user)))
	}
	expectClaim(t, first, daily, store.Allowed)
	if _, err := claim(t, behind, daily); !errors.Is(err, store.ErrBusy) {
		t.Errorf("the error is %v", err)
	}
	expectClaim(t, behind, daily, store.Limited)
}
