package storeurl_test

import (
	"crypto/tls"
	"errors"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/internal/testing/redistest/redisproc"
	"github.com/breather/breather/internal/testing/tcpproxy"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/storeurl"
)

func slow(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("it waits for real timeouts")
	}
	t.Parallel()
}

func someUsers(from, count int) (users []string) {
	for i := range count {
		users = append(users, strconv.Itoa(1000+from+i))
	}
	return users
}

func dailyOf(user string) *store.Request {
	req := daily()
	req.Counters[0].Subject.User = user
	return req
}

// withBudget adds a global counter that does not run out.
func withBudget(req *store.Request) *store.Request {
	rule := store.NewRule(
		store.Series{Bucket: "budget", Algorithm: store.FixedWindow},
		store.Limit{Rate: 1000 * store.One, Capacity: 1000 * store.One, Interval: 86_400_000},
	)
	req.Counters = slices.Insert(req.Counters, 0, store.Counter{Rule: rule, Cost: store.One})
	return req
}

// A halfLostCluster divides users by whether they share the global counter's master, which a test then loses.
type halfLostCluster struct {
	url           string
	doomed        *redisproc.Server
	lost, healthy []string
}

func newHalfLostCluster(t *testing.T) halfLostCluster {
	t.Helper()
	cluster := redistest.Cluster(t)
	client := redistest.ClusterClient(t, cluster)
	addrOf := func(tag string) string {
		node, err := client.MasterForKey(t.Context(), "{"+tag+"}")
		must(t, err)
		return node.Options().Addr
	}
	c := halfLostCluster{url: "redis-cluster://" + strings.Join(cluster.Addrs(), ",")}
	c.doomed = cluster.Masters[slices.Index(cluster.Addrs(), addrOf("bbudget"))]
	for _, addr := range cluster.Addrs() {
		must(t, redistest.Client(t, addr).ConfigSet(t.Context(), "cluster-require-full-coverage", "no").Err())
	}
	for _, user := range someUsers(0, 60) {
		if addrOf("u"+user) == c.doomed.Addr() {
			c.lost = append(c.lost, user)
		} else {
			c.healthy = append(c.healthy, user)
		}
	}
	return c
}

// forEach calls for all users at once, so that they wait out one timeout together.
func forEach(users []string, call func(user string)) {
	var all sync.WaitGroup
	for _, user := range users {
		all.Go(func() { call(user) })
	}
	all.Wait()
}

func TestOnlyALostNodesCountersFallBack(t *testing.T) {
	slow(t)
	for name, lose := range map[string]func(*testing.T, *redisproc.Server) (restore func()){
		"killed": func(t *testing.T, s *redisproc.Server) func() {
			s.Kill()
			return func() { must(t, s.Restart()) }
		},
		"frozen": func(t *testing.T, s *redisproc.Server) func() { return redistest.Freeze(t, s) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c, log := newHalfLostCluster(t), &lockedBuffer{}
			s := open(t, c.url, storeurl.Options{Fallback: true, Timeout: 2 * time.Second, Logger: slog.New(slog.NewTextHandler(log, nil))})
			paid, unpaid := c.healthy[:20], c.healthy[20:]
			expect := func(req *store.Request, charged, fromMemory bool) {
				if err := s.Decide(t.Context(), req); err != nil || req.Charged() != charged || (req.Outage != nil) != fromMemory {
					t.Errorf("user %s gets %+v, %v", req.Counters[len(req.Counters)-1].Subject.User, req.Answer, err)
				}
			}
			forEach(paid, func(user string) { expect(dailyOf(user), true, false) })

			restore := lose(t, c.doomed)
			forEach(c.lost, func(user string) { expect(dailyOf(user), true, true) })
			for _, user := range paid {
				expect(dailyOf(user), false, false)
				expect(withBudget(dailyOf(user)), false, true)
			}
			for _, user := range unpaid {
				req := withBudget(dailyOf(user))
				expect(req, true, true)
				if !req.Counters[0].Fallback || req.Counters[1].Fallback {
					t.Errorf("the global counter alone should be in memory: %+v", req.Counters)
				}
			}
			if !s.(store.Reporter).Report().Degraded {
				t.Error("answers from healthy nodes hide the lost one")
			}

			restore()
			redistest.Eventually(t, "the recovery", func() bool { return !s.(store.Reporter).Report().Degraded })
			for _, user := range unpaid {
				expect(withBudget(dailyOf(user)), false, false)
			}
			must(t, s.Close())
			if text := log.text.String(); !strings.Contains(text, `memory" node=`+c.doomed.Addr()) {
				t.Errorf("the log does not name the node:\n%s", text)
			}
		})
	}
}

func TestWithoutAFallbackALostNodeLiftsOnlyItsOwnCounters(t *testing.T) {
	slow(t)
	c := newHalfLostCluster(t)
	s := open(t, c.url, storeurl.Options{Timeout: 2 * time.Second, Logger: silent})
	must(t, s.Decide(t.Context(), withBudget(dailyOf("first"))))
	redistest.Freeze(t, c.doomed)
	charged := func(user string) bool {
		peek := dailyOf(user)
		peek.Mode, peek.Fresh = store.Peek, true
		return s.Decide(t.Context(), peek) == nil && peek.Verdict == store.Limited
	}
	running, refused := c.healthy[:10], c.healthy[10:20]
	forEach(slices.Concat(running, refused), func(user string) {
		req := withBudget(dailyOf(user))
		req.Strict = slices.Contains(refused, user)
		if slices.Contains(running[:5], user) {
			req.Patience = store.Forever // as under a policy with a queue
		}
		if s.Decide(t.Context(), req) == nil {
			t.Errorf("user %s was decided without the global counter", user)
		}
	})
	for _, user := range refused {
		redistest.Eventually(t, "a refused call's refund", func() bool { return !charged(user) })
	}
	for _, user := range running {
		if !charged(user) {
			t.Errorf("user %s ran, and can have a second reward", user)
		}
	}

	// A counter on a healthy node counts the users of the lost one too.
	together := func() *store.Request {
		req := dailyOf(c.lost[0])
		req.Counters = append(req.Counters, dailyOf(c.healthy[20]).Counters...)
		return req
	}
	if s.Decide(t.Context(), together()) == nil || !charged(c.healthy[20]) {
		t.Error("a call that waited for the lost node left its other counter uncharged")
	}
	partial := withBudget(dailyOf(c.healthy[21]))
	partial.Step = store.One
	if s.Decide(t.Context(), partial) == nil || !charged(c.healthy[21]) {
		t.Error("a partial take left its healthy counter uncharged")
	}
}

func TestAFrozenHostWithTheMasterAndASentinel(t *testing.T) {
	slow(t)
	t.Run("plain", func(t *testing.T) {
		t.Parallel()
		freezeAHost(t, redistest.Sentinel(t), "redis-sentinel://", func(url string, opts storeurl.Options) storeurl.Store { return open(t, url, opts) }, nil)
	})
	// Here connecting hangs too, as it does when a host drops packets.
	t.Run("TLS", func(t *testing.T) {
		t.Parallel()
		servers := redistest.NewTLS(t, "127.0.0.1")
		open := func(url string, opts storeurl.Options) storeurl.Store {
			return openTrusting(t, url, servers.Roots, opts)
		}
		freezeAHost(t, servers.Sentinel(t), "rediss-sentinel://", open, &tls.Config{RootCAs: servers.Roots})
	})
}

func freezeAHost(t *testing.T, sentinel *redisproc.Sentinel, scheme string, open func(string, storeurl.Options) storeurl.Store, config *tls.Config) {
	admin := func(server *redisproc.Server) *redis.Client {
		client := redis.NewClient(&redis.Options{Addr: server.Addr(), TLSConfig: config})
		t.Cleanup(func() { _ = client.Close() })
		return client
	}
	must(t, sentinel.AddWatchers(2))
	watchers := append([]*redisproc.Server{sentinel.Watcher}, sentinel.Others...)
	url := scheme + watchers[0].Addr() + "," + watchers[1].Addr() + "," + watchers[2].Addr() + "/" + redisproc.MasterName
	s := open(url, storeurl.Options{Logger: silent})
	peek := func() (*store.Request, error) {
		req := daily()
		req.Mode, req.Fresh = store.Peek, true
		return req, s.Decide(t.Context(), req)
	}
	redistest.Eventually(t, "a charge", func() bool { return s.Decide(t.Context(), daily()) == nil })
	replica := admin(sentinel.Replica)
	redistest.Eventually(t, "the replica to catch up", func() bool { return len(replica.Keys(t.Context(), "*daily*").Val()) > 0 })

	var inUse *redisproc.Server
	redistest.Eventually(t, "a subscription", func() bool {
		for _, watcher := range watchers {
			if list, _ := admin(watcher).Do(t.Context(), "client", "list", "type", "pubsub").Text(); list != "" {
				inUse = watcher
			}
		}
		return inUse != nil
	})
	redistest.Freeze(t, sentinel.Master, inUse)
	frozen := time.Now()
	redistest.Eventually(t, "an answer from the new master", func() bool {
		req, err := peek()
		return err == nil && req.Verdict == store.Limited && strings.Contains(replica.Info(t.Context(), "replication").Val(), "role:master")
	})
	t.Logf("calls were answered again after %v", time.Since(frozen))

	// A new process meets the hung Sentinel too, and is ready when its start has ended.
	must(t, open(url, generous).Put(t.Context(), store.Record{Table: "grants", Value: []byte("x")}))
	expectRecordsAtStart(t, open(url, storeurl.Options{Logger: silent}))
}

func expectRecordsAtStart(t *testing.T, s store.Store) {
	t.Helper()
	updates := make(chan store.Update, 10)
	t.Cleanup(s.Watch("grants", func(u store.Update) { updates <- u }))
	if len(updates) == 0 || len((<-updates).Records) != 1 {
		t.Fatal("the start ended without the grant")
	}
}

func TestADistantRedisWithTLS(t *testing.T) {
	slow(t)
	servers := redistest.NewTLS(t, "127.0.0.1")
	addr := servers.Server(t).Addr()
	near := openTrusting(t, "rediss://"+addr, servers.Roots, generous)
	must(t, near.Put(t.Context(), store.Record{Table: "grants", Value: []byte("x")}))
	proxy := tcpproxy.New(t, addr)
	// This is 180 ms against the default timeout, with both doubled for a busy machine.
	const roundTrip = 360 * time.Millisecond
	proxy.SetRoundTrip(roundTrip)
	s := openTrusting(t, "rediss://"+proxy.Addr(), servers.Roots, storeurl.Options{Timeout: time.Second, Logger: silent})
	expectRecordsAtStart(t, s)

	// No call may run without its charge. A few may be refused while connections are opened.
	var calls sync.WaitGroup
	var busy atomic.Int32
	for _, user := range someUsers(0, 100) {
		calls.Go(func() {
			switch err := s.Decide(t.Context(), dailyOf(user)); {
			case errors.Is(err, store.ErrBusy):
				busy.Add(1)
			case err != nil:
				t.Errorf("user %s: %v", user, err)
			}
		})
		time.Sleep(30 * time.Millisecond)
	}
	calls.Wait()
	t.Logf("it made %d connections, and %d of 100 calls were told to try again", proxy.Accepted(), busy.Load())
	if proxy.Accepted() > 15 || busy.Load() > 30 {
		t.Error("that is too many")
	}
}
