package replicated

import (
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit/store"
)

// A redisRefusal is an error as Redis sends it.
type redisRefusal string

func (e redisRefusal) Error() string { return string(e) }
func (redisRefusal) RedisError()     {}

func TestAFailoverOrAMovingSlotIsNoOutage(t *testing.T) {
	t.Parallel()
	addr := redistest.Single(t)
	for name, failure := range map[string]error{
		"failover":    redis.ErrClosed,
		"moving slot": redisRefusal("TRYAGAIN Multiple keys request during rehashing of slot"),
	} {
		client := redistest.Client(t, addr)
		failures := redistest.FailScripts(client, failure, true)
		s := open(t, client, Options{Name: name})
		c := counter(store.FixedWindow, 5*one, day)
		req := request(store.Take, c)
		req.Strict = true

		failures.Store(2)
		must(t, s.Decide(t.Context(), req))
		if !req.Charged() || s.Report().Degraded {
			t.Errorf("%s: the answer is %+v, and the report %+v", name, req.Answer, s.Report())
		}
		expectRemaining(t, open(t, client, Options{Name: name}).replica, c, 4*one)
	}
}

func TestAFullRedisDegradesTheStoreUntilItHasRoom(t *testing.T) {
	t.Parallel()
	client := redistest.Client(t, redistest.Server(t).Addr())
	s := open(t, client, Options{})
	must(t, client.ConfigSet(t.Context(), "maxmemory", "1").Err())
	// This exchange has nothing to send.
	if err := s.exchanger.await(t.Context()); err == nil || !strings.Contains(err.Error(), "raise maxmemory") || !s.Report().Degraded {
		t.Errorf("the exchange gives %v, and the report is %+v", err, s.Report())
	}
	must(t, client.ConfigSet(t.Context(), "maxmemory", "0").Err())
	exchange(t, s)
	if s.Report().Degraded {
		t.Error("it stays degraded")
	}
}
