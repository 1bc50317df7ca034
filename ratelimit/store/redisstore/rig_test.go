package redisstore_test

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/redisstore"
)

const (
	// generous is a budget or a wait that a busy machine does not use up.
	generous = 30 * time.Second
	// brief is a budget that a test means to use up.
	brief = 200 * time.Millisecond

	prefix = "bot:"
	alice  = "1180000000000000001"
	home   = "1190000000000000001"

	one               = store.One
	hour store.Millis = 3_600_000
)

var algorithms = []store.Algorithm{store.FixedWindow, store.SlidingWindow, store.TokenBucket, store.LeakyBucket}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t testing.TB, client redis.UniversalClient, opts redisstore.Options) *redisstore.Store {
	t.Helper()
	opts.Timeout, opts.Logger = cmp.Or(opts.Timeout, generous), cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))
	s, err := redisstore.New(client, opts)
	must(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

// A clock stands still in 2100 until it is moved.
type clock struct{ offset atomic.Int64 }

func (c *clock) now() time.Time          { return time.UnixMilli(4_102_444_800_000 + c.offset.Load()) }
func (c *clock) advance(by store.Millis) { c.offset.Add(int64(by)) }

// per is a limit that refills too slowly for a test to notice.
func per(n store.Amount) store.Limit {
	return store.Limit{Rate: n * one, Capacity: n * one, Interval: 87_600 * hour}
}

func counter(bucket string, algorithm store.Algorithm, limit store.Limit) store.Counter {
	return store.Counter{Subject: store.Subject{User: alice}, Cost: one, Rule: store.NewRule(store.Series{
		Prefix: prefix, Origin: store.FromPolicy, Bucket: bucket, Scope: "user", Window: "w1",
		Algorithm: algorithm, Period: strconv.FormatInt(int64(limit.Interval), 10),
	}, limit)}
}

func of(c store.Counter, subject store.Subject) store.Counter {
	c.Subject = subject
	return c
}

func taking(counters ...store.Counter) *store.Request {
	return &store.Request{User: alice, Counters: slices.Clone(counters)}
}

func lease(holder string) *store.Lease {
	c := counter("imagine", store.FixedWindow, per(1))
	return &store.Lease{Key: c.Key(), Slots: 1, Holder: holder, TTL: hour}
}

func expect(t testing.TB, s store.Store, req *store.Request, want store.Verdict) *store.Request {
	t.Helper()
	must(t, s.Decide(t.Context(), req))
	if req.Verdict != want {
		t.Fatalf("the verdict is %d, want %d: %+v", req.Verdict, want, req.Counters)
	}
	return req
}

// used returns how many whole calls a counter holds.
func used(t testing.TB, s store.Store, c store.Counter) int {
	t.Helper()
	req := taking(c)
	req.Mode = store.Peek
	must(t, s.Decide(t.Context(), req))
	return int((c.Rule.Capacity - req.Counters[0].Remaining + one/2) / one)
}

// warm gets a store connected and its scripts loaded, however long that takes.
func warm(t testing.TB, s store.Store, like *store.Request) {
	t.Helper()
	req := *like
	req.Mode, req.Counters = store.Peek, slices.Clone(like.Counters)
	redistest.Eventually(t, "an answer", func() bool { return s.Decide(t.Context(), &req) == nil })
}

// A tap is a hook that counts commands, and can hold up the replies to scripts.
type tap struct {
	mu       sync.Mutex
	commands map[string]int
	gate     chan struct{}
	held     atomic.Int32
}

func newTap(client redis.UniversalClient) *tap {
	t := &tap{commands: map[string]int{}}
	client.AddHook(t)
	if single, ok := client.(*redis.Client); ok {
		// Then no caller sends directly, which would add a round trip after a stall of 100 ms.
		single.Options().OnConnect = func(context.Context, *redis.Conn) error { return nil }
	}
	return t
}

func (t *tap) count(name string) int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.commands[name]
}

// hold makes scripts wait after Redis has answered them, until release is called.
func (t *tap) hold() (release func()) {
	gate := make(chan struct{})
	t.setGate(gate)
	return func() {
		t.setGate(nil)
		close(gate)
	}
}

func (t *tap) setGate(gate chan struct{}) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.gate = gate
}

func (t *tap) DialHook(next redis.DialHook) redis.DialHook { return next }

func (t *tap) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return next
}

func (t *tap) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error {
		t.mu.Lock()
		t.commands[cmd.Name()]++
		gate := t.gate
		t.mu.Unlock()
		err := next(ctx, cmd)
		if gate != nil && cmd.Name() == "evalsha" {
			t.held.Add(1)
			<-gate
		}
		return err
	}
}
