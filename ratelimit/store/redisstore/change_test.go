package redisstore_test

import (
	"strings"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/redisstore"
)

func TestASettlementWhoseReplyIsLostCountsOnce(t *testing.T) {
	t.Parallel()
	for _, algorithm := range algorithms {
		s, proxy, direct := proxied(t, generous)
		c := counter("ask", algorithm, per(100))
		must(t, s.Settle(t.Context(), expect(t, s, taking(c), store.Allowed).Counters, 2*one)) // loads the script
		charged := expect(t, s, taking(c), store.Allowed).Counters
		proxy.LoseReplies(5, "evalsha")
		must(t, s.Settle(t.Context(), charged, 8*one))
		if got := used(t, direct, c); got != 10 {
			t.Errorf("%s: costs of 2 and 8 were settled as %d", algorithm, got)
		}
	}
}

func TestAKeyExpiresWithItsCooldownOrDebt(t *testing.T) {
	t.Parallel()
	client := redistest.Client(t, redistest.Single(t))
	s := open(t, client, redisstore.Options{})
	for _, algorithm := range algorithms {
		c := counter(string(algorithm), algorithm, store.Limit{Rate: one, Capacity: one, Interval: hour})
		expectExpiry := func(after string, want store.Millis) {
			t.Helper()
			ttl := client.PTTL(t.Context(), keyWith(t, client, string(algorithm))).Val()
			if ttl > want.Duration() || ttl < want.Duration()-generous {
				t.Errorf("%s: after %s the key expires in %v, want %v", algorithm, after, ttl, want.Duration())
			}
		}
		charged := expect(t, s, taking(c), store.Allowed).Counters
		for _, wait := range []store.Millis{store.MaxCooldown, hour / 4} {
			must(t, s.SetCooldown(t.Context(), charged, wait))
			expectExpiry("a cooldown", wait)
		}
		must(t, s.SetCooldown(t.Context(), charged, 0))
		must(t, s.Settle(t.Context(), charged, 6*one))
		if algorithm == store.FixedWindow || algorithm == store.SlidingWindow {
			expectExpiry("a settlement", hour)
		} else {
			expectExpiry("a settlement", 5*hour)
		}
	}
}

func TestALateSettlementOpensAScheduledWindowByRedisClock(t *testing.T) {
	t.Parallel()
	limit := per(5)
	limit.Schedule = everyHour{}
	server := miniredis.RunT(t)
	now := time.Date(2100, 1, 1, 0, 59, 59, 0, time.UTC)
	server.SetTime(now)
	s := open(t, redistest.Client(t, server.Addr()), redisstore.Options{})
	c := counter("ask", store.FixedWindow, limit)
	charged := expect(t, s, taking(c), store.Allowed).Counters
	now = now.Add(10 * time.Second) // the store has not seen the hour change
	server.SetTime(now)
	must(t, s.Settle(t.Context(), charged, 6*one))
	got := expect(t, s, taking(c), store.Limited).Counters[0].Reset.Time()
	if want := limit.Schedule.Next(now); !got.Equal(want) {
		t.Errorf("the window ends at %v, want %v", got, want)
	}
}

func TestACounterThatCannotBeReadLeavesTheOthersUnchanged(t *testing.T) {
	t.Parallel()
	client := redistest.Client(t, redistest.Single(t))
	s := open(t, client, redisstore.Options{})
	sound := counter("sound", store.FixedWindow, per(5))
	charged := expect(t, s, taking(sound, counter("newer", store.SlidingWindow, per(5))), store.Allowed).Counters
	must(t, client.SetRange(t.Context(), keyWith(t, client, "newer"), 0, "\x02").Err())
	for _, err := range []error{s.Settle(t.Context(), charged, 3*one), s.SetCooldown(t.Context(), charged, hour)} {
		if err == nil || !strings.Contains(err.Error(), "format version 2") {
			t.Errorf("the error is %v", err)
		}
	}
	if got := used(t, s, sound); got != 1 {
		t.Errorf("the sound counter holds %d, want 1", got)
	}
}
