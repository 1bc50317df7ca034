package redisstore_test

import (
	"context"
	"net"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/internal/testing/redistest/redisproc"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/redisstore"
)

func TestAPlannedFailoverFailsNoCall(t *testing.T) {
	t.Parallel()
	sentinel := redistest.Sentinel(t)
	s := open(t, redistest.SentinelClient(t, sentinel), redisstore.Options{})
	c := counter("ping", store.FixedWindow, per(1_000_000))
	expect(t, s, taking(c), store.Allowed)

	var calls atomic.Int64
	var callers sync.WaitGroup
	running, stop := context.WithCancel(t.Context())
	for range 8 {
		callers.Go(func() {
			for running.Err() == nil {
				calls.Add(1)
				if err := s.Decide(t.Context(), taking(c)); err != nil {
					t.Error(err)
				}
				time.Sleep(time.Millisecond)
			}
		})
	}
	must(t, redistest.Client(t, sentinel.Watcher.Addr()).Do(t.Context(), "sentinel", "failover", redisproc.MasterName).Err())
	promoted := redistest.Client(t, sentinel.Replica.Addr())
	redistest.Eventually(t, "calls to reach the new master", func() bool {
		return strings.Contains(promoted.Info(t.Context(), "commandstats").Val(), "cmdstat_evalsha:")
	})
	stop()
	callers.Wait()
	// The old master's last charges may not have reached its replica.
	if got := used(t, s, c); got == 0 || got > 1+int(calls.Load()) {
		t.Errorf("%d calls were charged %d times", 1+calls.Load(), got)
	}
}

// During a failover go-redis closes its connections and its client for the
// Sentinel, and a command that is using one gets ErrClosed, before or after it ran.
func TestAConnectionClosedByTheClientIsRetried(t *testing.T) {
	t.Parallel()
	for name, afterRunning := range map[string]bool{"before the script runs": false, "after it has run": true} {
		t.Run(name, func(t *testing.T) {
			client := redistest.Client(t, redistest.Single(t))
			failures := redistest.FailScripts(client, redis.ErrClosed, afterRunning)
			s := open(t, client, redisstore.Options{})
			c := counter("ping", store.FixedWindow, per(5))
			expect(t, s, taking(c), store.Allowed)

			failures.Store(2)
			expect(t, s, taking(c), store.Allowed)
			if got := used(t, s, c); got != 2 {
				t.Errorf("two calls were charged %d times", got)
			}
			failures.Store(2)
			_, err := s.List(t.Context(), table, home)
			must(t, err)
		})
	}
}

// A slotMove moves one user's slot to another master, step by step.
type slotMove struct {
	t        *testing.T
	slot     int
	from, to *redis.Client
	masters  []*redis.Client
}

func startSlotMove(t *testing.T, cluster *redisproc.Cluster, client *redis.ClusterClient, user string) *slotMove {
	key := "{u" + user + "}"
	owner, err := client.MasterForKey(t.Context(), key)
	must(t, err)
	m := &slotMove{t: t, slot: int(client.ClusterKeySlot(t.Context(), key).Val())}
	for _, addr := range cluster.Addrs() {
		master := redistest.Client(t, addr)
		if addr == owner.Options().Addr {
			m.from = master
		} else {
			m.to = master
		}
		m.masters = append(m.masters, master)
	}
	m.setSlot(m.to, "importing", m.from)
	m.setSlot(m.from, "migrating", m.to)
	return m
}

func (m *slotMove) setSlot(on *redis.Client, state string, node *redis.Client) {
	id := node.ClusterMyID(m.t.Context()).Val()
	must(m.t, on.Do(m.t.Context(), "cluster", "setslot", m.slot, state, id).Err())
}

func (m *slotMove) moveKeys() {
	host, port, _ := net.SplitHostPort(m.to.Options().Addr)
	for _, key := range m.from.ClusterGetKeysInSlot(m.t.Context(), m.slot, 1000).Val() {
		must(m.t, m.from.Migrate(m.t.Context(), host, port, key, 0, generous).Err())
	}
}

func (m *slotMove) finish() {
	m.setSlot(m.to, "node", m.to)
	for _, master := range m.masters {
		m.setSlot(master, "node", m.to)
	}
}

func (m *slotMove) awaitTryAgain(node *redis.Client) {
	redistest.Eventually(m.t, "a TRYAGAIN", func() bool {
		return strings.Contains(node.Info(m.t.Context(), "errorstats").Val(), "TRYAGAIN")
	})
}

func TestCallsWaitForTheirSlotToMoveAndDelayNoOthers(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	cluster := redistest.Cluster(t)
	client := redistest.ClusterClient(t, cluster)
	s := open(t, client, redisstore.Options{Timeout: time.Hour})
	c := counter("ping", store.FixedWindow, per(100))
	// Redis refuses a call during the move if one of its keys does not exist, as this counter does not.
	unused := counter("pong", store.FixedWindow, per(100))
	expect(t, s, taking(c), store.Allowed)

	move := startSlotMove(t, cluster, client, alice)
	const calls = 10
	var callers sync.WaitGroup
	for range calls {
		callers.Go(func() {
			if err := s.Decide(t.Context(), taking(c, unused)); err != nil {
				t.Error(err)
			}
		})
		time.Sleep(5 * time.Millisecond) // so that each call is a round trip of its own
	}
	move.awaitTryAgain(move.from)

	others, cancel := context.WithTimeout(t.Context(), generous)
	defer cancel()
	for user := range 20 {
		if err := s.Decide(others, taking(of(c, store.Subject{User: strconv.Itoa(user)}))); err != nil {
			t.Errorf("a call of another slot: %v", err)
			break
		}
	}

	move.moveKeys()
	move.awaitTryAgain(move.to)
	move.finish()
	callers.Wait()
	if first, second := used(t, s, c), used(t, s, unused); first != 1+calls || second != calls {
		t.Errorf("the counters hold %d and %d charges, want %d and %d", first, second, 1+calls, calls)
	}
}
