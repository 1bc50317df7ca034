package redisstore_test

import (
	"context"
	"errors"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"go.uber.org/goleak"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/internal/testing/tcpproxy"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/redisstore"
)

// proxied returns a store behind a proxy, and another with a clear way.
func proxied(t *testing.T, timeout time.Duration) (s *redisstore.Store, proxy *tcpproxy.Proxy, direct *redisstore.Store) {
	addr := redistest.Single(t)
	proxy = tcpproxy.New(t, addr)
	s = open(t, redistest.Client(t, proxy.Addr()), redisstore.Options{Timeout: timeout})
	s.SkipEvictionChecks()
	return s, proxy, open(t, redistest.Client(t, addr), redisstore.Options{})
}

func TestALostReplyIsAskedForAgain(t *testing.T) {
	t.Parallel()
	for _, algorithm := range algorithms {
		s, proxy, direct := proxied(t, generous)
		c := counter("ping", algorithm, per(10))
		must(t, s.Refund(t.Context(), expect(t, s, taking(c), store.Allowed).Counters))
		expect(t, s, taking(c), store.Allowed)

		proxy.LoseReplies(5, "evalsha")
		req := expect(t, s, taking(c), store.Allowed)
		if got := used(t, direct, c); got != 2 || req.Counters[0].Remaining/one != 8 {
			t.Fatalf("%s: two calls were charged %d times, and %v is said to remain", algorithm, got, req.Counters[0].Remaining.Float())
		}
		proxy.LoseReplies(5, "evalsha")
		must(t, s.Refund(t.Context(), req.Counters))
		if got := used(t, direct, c); got != 1 {
			t.Fatalf("%s: one refund left %d of two charges", algorithm, got)
		}
	}
}

func TestCutsUnderLoadChargeEachCallOnce(t *testing.T) {
	t.Parallel()
	s, proxy, direct := proxied(t, generous)
	c := counter("ping", store.FixedWindow, per(1_000_000))
	const callers, each = 16, 40
	var calls atomic.Int64
	var all sync.WaitGroup
	for range callers {
		all.Go(func() {
			for range each {
				switch calls.Add(1) % 50 {
				case 10:
					proxy.Cut()
				case 30:
					proxy.LoseReplies(2, "evalsha")
				}
				if err := s.Decide(t.Context(), taking(c)); err != nil {
					t.Error(err)
				}
			}
		})
	}
	all.Wait()
	if got := used(t, direct, c); got != callers*each {
		t.Errorf("%d calls were charged %d times", callers*each, got)
	}
}

func TestACallThatWasNeverAnswered(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	for name, strict := range map[string]bool{"is refunded if strict": true, "otherwise keeps its one charge": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, proxy, direct := proxied(t, 2*time.Second)
			c := counter("daily", store.FixedWindow, per(5))
			req := taking(c)
			req.Strict, req.Lease = strict, lease("lost")
			warm(t, s, req)

			proxy.Set(tcpproxy.DropReplies)
			if s.Decide(t.Context(), req) == nil {
				t.Fatal("the call was answered")
			}
			*req = store.Request{} // the store must have let go of it
			expect(t, direct, &store.Request{Lease: lease("next")}, store.Busy)

			proxy.Set(tcpproxy.Healthy)
			redistest.Eventually(t, "the lease to be freed", func() bool {
				next := store.Request{Lease: lease("next")}
				return direct.Decide(t.Context(), &next) == nil && next.Charged()
			})
			redistest.Eventually(t, "the right charge", func() bool { return used(t, direct, c) == map[bool]int{false: 1}[strict] })
		})
	}
}

func TestACanceledCallIsRefunded(t *testing.T) {
	t.Parallel()
	addr := redistest.Single(t)
	client, c := redistest.Client(t, addr), counter("ping", store.FixedWindow, per(5))
	tap, direct := newTap(client), open(t, redistest.Client(t, addr), redisstore.Options{})
	warm(t, direct, taking(c))
	s, release := open(t, client, redisstore.Options{}), tap.hold()
	ctx, cancel := context.WithCancel(t.Context())
	failed := make(chan error)
	go func() { failed <- s.Decide(ctx, taking(c)) }()
	redistest.Eventually(t, "the charge", func() bool { return used(t, direct, c) == 1 })
	cancel()
	if err := <-failed; !errors.Is(err, context.Canceled) {
		t.Errorf("the error is %v", err)
	}
	release()
	redistest.Eventually(t, "the refund", func() bool { return used(t, direct, c) == 0 })
}

func TestWhatReachesRedisTooLateDoesNothing(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	server := redistest.Server(t)
	client, proxy := redistest.Client(t, server.Addr()), tcpproxy.New(t, server.Addr())
	s, direct := open(t, redistest.Client(t, proxy.Addr()), redisstore.Options{Timeout: 2 * time.Second}), open(t, client, redisstore.Options{})
	c := counter("ping", store.FixedWindow, per(5))
	s.SkipEvictionChecks()
	must(t, direct.Put(t.Context(), record("loads the script", "1")))
	for name, call := range map[string]func() error{
		"a decision": func() error { return s.Decide(t.Context(), taking(c)) },
		"a record":   func() error { return s.Put(t.Context(), record("late", "1")) },
	} {
		warm(t, s, taking(c))
		must(t, client.FlushAll(t.Context()).Err())
		proxy.Set(tcpproxy.Stall)
		must(t, client.ConfigResetStat(t.Context()).Err())
		if call() == nil {
			t.Fatalf("%s got through", name)
		}
		time.Sleep(5 * time.Millisecond) // Redis's clock counts whole milliseconds
		proxy.Set(tcpproxy.Healthy)
		redistest.Eventually(t, name+" to arrive", func() bool { return strings.Contains(client.Info(t.Context(), "commandstats").Val(), "cmdstat_set:") })
		if keys := allKeys(t, client); slices.ContainsFunc(keys, func(key string) bool { return !strings.Contains(key, "rl:reply:") }) {
			t.Errorf("%s that came late wrote %q", name, keys)
		}
	}
}

func TestTheBudgetHoldsWithAnyClient(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	for name, opts := range map[string]redis.Options{
		"no timeouts":  {ReadTimeout: -1, WriteTimeout: -1, DialTimeout: time.Hour, PoolTimeout: time.Hour, MaxRetries: 1000},
		"no deadlines": {ReadTimeout: -2, WriteTimeout: -2, PoolSize: 1},
		"own code":     {ReadTimeout: -1, OnConnect: func(context.Context, *redis.Conn) error { return nil }},
		"cluster":      {},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			proxy := tcpproxy.New(t, redistest.Single(t))
			opts.Addr = proxy.Addr()
			var client redis.UniversalClient = redis.NewClient(&opts)
			if name == "cluster" {
				client.Close()
				client = redis.NewClusterClient(&redis.ClusterOptions{Addrs: []string{proxy.Addr()}, ReadTimeout: -1})
			}
			defer client.Close()
			s, c := open(t, client, redisstore.Options{Timeout: brief}), counter("ping", store.FixedWindow, per(5))
			if name != "cluster" {
				warm(t, s, taking(c))
			}
			proxy.Set(tcpproxy.Stall) // for good, so only the budget can end these
			defer proxy.Set(tcpproxy.Down)
			_, listErr := s.List(t.Context(), table, home)
			_, resetErr := s.Reset(t.Context(), store.Filter{Prefixes: []string{prefix}})
			s.Watch(table, func(store.Update) { t.Error("a watcher was updated") })()
			for i, err := range []error{
				s.Decide(t.Context(), taking(c, of(c, store.Subject{Guild: home}))), s.Refund(t.Context(), []store.Counter{c}),
				s.Renew(t.Context(), *lease("a")), s.Release(t.Context(), *lease("a")), s.Put(t.Context(), record("a", "1")), listErr, resetErr,
			} {
				if err == nil || !strings.Contains(err.Error(), "no answer from Redis within 200ms") {
					t.Errorf("operation %d gives %v", i, err)
				}
			}
			must(t, s.Close())
		})
	}
}

// An opaque connection hides its socket, as TLS does, so the pool cannot see
// that it has been closed.
type opaque struct{ net.Conn }

func TestRestartAndScriptFlushNeedNoAction(t *testing.T) {
	t.Parallel()
	server := redistest.Server(t)
	client := redis.NewClient(&redis.Options{Addr: server.Addr(), PoolSize: 20, MinIdleConns: 15, Dialer: func(ctx context.Context, network, addr string) (net.Conn, error) {
		conn, err := (&net.Dialer{}).DialContext(ctx, network, addr)
		return opaque{conn}, err
	}})
	defer client.Close()
	s, c := open(t, client, redisstore.Options{}), counter("ping", store.FixedWindow, per(5))
	expect(t, s, taking(c), store.Allowed)
	must(t, client.ScriptFlush(t.Context()).Err())
	expect(t, s, taking(c), store.Allowed)

	redistest.Eventually(t, "a pool of idle connections", func() bool { return client.PoolStats().IdleConns >= 15 })
	must(t, client.Save(t.Context()).Err())
	must(t, server.Restart())
	expect(t, s, taking(c), store.Allowed)
	if got := used(t, s, c); got != 3 {
		t.Errorf("three calls were charged %d times", got)
	}
}

func TestFailoverNeedsNoAction(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	sentinel := redistest.Sentinel(t)
	s, c := open(t, redistest.SentinelClient(t, sentinel), redisstore.Options{Timeout: 2 * generous}), counter("ping", store.FixedWindow, per(5))
	m := watch(t, open(t, redistest.SentinelClient(t, sentinel), redisstore.Options{Timeout: time.Second}))
	expect(t, s, taking(c), store.Allowed)
	replica := redistest.Client(t, sentinel.Replica.Addr())
	redistest.Eventually(t, "the replica to catch up", func() bool { return replica.DBSize(t.Context()).Val() > 0 })

	sentinel.Master.Kill()
	expect(t, s, taking(c), store.Allowed)
	if got := used(t, s, c); got != 2 {
		t.Errorf("two calls were charged %d times", got)
	}
	must(t, s.Put(t.Context(), record("a", "1")))
	m.await(t, "a=1")
}

func TestADemotedMasterIsLeft(t *testing.T) {
	t.Parallel()
	old, next := redistest.Server(t), redistest.Server(t)
	for _, algorithm := range algorithms[:2] {
		var target atomic.Value // as a name in DNS would be
		target.Store(old.Addr())
		client := redis.NewClient(&redis.Options{Addr: old.Addr(), Dialer: func(ctx context.Context, network, _ string) (net.Conn, error) {
			return (&net.Dialer{}).DialContext(ctx, network, target.Load().(string))
		}})
		defer client.Close()
		admin := redistest.Client(t, old.Addr())
		must(t, admin.Do(t.Context(), "replicaof", "no", "one").Err())
		s, c := open(t, client, redisstore.Options{}), counter("ping", algorithm, per(5))
		warm(t, s, taking(c))

		host, port, _ := net.SplitHostPort(next.Addr())
		must(t, admin.Do(t.Context(), "replicaof", host, port).Err())
		target.Store(next.Addr())
		expect(t, s, taking(c), store.Allowed)
	}
}

func TestADeadClusterNodeHoldsUpNoOther(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	cluster := redistest.Cluster(t)
	client := redistest.ClusterClient(t, cluster)
	s, c := open(t, client, redisstore.Options{Timeout: time.Hour}), counter("ping", store.FixedWindow, per(5))
	var dead, alive []store.Counter
	for user := range 60 {
		own := of(c, store.Subject{User: strconv.Itoa(user)})
		expect(t, s, taking(own), store.Allowed)
		node, err := client.MasterForKey(t.Context(), "{u"+own.Subject.User+"}")
		must(t, err)
		if node.Options().Addr == cluster.Masters[0].Addr() {
			dead = append(dead, own)
		} else {
			alive = append(alive, own)
		}
	}
	if len(dead) < 10 || len(alive) < 20 {
		t.Fatalf("one master of three holds %d users of 60", len(dead))
	}
	must(t, redistest.Client(t, cluster.Masters[0].Addr()).Save(t.Context()).Err())
	cluster.Masters[0].Kill()
	var waiting sync.WaitGroup
	for _, own := range dead {
		waiting.Go(func() {
			if req := taking(own); s.Decide(t.Context(), req) != nil || req.Counters[0].Remaining != 3*one {
				t.Errorf("after the restart a second call reads %+v", req.Counters[0].Reading)
			}
		})
	}
	for _, own := range alive {
		expect(t, s, taking(own), store.Allowed)
	}
	must(t, cluster.Masters[0].Restart())
	waiting.Wait()
}

func TestCloseLeavesOnlyTheClient(t *testing.T) {
	client := redistest.Client(t, redistest.Server(t).Addr())
	must(t, client.Ping(t.Context()).Err())
	before := goleak.IgnoreCurrent()
	s, c := open(t, client, redisstore.Options{}), counter("ping", store.FixedWindow, per(5))
	watch(t, s)
	expect(t, s, taking(c), store.Allowed)
	must(t, s.Close())
	goleak.VerifyNone(t, before)
	if err := s.Decide(t.Context(), taking(c)); err == nil || !strings.Contains(err.Error(), "closed") {
		t.Errorf("a closed store gives %v", err)
	}
	must(t, client.Ping(t.Context()).Err())
}

func TestNewRefusesWhatCannotWork(t *testing.T) {
	ring := redis.NewRing(&redis.RingOptions{})
	defer ring.Close()
	for want, client := range map[string]redis.UniversalClient{"is nil": nil, "client is nil": (*redis.Client)(nil), "Ring": ring} {
		if _, err := redisstore.New(client, redisstore.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the error is %v, want %q", err, want)
		}
	}
}

func TestOnlyASingleNodesAutoPipelineIsAccepted(t *testing.T) {
	t.Parallel()
	addr := redistest.Single(t)
	single, err := redistest.Client(t, addr).AutoPipeline()
	must(t, err)
	expect(t, open(t, single, redisstore.Options{}), taking(counter("ping", store.FixedWindow, per(1))), store.Allowed)

	cluster := redis.NewClusterClient(&redis.ClusterOptions{Addrs: []string{addr}})
	defer cluster.Close()
	pipelined, err := cluster.AutoPipeline()
	must(t, err)
	if _, err := redisstore.New(pipelined, redisstore.Options{}); err == nil || !strings.Contains(err.Error(), "pass the ClusterClient") {
		t.Errorf("a Cluster's gives %v", err)
	}
}
