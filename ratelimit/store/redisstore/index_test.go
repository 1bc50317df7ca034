package redisstore_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit/internal/storecalls"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/fallback"
	"github.com/breather/breather/ratelimit/store/redisstore"
)

const alicesIndex = prefix + "rl:index:{u" + alice + "}" + home

func asMember(bucket string, algorithm store.Algorithm, interval store.Millis) store.Counter {
	limit := store.Limit{Rate: one, Capacity: one, Interval: interval}
	return of(counter(bucket, algorithm, limit), store.Subject{Guild: home, User: alice})
}

func resetAlice(t *testing.T, s store.Store, want int) {
	t.Helper()
	cleared, err := s.Reset(t.Context(), store.Filter{Prefixes: []string{prefix}, Guild: home, User: alice})
	if err != nil || cleared.Counters != want {
		t.Errorf("the reset cleared %+v (%v), want %d counters", cleared, err, want)
	}
}

// commandsRun returns how often Redis has run each command during do, in scripts too.
func commandsRun(t *testing.T, client *redis.Client, do func()) map[string]string {
	must(t, client.ConfigResetStat(t.Context()).Err())
	do()
	stats, err := client.Info(t.Context(), "commandstats").Result()
	must(t, err)
	calls := map[string]string{}
	for line := range strings.Lines(stats) {
		if name, rest, found := strings.Cut(line, ":calls="); found {
			calls[strings.TrimPrefix(name, "cmdstat_")], _, _ = strings.Cut(rest, ",")
		}
	}
	return calls
}

func TestAMembersResetReadsOnlyTheirKeys(t *testing.T) {
	t.Parallel()
	client := redistest.Client(t, redistest.Server(t).Addr())
	s := fallback.New(open(t, client, redisstore.Options{}), fallback.Options{})
	defer s.Close()
	storecalls.FillServer(t, s)
	calls := commandsRun(t, client, func() { storecalls.ResetMember(t, s, "7") })
	// Each of the two keys is read once to delete it, and once for its index.
	if calls["scan"] != "" || calls["getrange"] != "4" || calls["del"] != "2" {
		t.Errorf("the reset ran %v", calls)
	}
}

func TestAMembersResetScansNoNodeOfACluster(t *testing.T) {
	t.Parallel()
	client := redistest.ClusterClient(t, redistest.Cluster(t))
	nodes := &tap{commands: map[string]int{}}
	client.OnNewNode(func(node *redis.Client) { node.AddHook(nodes) })
	s := open(t, client, redisstore.Options{})
	storecalls.FillServer(t, s)
	storecalls.ResetMember(t, s, "7")
	if n := nodes.count("scan"); n != 0 {
		t.Errorf("a member's reset made %d scans", n)
	}
	cleared, err := s.Reset(t.Context(), storecalls.Everything())
	if err != nil || cleared.Violations != 49 || nodes.count("scan") == 0 {
		t.Errorf("a reset of everything cleared %+v (%v) in %d scans", cleared, err, nodes.count("scan"))
	}
}

func TestOnlyAMembersCallWritesAnIndex(t *testing.T) {
	t.Parallel()
	client := redistest.Client(t, redistest.Server(t).Addr())
	tap := newTap(client)
	s := open(t, client, redisstore.Options{})
	calls := commandsRun(t, client, func() { expect(t, s, taking(counter("ping", store.FixedWindow, per(1))), store.Allowed) })
	if calls["getrange"] != "" || calls["zadd"] != "" || calls["zrem"] != "" {
		t.Errorf("a user's call ran %v", calls)
	}
	expect(t, s, taking(asMember("first", store.FixedWindow, hour)), store.Allowed) // loads the script
	before := tap.count("evalsha") + tap.count("eval")
	calls = commandsRun(t, client, func() { expect(t, s, taking(asMember("ping", store.FixedWindow, hour)), store.Allowed) })
	if trips := tap.count("evalsha") + tap.count("eval") - before; trips != 1 || calls["zadd"] != "1" {
		t.Errorf("a member's call took %d round trips, and ran %v", trips, calls)
	}
}

func TestAnIndexExpiresWithItsLastKey(t *testing.T) {
	t.Parallel()
	client := redistest.Client(t, redistest.Single(t))
	s := open(t, client, redisstore.Options{})
	expectLifetime := func(after string, want time.Duration) {
		t.Helper()
		if got := client.PTTL(t.Context(), alicesIndex).Val(); got > want || got < want-10*time.Minute {
			t.Errorf("after %s the index expires in %v, want %v", after, got, want)
		}
	}
	for _, algorithm := range algorithms {
		short := asMember("short", algorithm, hour)
		long := expect(t, s, taking(asMember("long", algorithm, 5*hour)), store.Allowed).Counters
		expect(t, s, taking(short), store.Allowed)
		expectLifetime("two charges", 5*time.Hour)
		must(t, s.Refund(t.Context(), long))
		expectLifetime("a refund", time.Hour)
		must(t, s.SetCooldown(t.Context(), []store.Counter{short}, 3*hour))
		expectLifetime("a set cooldown", 3*time.Hour)
		_, err := s.Reset(t.Context(), store.Filter{Prefixes: []string{prefix}})
		must(t, err)
		if slices.Contains(allKeys(t, client), alicesIndex) {
			t.Errorf("%s: the index outlasts a reset of everything", algorithm)
		}
	}
}

func TestAnIndexInUseDropsExpiredKeys(t *testing.T) {
	t.Parallel()
	client, clock := redistest.Client(t, redistest.Single(t)), &clock{}
	s := open(t, client, redisstore.Options{Now: clock.now})
	for _, bucket := range []string{"a", "b", "c", "d"} {
		expect(t, s, taking(asMember(bucket, store.FixedWindow, 2*hour)), store.Allowed)
		clock.advance(hour)
	}
	if n := client.ZCard(t.Context(), alicesIndex).Val(); n != 2 {
		t.Errorf("the index lists %d keys, want 2", n)
	}
}

func TestAKeyWithoutAnIndexIsListedByItsNextCall(t *testing.T) {
	t.Parallel()
	client := redistest.Client(t, redistest.Single(t))
	s := open(t, client, redisstore.Options{})
	for _, algorithm := range algorithms {
		c := asMember("ping", algorithm, hour)
		expect(t, s, taking(c), store.Allowed)
		must(t, client.Del(t.Context(), alicesIndex).Err())
		resetAlice(t, s, 0)
		expect(t, s, taking(c), store.Limited)
		resetAlice(t, s, 1)
	}
}
