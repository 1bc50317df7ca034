package redisstore_test

import (
	"encoding/hex"
	"encoding/json"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/redisstore"
)

func allKeys(t testing.TB, client *redis.Client) []string {
	var keys []string
	for cursor, first := uint64(0), true; first || cursor != 0; first = false {
		found, next, err := client.Scan(t.Context(), cursor, "*", 1000).Result()
		must(t, err)
		keys, cursor = append(keys, found...), next
	}
	slices.Sort(keys)
	return keys
}

func keyWith(t testing.TB, client *redis.Client, part string) string {
	t.Helper()
	keys := slices.DeleteFunc(allKeys(t, client), func(key string) bool { return !strings.Contains(key, part) })
	if len(keys) != 1 {
		t.Fatalf("the keys with %q are %q, want one", part, keys)
	}
	return keys[0]
}

// everyKind is a call with every algorithm and every kind of subject.
func everyKind() *store.Request {
	limit := escalating(2)
	limit.Interval = hour
	return taking(
		counter("ping", store.FixedWindow, limit),
		of(counter("shop buy", store.SlidingWindow, limit), store.Subject{Guild: home, User: alice}),
		of(counter("ping", store.TokenBucket, limit), store.Subject{Guild: home, ID: "7"}),
		of(counter("ping", store.LeakyBucket, limit), store.Subject{}),
		of(counter("ping", store.FixedWindow, limit), store.Subject{ID: "{a:*}"}),
	)
}

// The fixture is the commands that recreate what version 1 wrote for two calls a
// second apart, a lease, two violations and a record. It must never change.
func TestVersion1IsRead(t *testing.T) {
	t.Parallel()
	text, err := os.ReadFile("testdata/version1.json")
	must(t, err)
	var commands [][]any
	must(t, json.Unmarshal(text, &commands))
	client, clock := redistest.Client(t, redistest.Single(t)), &clock{}
	for _, command := range commands {
		if command[0] == "set" {
			command[2], err = hex.DecodeString(command[2].(string))
			must(t, err)
		}
		must(t, client.Do(t.Context(), command...).Err())
	}
	clock.advance(2000)
	s := open(t, client, redisstore.Options{Now: clock.now})

	req := expect(t, s, everyKind(), store.Penalized)
	for i, wait := range []store.Millis{hour - 2000, hour - 2000, hour/2 - 2000, hour/2 - 2000, hour - 2000} {
		if got := req.Counters[i].Reading; got.Wait != wait || got.Violations != 2 || got.PenaltyEnd-req.Now != hour-1000 {
			t.Errorf("counter %d reads %+v", i, got)
		}
	}
	expect(t, s, &store.Request{Lease: lease("other")}, store.Busy)
	if !watch(t, s).holds("a:b=1:2") {
		t.Error("the record is missing")
	}
	cleared, err := s.Reset(t.Context(), store.Filter{Prefixes: []string{prefix}})
	if want := (store.Cleared{Counters: 5, Violations: 5}); err != nil || cleared != want {
		t.Errorf("a reset cleared %+v (%v), want %+v", cleared, err, want)
	}
}

func TestANewerFormatIsRefusedUntouched(t *testing.T) {
	t.Parallel()
	client := redistest.Client(t, redistest.Single(t))
	s := open(t, client, redisstore.Options{})
	refused := func(what string, err error) {
		t.Helper()
		if err == nil || !strings.Contains(err.Error(), "format version 2, and this version of Breather reads only 1") {
			t.Errorf("%s gives %v", what, err)
		}
	}
	for _, algorithm := range algorithms {
		c := counter(string(algorithm), algorithm, per(5))
		receipt := expect(t, s, taking(c), store.Allowed).Counters
		key := keyWith(t, client, string(algorithm))
		must(t, client.SetRange(t.Context(), key, 0, "\x02").Err())
		newer := client.Get(t.Context(), key).Val()

		sound := counter("sound", algorithm, per(5))
		refused("a call", s.Decide(t.Context(), taking(c)))
		refused("a call with two counters", s.Decide(t.Context(), taking(sound, c)))
		refused("a refund", s.Refund(t.Context(), receipt))
		_, err := s.Reset(t.Context(), store.Filter{Prefixes: []string{prefix}})
		refused("a reset", err)
		if client.Get(t.Context(), key).Val() != newer || used(t, s, sound) != 0 {
			t.Errorf("%s: something was written", algorithm)
		}
	}

	must(t, s.Renew(t.Context(), *lease("a")))
	must(t, client.ZAdd(t.Context(), keyWith(t, client, "rl:lease:"), redis.Z{Score: -2, Member: "format"}).Err())
	refused("a lease", s.Decide(t.Context(), &store.Request{Lease: lease("b")}))

	must(t, s.Put(t.Context(), record("a", "1")))
	must(t, client.XAdd(t.Context(), &redis.XAddArgs{Stream: keyWith(t, client, "}changes"), Values: []any{"format", 2}}).Err())
	refused("a write", s.Put(t.Context(), record("a", "")))
	_, err := s.List(t.Context(), table, home)
	refused("a list", err)
	if client.ZCard(t.Context(), keyWith(t, client, "}records")).Val() != 1 {
		t.Error("the record was deleted")
	}
}

func TestEveryKeyHasThePrefixAndAnExpiry(t *testing.T) {
	t.Parallel()
	client := redistest.Client(t, redistest.Single(t))
	s, req := open(t, client, redisstore.Options{}), everyKind()
	req.Lease = lease("a")
	expect(t, s, req, store.Allowed)
	must(t, s.Refund(t.Context(), expect(t, s, everyKind(), store.Allowed).Counters))
	expect(t, s, everyKind(), store.Allowed)
	expect(t, s, everyKind(), store.Limited)
	for _, algorithm := range algorithms {
		for range 40 {
			expect(t, s, taking(counter("alone", algorithm, store.Limit{Rate: 40 * one, Capacity: 40 * one, Interval: hour})), store.Allowed)
			time.Sleep(time.Millisecond) // so that the log grows long
		}
	}
	keys := slices.DeleteFunc(allKeys(t, client), func(key string) bool {
		return strings.HasPrefix(key, prefix+"rl:reply:") && client.PTTL(t.Context(), key).Val() != -1
	})
	if len(keys) != 17 {
		t.Errorf("want 9 counters, 5 histories, 2 indexes and a lease in %q", keys)
	}
	for _, key := range keys {
		if ttl := client.PTTL(t.Context(), key).Val(); !strings.HasPrefix(key, prefix) || ttl > time.Hour || ttl < 50*time.Minute {
			t.Errorf("%q expires in %v", key, ttl)
		}
	}
}

func TestAResetScansAndSparesOtherKeys(t *testing.T) {
	t.Parallel()
	client := redistest.Client(t, redistest.Single(t))
	tap := newTap(client)
	s := open(t, client, redisstore.Options{})
	expect(t, s, taking(counter("ping", store.FixedWindow, per(1))), store.Allowed)
	ours := keyWith(t, client, "ping")
	foreign := []string{prefix + "session", prefix + "rl:{u1}", prefix + "rl:{x}y", ours + ":", strings.Replace(ours, "ping", "text", 1)}
	for _, key := range foreign {
		must(t, client.Set(t.Context(), key, "somebody else's", 0).Err())
	}
	foreign = append(foreign, strings.Replace(ours, "ping", "list", 1))
	must(t, client.RPush(t.Context(), foreign[len(foreign)-1], "x").Err())

	cleared, err := s.Reset(t.Context(), store.Filter{Prefixes: []string{prefix}})
	must(t, err)
	if left := client.Exists(t.Context(), foreign...).Val(); cleared.Counters != 1 || int(left) != len(foreign) || tap.count("keys") > 0 {
		t.Errorf("it cleared %+v, left %d of %d other keys, and used KEYS %d times", cleared, left, len(foreign), tap.count("keys"))
	}
}

func TestAFullRedisSaysSo(t *testing.T) {
	t.Parallel()
	client := redistest.Client(t, redistest.Server(t).Addr())
	s := open(t, client, redisstore.Options{})
	must(t, s.Put(t.Context(), record("a", "1")))
	must(t, client.ConfigSet(t.Context(), "maxmemory", "1").Err())
	for i, err := range []error{
		s.Decide(t.Context(), taking(counter("ping", store.FixedWindow, per(1)))), s.Decide(t.Context(), everyKind()), s.Put(t.Context(), record("a", "2")),
	} {
		if err == nil || !strings.Contains(err.Error(), "maxmemory") {
			t.Errorf("write %d gives %v", i, err)
		}
	}
	if !watch(t, s).holds("a=1") {
		t.Error("the record was changed, or cannot be read")
	}
}
