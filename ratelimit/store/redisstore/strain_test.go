package redisstore_test

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/internal/testing/tcpproxy"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/redisstore"
)

func TestAStallOpensFewConnections(t *testing.T) {
	if testing.Short() {
		t.Skip("it waits out a stall")
	}
	t.Parallel()
	server := redistest.Server(t)
	proxy := tcpproxy.New(t, server.Addr())
	client := redis.NewClient(&redis.Options{Addr: proxy.Addr(), PoolSize: 100})
	defer client.Close()
	s, c := open(t, client, redisstore.Options{Timeout: 500 * time.Millisecond}), counter("ping", store.FixedWindow, per(1000))
	watch(t, s)
	warm(t, s, taking(c))

	before, frozen := proxy.Accepted(), time.Now()
	thaw := redistest.Freeze(t, server)
	var calls sync.WaitGroup
	for i := 0; time.Since(frozen) < 1500*time.Millisecond; i++ {
		req := taking(c)
		req.Strict = i%2 == 0                               // these are asked for long after their timeout
		calls.Go(func() { _ = s.Decide(t.Context(), req) }) // only the last ones can succeed
		time.Sleep(10 * time.Millisecond)
	}
	thaw()
	seconds := 1 + int(time.Since(frozen).Seconds())
	calls.Wait()
	warm(t, s, taking(c))
	dials, open := proxy.Accepted()-before, proxy.Open()
	t.Logf("%d dials, and %d connections stay", dials, open)
	// Three round trips, three resends of calls and three of reads, and the polls, each for a second.
	if dials > 12*seconds || open > 14 {
		t.Error("that is too many")
	}
}

func TestResendsWaitForADistantRedis(t *testing.T) {
	if testing.Short() {
		t.Skip("it waits for slow round trips")
	}
	t.Parallel()
	proxy := tcpproxy.New(t, redistest.Single(t))
	proxy.SetRoundTrip(300 * time.Millisecond)
	client := redistest.Client(t, proxy.Addr())
	tap := newTap(client)
	s, c := open(t, client, redisstore.Options{Timeout: 800 * time.Millisecond}), counter("ping", store.FixedWindow, per(1000))
	warm(t, s, taking(c))
	redistest.Eventually(t, "three calls in a row that are sent once", func() bool {
		before := tap.count("evalsha")
		for range 3 {
			if s.Decide(t.Context(), taking(c)) != nil {
				return false
			}
		}
		return tap.count("evalsha") == before+3
	})
}

func TestCallsGetThroughAPoolThatTheApplicationHolds(t *testing.T) {
	t.Parallel()
	client := redis.NewClient(&redis.Options{Addr: redistest.Server(t).Addr(), PoolSize: 2, PoolTimeout: time.Hour})
	defer client.Close()
	s, c := open(t, client, redisstore.Options{Timeout: 4 * time.Second}), counter("ping", store.FixedWindow, per(100))
	for range 2 {
		held := client.Conn()
		defer held.Close()
		must(t, held.Ping(t.Context()).Err())
	}
	for range 20 {
		expect(t, s, taking(c), store.Allowed)
	}
	if got := used(t, s, c); got != 20 {
		t.Errorf("20 calls were charged %d times", got)
	}
}

func TestACallThatOthersOvertakeIsBusyAndCostsNothing(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	addr := redistest.Single(t)
	client, direct := redistest.Client(t, addr), open(t, redistest.Client(t, addr), redisstore.Options{})
	tap := newTap(client)
	s, c := open(t, client, redisstore.Options{Timeout: 2 * time.Second, PollInterval: 10 * time.Millisecond}), counter("daily", store.FixedWindow, per(1))
	watch(t, s)
	warm(t, s, taking(c))

	release := tap.hold() // the watcher's polls are no scripts, so they are answered
	if err := s.Decide(t.Context(), taking(c)); !errors.Is(err, store.ErrBusy) {
		t.Errorf("the error is %v", err)
	}
	redistest.Eventually(t, "the charge", func() bool { return used(t, direct, c) == 1 })
	release()
	redistest.Eventually(t, "the refund", func() bool { return used(t, direct, c) == 0 })
}

func TestAnOutageIsNotBusy(t *testing.T) {
	t.Parallel()
	for name, command := range map[string][]any{
		"NOREPLICAS": {"config", "set", "min-replicas-to-write", "1"},
		"READONLY":   {"replicaof", "127.0.0.1", "0"},
		"no answer":  {"client", "pause", "30000"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			client := redistest.Client(t, redistest.Server(t).Addr())
			s, c := open(t, client, redisstore.Options{Timeout: time.Second, PollInterval: 10 * time.Millisecond}), counter("ping", store.FixedWindow, per(5))
			watch(t, s)
			must(t, client.Do(t.Context(), command...).Err())
			if err := s.Decide(t.Context(), taking(c)); err == nil || errors.Is(err, store.ErrBusy) || !strings.Contains(err.Error(), name) {
				t.Errorf("the error is %v", err)
			}
		})
	}
}

func TestAMomentWithoutReplicasFailsNoCall(t *testing.T) {
	t.Parallel()
	client := redistest.Client(t, redistest.Server(t).Addr())
	s := open(t, client, redisstore.Options{})
	for _, algorithm := range algorithms {
		c, spent := counter("ping", algorithm, per(5)), counter("daily", algorithm, per(1))
		expect(t, s, taking(spent), store.Allowed)
		for _, write := range []func() error{
			func() error { return s.Decide(t.Context(), taking(c)) },
			func() error { return s.Put(t.Context(), record("a", "1")) },
		} {
			must(t, client.ConfigSet(t.Context(), "min-replicas-to-write", "1").Err())
			must(t, client.ConfigResetStat(t.Context()).Err())
			done := make(chan error)
			go func() { done <- write() }()
			redistest.Eventually(t, "a refusal", func() bool { return strings.Contains(client.Info(t.Context(), "errorstats").Val(), "NOREPLICAS") })
			expect(t, s, taking(spent), store.Limited)
			must(t, client.ConfigSet(t.Context(), "min-replicas-to-write", "0").Err())
			must(t, <-done)
		}
		if got := used(t, s, c); got != 1 {
			t.Errorf("%s: one call was charged %d times", algorithm, got)
		}
	}
}

func TestRecordsAreReadWhileWritesAreRefused(t *testing.T) {
	t.Parallel()
	for name, refuse := range map[string]func(*testing.T, *redis.Client){
		"NOREPLICAS": func(t *testing.T, client *redis.Client) {
			must(t, client.ConfigSet(t.Context(), "min-replicas-to-write", "1").Err())
		},
		"MISCONF": func(t *testing.T, client *redis.Client) {
			dir := client.ConfigGet(t.Context(), "dir").Val()["dir"]
			must(t, os.Mkdir(filepath.Join(dir, "dump.rdb"), 0o700)) // so that saving fails
			must(t, client.ConfigSet(t.Context(), "save", "3600 1").Err())
			must(t, client.BgSave(t.Context()).Err())
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			client, clock := redistest.Client(t, redistest.Server(t).Addr()), &clock{}
			s := open(t, client, redisstore.Options{Now: clock.now})
			expiring := record("gone", "1")
			expiring.Expires = store.Millis(clock.now().UnixMilli()) + hour
			must(t, s.Put(t.Context(), expiring))
			must(t, s.Put(t.Context(), record("kept", "1")))
			clock.advance(hour)
			refuse(t, client)
			redistest.Eventually(t, name, func() bool { return redis.HasErrorPrefix(client.Del(t.Context(), "x").Err(), name) })

			if !watch(t, s).holds("kept=1") {
				t.Error("a starting watcher lacks the record")
			}
			if listed, err := s.List(t.Context(), table, home); err != nil || len(listed) != 1 {
				t.Errorf("the list is %v, %v", listed, err)
			}
		})
	}
}

// A warnings counts what is logged with each of some texts.
type warnings struct {
	slog.Handler
	texts map[string]*atomic.Int32
}

func countWarnings(texts ...string) warnings {
	w := warnings{Handler: slog.NewTextHandler(io.Discard, nil), texts: map[string]*atomic.Int32{}}
	for _, text := range texts {
		w.texts[text] = &atomic.Int32{}
	}
	return w
}

func (w warnings) WithAttrs([]slog.Attr) slog.Handler { return w }

func (w warnings) Handle(_ context.Context, r slog.Record) error {
	for text, count := range w.texts {
		if r.Level == slog.LevelWarn && strings.Contains(r.Message, text) {
			count.Add(1)
		}
	}
	return nil
}

func (w warnings) count(text string) int { return int(w.texts[text].Load()) }

func TestEvictionIsWarnedOf(t *testing.T) {
	t.Parallel()
	const may, did = "evicts keys when", "has evicted"
	client := redistest.Client(t, redistest.Server(t, "--maxmemory", "100mb").Addr())
	log, tap := countWarnings(may, did), newTap(client)
	s, c := open(t, client, redisstore.Options{Logger: slog.New(log)}), counter("daily", store.FixedWindow, per(1))
	s.CheckEvictionsEvery(time.Millisecond)
	awaitChecks := func() {
		from := tap.count("info")
		redistest.Eventually(t, "some checks", func() bool { return tap.count("info") > from+3 })
	}
	for user := range 10 {
		expect(t, s, taking(of(c, store.Subject{User: strconv.Itoa(user)})), store.Allowed)
	}
	awaitChecks()
	if log.count(may)+log.count(did) > 0 {
		t.Error("it warns of a Redis with noeviction")
	}
	must(t, client.ConfigSet(t.Context(), "maxmemory-policy", "volatile-lru").Err())
	awaitChecks()
	if log.count(may) != 1 || log.count(did) != 0 {
		t.Errorf("before an eviction it warns %d and %d times, want 1 and 0", log.count(may), log.count(did))
	}
	must(t, client.ConfigSet(t.Context(), "maxmemory", "1").Err())
	redistest.Eventually(t, "a warning of the eviction", func() bool { return log.count(did) > 0 })
}

func TestEveryClusterMasterIsCheckedForEvictionAtTheStart(t *testing.T) {
	t.Parallel()
	const may = "evicts keys when"
	cluster, log := redistest.Cluster(t), countWarnings(may)
	for _, addr := range cluster.Addrs() {
		must(t, redistest.Client(t, addr).Do(t.Context(), "config", "set", "maxmemory", "100mb").Err())
		must(t, redistest.Client(t, addr).Do(t.Context(), "config", "set", "maxmemory-policy", "volatile-lru").Err())
	}
	watch(t, open(t, redistest.ClusterClient(t, cluster), redisstore.Options{Logger: slog.New(log)}))
	redistest.Eventually(t, "three warnings", func() bool { return log.count(may) == 3 })
}

func TestASentinelClientThatWouldStayWithAHungSentinelIsWarnedOf(t *testing.T) {
	const text = "while its Sentinel hangs"
	for want, opts := range []redis.FailoverOptions{{ReadTimeout: 250 * time.Millisecond, MaxRetries: -1}, {}} {
		client, log := redis.NewFailoverClient(&opts), countWarnings(text)
		defer client.Close()
		open(t, client, redisstore.Options{Logger: slog.New(log)})
		if got := log.count(text); got != want {
			t.Errorf("with a read timeout of %v it warns %d times, want %d", opts.ReadTimeout, got, want)
		}
	}
}
