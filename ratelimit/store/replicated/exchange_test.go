package replicated

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/internal/testing/redistest/redisproc"
	"github.com/breather/breather/internal/testing/tcpproxy"
	"github.com/breather/breather/ratelimit/store"
)

// An interceptor sees each exchange, and may answer it in Redis's place.
type interceptor func(cmd redis.Cmder, send func() error) error

func (interceptor) DialHook(next redis.DialHook) redis.DialHook { return next }

func (interceptor) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return next
}

func (t interceptor) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error {
		if cmd.Name() != "evalsha" {
			return next(ctx, cmd)
		}
		return t(cmd, func() error { return next(ctx, cmd) })
	}
}

func TestNewRefusesBadOptions(t *testing.T) {
	client := redistest.Client(t, redistest.Single(t))
	for cause, try := range map[string]func() (*Store, error){
		"client is nil": func() (*Store, error) { return New(nil, Options{}) },
		"Interval":      func() (*Store, error) { return New(client, Options{Interval: -1}) },
		"Timeout":       func() (*Store, error) { return New(client, Options{Timeout: -1}) },
	} {
		if _, err := try(); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("the error is %v, want one that says %q", err, cause)
		}
	}
}

func TestARestartedProcessCatchesUpOnWhatCloseSent(t *testing.T) {
	t.Parallel()
	client, c := redistest.Client(t, redistest.Single(t)), counter(store.FixedWindow, one, day)
	before := open(t, client, Options{})
	const users = 2*pageSize + 7
	for i := range users {
		before.replica.take(forUser(c, strconv.Itoa(i)))
	}
	must(t, before.Close())
	must(t, before.Close())
	if _, err := before.Reset(t.Context(), everything()); !errors.Is(err, errClosed) {
		t.Errorf("a reset after Close gives %v", err)
	}
	if got := open(t, client, Options{}).Report(); got.Counters != users || got.Degraded {
		t.Errorf("the new process reports %+v, want %d counters", got, users)
	}
	if got := open(t, client, Options{Name: "another bot"}).Report(); got.Counters != 0 {
		t.Errorf("a store of another name reports %+v", got)
	}
}

func TestAnExchangeCarriesOnlyWhatChanged(t *testing.T) {
	t.Parallel()
	client, c := redistest.Client(t, redistest.Single(t)), counter(store.SlidingWindow, 9*one, day)
	var trips, sent, received int
	client.AddHook(interceptor(func(cmd redis.Cmder, send func() error) error {
		const fixedArguments = 10
		err := send()
		r, _ := parseReply(cmd.(*redis.Cmd))
		trips, sent, received = trips+1, sent+len(cmd.Args())-fixedArguments, received+len(r.entries)
		return err
	}))
	a, b := open(t, client, Options{}), open(t, client, Options{})
	for i := range 2 * pageSize {
		a.replica.take(forUser(c, strconv.Itoa(i)))
	}
	exchange(t, a, b)
	trips, sent, received = 0, 0, 0
	must(t, a.Decide(t.Context(), request(store.Take, c)))
	exchange(t, a, b, a, b)
	if trips != 4 || sent != 1 || received != 1 {
		t.Fatalf("one charge and four exchanges took %d trips, sent %d entries and received %d", trips, sent, received)
	}
}

func TestLostRepliesChargeNobodyTwice(t *testing.T) {
	t.Parallel()
	addr := redistest.Single(t)
	forAlgorithms(t, func(t *testing.T, algorithm store.Algorithm) {
		proxy, c, opts := tcpproxy.New(t, addr), counter(algorithm, 10*one, day), Options{Now: new(testClock).now}
		a, b := open(t, clientWithoutRetries(t, proxy.Addr()), opts), open(t, redistest.Client(t, addr), opts)
		for range 3 {
			a.replica.take(c)
			b.replica.take(c)
			exchange(t, b)
			proxy.LoseReplies(1, "evalsha")
			if err := a.exchanger.await(t.Context()); err == nil {
				t.Fatal("an exchange succeeded without a reply")
			}
		}
		exchange(t, a, b)
		expectRemaining(t, a.replica, c, 4*one)
		expectRemaining(t, b.replica, c, 4*one)
	})
}

func TestAnUpdateThatArrivesLateChangesNothing(t *testing.T) {
	t.Parallel()
	client, c := redistest.Client(t, redistest.Single(t)), counter(store.FixedWindow, 10*one, day)
	a := open(t, client, Options{})
	a.replica.take(c)
	old := a.replica.liveEntries()
	a.replica.take(c)
	exchange(t, a)
	_, err := a.exchanger.remote.roundTrip(t.Context(), exchangeRequest{author: a.replica.id, entries: old})
	must(t, err)
	expectRemaining(t, open(t, client, Options{}).replica, c, 8*one)
}

func TestAnOutageIsReportedAndMadeUpFor(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	addr, c := redistest.Single(t), counter(store.FixedWindow, 3*one, day)
	for name, fault := range map[string]tcpproxy.Fault{"down": tcpproxy.Down, "stalled": tcpproxy.Stall, "mute": tcpproxy.DropReplies} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			proxy := tcpproxy.New(t, addr)
			noTimeout := redis.NewClient(&redis.Options{Addr: proxy.Addr(), ReadTimeout: -1})
			t.Cleanup(func() { noTimeout.Close() })
			var log strings.Builder
			now := new(testClock).now // standing still, it allows one warning however slow the machine
			a := open(t, noTimeout, Options{Name: name, Interval: 5 * time.Millisecond, Timeout: time.Second, Now: now, Logger: slog.New(slog.NewTextHandler(&log, nil))})
			b := open(t, redistest.Client(t, addr), Options{Name: name, Interval: 5 * time.Millisecond, Now: now})
			proxy.Set(fault)
			redistest.Eventually(t, "an exchange to fail", func() bool { return a.exchanger.await(t.Context()) != nil })
			if !a.Report().Degraded {
				t.Fatal("the outage does not show")
			}

			req := request(store.Take, c)
			if err := a.Decide(t.Context(), req); err != nil || !req.Charged() || req.Outage == nil {
				t.Fatalf("during the outage the answer is %+v, %v", req.Answer, err)
			}
			if _, err := a.Reset(t.Context(), everything()); err == nil {
				t.Fatal("a reset that reached nobody succeeded")
			}
			b.replica.take(c)
			proxy.Set(tcpproxy.Healthy)
			redistest.Eventually(t, "both to know both charges", func() bool {
				return a.replica.peek(c).Remaining == one && b.replica.peek(c).Remaining == one && !a.Report().Degraded
			})
			a.Close()
			if text := log.String(); strings.Count(text, "counts alone") != 1 || !strings.Contains(text, "again") {
				t.Errorf("want one warning and the recovery in the log:\n%s", text)
			}
		})
	}
}

func TestCloseSaysWhenItCouldNotFlush(t *testing.T) {
	t.Parallel()
	proxy := tcpproxy.New(t, redistest.Single(t))
	s := open(t, clientWithoutRetries(t, proxy.Addr()), Options{})
	s.replica.take(counter(store.FixedWindow, one, day))
	proxy.Set(tcpproxy.Down)
	if err := s.Close(); err == nil {
		t.Fatal("Close lost a charge and said nothing")
	}
}

func TestPausesDoubleUpToThirtySecondsAndReturn(t *testing.T) {
	client := redistest.Client(t, redistest.Single(t))
	synctest.Test(t, func(t *testing.T) {
		var mu sync.Mutex
		var tries []int
		began := time.Now()
		client.AddHook(interceptor(func(cmd redis.Cmder, _ func() error) error {
			mu.Lock()
			defer mu.Unlock()
			at := int(time.Since(began) / time.Second)
			tries = append(tries, at)
			if at > 1 && at < 90 {
				return errors.New("down")
			}
			cmd.(*redis.Cmd).SetVal([]any{time.Now().UnixMilli(), int64(0), int64(0), []any{}})
			return nil
		}))
		s, err := New(client, Options{Logger: slog.New(slog.DiscardHandler)})
		must(t, err)
		time.Sleep(94_500 * time.Millisecond)
		must(t, s.Close())
		if want := []int{0, 1, 2, 4, 8, 16, 32, 62, 92, 93, 94}; !slices.Equal(tries, want) {
			t.Fatalf("exchanged at %v seconds, want %v", tries, want)
		}
	})
}

func TestARedisThatLosesDataIsFilledAgain(t *testing.T) {
	t.Parallel()
	c := counter(store.FixedWindow, 10*one, day)
	for name, lose := range map[string]func(*redisproc.Server, *redis.Client, []string) error{
		"flushed": func(_ *redisproc.Server, client *redis.Client, _ []string) error {
			return errors.Join(client.FlushAll(t.Context()).Err(), client.ScriptFlush(t.Context()).Err())
		},
		"one key evicted": func(_ *redisproc.Server, client *redis.Client, keys []string) error {
			return client.Del(t.Context(), keys[1]).Err()
		},
		"restarted from an old snapshot": func(server *redisproc.Server, _ *redis.Client, _ []string) error {
			return server.Restart()
		},
	} {
		t.Run(name, func(t *testing.T) {
			server := redistest.Server(t)
			client := redistest.Client(t, server.Addr())
			gone, survivor := open(t, client, Options{}), open(t, client, Options{})
			survivor.replica.take(c)
			exchange(t, survivor)
			must(t, client.Save(t.Context()).Err())
			gone.replica.take(costing(c, 2*one))
			must(t, gone.Close())
			exchange(t, survivor)

			must(t, lose(server, client, survivor.exchanger.remote.keys))
			// These changes take the numbers that the survivor has already seen.
			newcomer := open(t, client, Options{})
			for i := range 5 {
				newcomer.replica.take(forUser(c, strconv.Itoa(i)))
			}
			exchange(t, newcomer, survivor, newcomer)
			expectRemaining(t, newcomer.replica, c, 7*one)
			expectRemaining(t, survivor.replica, forUser(c, "0"), 9*one)
		})
	}
}

func TestAFailoverNeedsNoRestart(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	sentinel, c := redistest.Sentinel(t), counter(store.SlidingWindow, 10*one, day)
	client := redistest.SentinelClient(t, sentinel)
	a, b := open(t, client, Options{}), open(t, client, Options{})
	a.replica.take(c)
	exchange(t, a)
	sentinel.Master.Kill()
	b.replica.take(c)
	redistest.Eventually(t, "both to know both charges", func() bool {
		return a.exchanger.await(t.Context()) == nil && b.exchanger.await(t.Context()) == nil &&
			a.replica.peek(c).Remaining == 8*one && b.replica.peek(c).Remaining == 8*one
	})
}

func TestAllProcessesGoByRedissClock(t *testing.T) {
	t.Parallel()
	client, c := redistest.Client(t, redistest.Single(t)), counter(store.FixedWindow, one, hour)
	fast, slow := open(t, client, Options{}), open(t, client, Options{})
	fast.exchanger.clock.origin.Add(int64(2 * time.Hour))
	slow.exchanger.clock.origin.Add(-int64(2 * time.Hour))
	exchange(t, fast, slow)
	slow.replica.take(c)
	exchange(t, slow, fast)
	if wait := fast.replica.peek(c).Wait; wait < 59*minute || wait > 61*minute {
		t.Fatalf("the wait is %d, want an hour", wait)
	}
}

func TestASlowReplyLeavesARightClockAlone(t *testing.T) {
	c := newClock(nil)
	origin := c.origin.Load()
	c.observe(store.Millis(c.start.UnixMilli())+100, c.start, c.start.Add(5*time.Second))
	if moved := time.Duration(c.origin.Load() - origin); moved != 0 {
		t.Fatalf("the clock moved by %v", moved)
	}
}

func TestRedisHoldsNothingForEver(t *testing.T) {
	t.Parallel()
	client, clock := redistest.Client(t, redistest.Single(t)), new(testClock)
	gone, s := open(t, client, Options{Now: clock.now}), open(t, client, Options{Now: clock.now})
	for _, algorithm := range algorithms() {
		gone.replica.takeAll(escalating(counter(algorithm, 2*one, 3*hour), minute))
	}
	gone.replica.reset(store.Filter{Prefixes: []string{"bot:"}, Match: func(k store.Key) bool { return k.Algorithm == store.TokenBucket }})
	must(t, gone.Close())
	keys := client.Keys(t.Context(), "*").Val()
	if len(keys) != 3 {
		t.Fatalf("the keys are %q, want three", keys)
	}
	for _, key := range keys {
		if life := client.PTTL(t.Context(), key).Val(); life < 3*time.Hour || life > 10*time.Hour {
			t.Errorf("%s expires in %v, want just after the last entry", key, life)
		}
	}
	clock.set(day)
	exchange(t, s)
	keys = s.exchanger.remote.keys
	fields, changes, expiries := client.HKeys(t.Context(), keys[0]).Val(), client.ZCard(t.Context(), keys[1]).Val(), client.ZCard(t.Context(), keys[2]).Val()
	if len(fields) != 3 || changes != 1 || expiries != 1 {
		t.Fatalf("a day later there are %q, %d changes and %d expiries; want only the format, the head and one cursor", fields, changes, expiries)
	}
}

func TestAnIdleProcessNoticesChangesAndLostData(t *testing.T) {
	t.Parallel()
	client, c := redistest.Client(t, redistest.Single(t)), counter(store.FixedWindow, 5*one, day)
	idle, other := open(t, client, Options{}), open(t, client, Options{})
	// With manual exchanges, the store's own goroutine does not use the cursor meanwhile.
	expectUpToDate := func(when string, want bool) {
		t.Helper()
		if got := idle.exchanger.upToDate(t.Context()); got != want {
			t.Errorf("%s, it is up to date: %v", when, got)
		}
	}
	expectUpToDate("with an empty Redis", true)
	other.replica.take(c)
	exchange(t, other)
	expectUpToDate("after another's charge", false)
	exchange(t, idle)
	expectUpToDate("after reading that", true)
	idle.replica.take(c)
	expectUpToDate("after its own charge", false)
	exchange(t, idle)
	expectUpToDate("after sending that", true)

	redistest.Flush(t, client)
	other.replica.take(forUser(c, "bob"))
	exchange(t, other) // which brings the head to where it was
	expectUpToDate("after a flush", false)
}
