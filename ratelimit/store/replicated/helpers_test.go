package replicated

import (
	"cmp"
	"log/slog"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"go.uber.org/goleak"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit/store"
)

func TestMain(m *testing.M) {
	redistest.Overlap()
	goleak.VerifyTestMain(m)
}

const (
	one = store.One

	second store.Millis = 1000
	minute              = 60 * second
	hour                = 60 * minute
	day                 = 24 * hour
	// start is midnight UTC on 1 January 2026.
	start store.Millis = 1_767_225_600_000

	// longTimeout is long enough for a busy machine.
	longTimeout = 30 * time.Second
	// manualExchanges is an interval that leaves the exchanges to the test.
	manualExchanges = time.Hour
)

func algorithms() []store.Algorithm {
	return []store.Algorithm{store.FixedWindow, store.SlidingWindow, store.TokenBucket}
}

func forAlgorithms(t *testing.T, run func(*testing.T, store.Algorithm)) {
	for _, algorithm := range algorithms() {
		t.Run(string(algorithm), func(t *testing.T) { run(t, algorithm) })
	}
}

type testClock struct{ offset atomic.Int64 }

func (c *testClock) set(offset store.Millis) { c.offset.Store(int64(offset)) }
func (c *testClock) add(d store.Millis)      { c.offset.Add(int64(d)) }
func (c *testClock) millis() store.Millis    { return start + store.Millis(c.offset.Load()) }
func (c *testClock) now() time.Time          { return c.millis().Time() }

// counter returns Alice's counter for a limit, with a cost of one.
func counter(algorithm store.Algorithm, amount store.Amount, interval store.Millis) store.Counter {
	series := store.Series{Prefix: "bot:", Origin: store.FromPolicy, Bucket: "ping", Scope: "user", Window: "w1", Algorithm: algorithm, Period: "p"}
	limit := store.Limit{Rate: amount, Capacity: amount, Interval: interval}
	return store.Counter{Rule: store.NewRule(series, limit), Subject: store.Subject{User: "alice"}, Cost: one}
}

func costing(c store.Counter, cost store.Amount) store.Counter {
	c.Cost = cost
	return c
}

func forUser(c store.Counter, user string) store.Counter {
	c.Subject.User = user
	return c
}

func escalating(c store.Counter, base store.Millis) store.Counter {
	limit := c.Rule.Limit
	limit.Escalation = &store.Escalation{After: 1, Steps: 5, Base: base, Multiplier: 2, Longest: day, ForgetAfter: hour}
	c.Rule = store.NewRule(c.Rule.Series, limit)
	return c
}

func request(mode store.Mode, counters ...store.Counter) *store.Request {
	return &store.Request{Mode: mode, User: "alice", Counters: slices.Clone(counters)}
}

func everything() store.Filter { return store.Filter{Prefixes: []string{"bot:"}} }

func (r *replica) take(c store.Counter) *store.Request {
	req := request(store.Take, c)
	r.decide(req)
	return req
}

func (r *replica) peek(c store.Counter) store.Reading {
	req := request(store.Peek, c)
	r.decide(req)
	return req.Counters[0].Reading
}

// takeAll takes until it is denied, and says how many calls passed.
func (r *replica) takeAll(c store.Counter) (admitted int) {
	for r.take(c).Charged() {
		admitted++
	}
	return admitted
}

func expectRemaining(t *testing.T, who *replica, c store.Counter, want store.Amount) {
	t.Helper()
	if got := who.peek(c).Remaining; got != want {
		t.Fatalf("%v remain, want %v", got.Float(), want.Float())
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t testing.TB, client redis.UniversalClient, opts Options) *Store {
	t.Helper()
	opts.Interval, opts.Timeout = cmp.Or(opts.Interval, manualExchanges), cmp.Or(opts.Timeout, longTimeout)
	opts.Logger = cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))
	s, err := New(client, opts)
	must(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

// exchange has each store exchange in turn, as if its interval had passed.
func exchange(t testing.TB, stores ...*Store) {
	t.Helper()
	for _, s := range stores {
		must(t, s.exchanger.await(t.Context()))
	}
}

// clientWithoutRetries returns a client that gives up on a dead server at once.
func clientWithoutRetries(t *testing.T, addr string) *redis.Client {
	client := redis.NewClient(&redis.Options{Addr: addr, MaxRetries: -1, DialerRetries: 1})
	t.Cleanup(func() { client.Close() })
	return client
}
