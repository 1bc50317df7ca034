package storetest

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

const (
	// start is midnight UTC on 1 January 2100. Cases give instants as offsets from it.
	start store.Millis = 4_102_444_800_000

	second store.Millis = 1000
	minute              = 60 * second
	hour                = 60 * minute
	day                 = 24 * hour
	decade              = 3650 * day

	one    = store.One
	prefix = "test:"

	// Each pair of IDs is equal as a float64, so a store that reads IDs that way fails.
	alice  = "1180000000000000001"
	bob    = "1180000000000000002"
	guildA = "1190000000000000001"
	guildB = "1190000000000000002"
)

type clock struct{ offset atomic.Int64 }

func (c *clock) millis() store.Millis { return start + store.Millis(c.offset.Load()) }
func (c *clock) now() time.Time       { return c.millis().Time() }

// A reporter is the part of testing.T that a case uses.
type reporter interface {
	Helper()
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
	Skip(args ...any)
}

// A tester holds one case's store and clock.
type tester struct {
	t        reporter
	ctx      context.Context
	store    store.Store
	clock    *clock
	level    Level
	timeout  time.Duration
	openPeer func() store.Store
}

// join returns a tester on the same clock for a second handle.
func (r *tester) join() *tester {
	peer := *r
	peer.store = r.openPeer()
	return &peer
}

func (r *tester) at(offset store.Millis) { r.clock.offset.Store(int64(offset)) }

func (r *tester) must(doing string, err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatalf("%s: %v", doing, err)
	}
}

func (r *tester) eventually(what string, holds func() bool) {
	r.t.Helper()
	for deadline := time.Now().Add(r.timeout); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.t.Fatalf("waited %v for %s", r.timeout, what)
		}
	}
}

func (r *tester) decide(req store.Request) *store.Request {
	r.t.Helper()
	req.Counters = slices.Clone(req.Counters)
	r.must("Decide", r.store.Decide(r.ctx, &req))
	return &req
}

func (r *tester) take(counters ...store.Counter) *store.Request {
	r.t.Helper()
	return r.decide(store.Request{User: alice, Counters: counters})
}

func (r *tester) peek(counters ...store.Counter) *store.Request {
	r.t.Helper()
	return r.decide(store.Request{Mode: store.Peek, User: alice, Counters: counters})
}

// charge makes a call that must be allowed. It returns the charged counters, which a refund needs.
func (r *tester) charge(counters ...store.Counter) []store.Counter {
	r.t.Helper()
	req := r.take(counters...)
	r.expect(req, store.Allowed)
	return req.Counters
}

func (r *tester) refund(charged []store.Counter) {
	r.t.Helper()
	r.must("Refund", r.store.Refund(r.ctx, charged))
}

// reset looks under the usual prefix unless the filter has its own.
func (r *tester) reset(filter store.Filter, want store.Cleared) {
	r.t.Helper()
	if filter.Prefixes == nil {
		filter.Prefixes = []string{prefix}
	}
	got, err := r.store.Reset(r.ctx, filter)
	r.must("Reset", err)
	if got != want {
		r.t.Fatalf("Reset(prefixes %.60q, user %.60q, guild %.60q) cleared %+v, want %+v",
			filter.Prefixes, filter.User, filter.Guild, got, want)
	}
}

func (r *tester) expectRemaining(c store.Counter, want store.Amount) {
	r.t.Helper()
	if got := r.peek(c).Counters[0].Remaining; got != want {
		r.t.Fatalf("at %d ms: %.200q has %v remaining, want %v", r.clock.offset.Load(), c.Key(), got.Float(), want.Float())
	}
}

// A reading is the comparable part of a [store.Reading], with instants as offsets.
type reading struct {
	remaining               store.Amount
	wait, reset, penaltyEnd store.Millis
	violations              int32
	violated                bool
}

func readingOf(c *store.Counter) reading {
	got := reading{remaining: c.Remaining, wait: c.Wait, reset: c.Reset - start, violations: c.Violations, violated: c.Violated}
	if c.PenaltyEnd != 0 {
		got.penaltyEnd = c.PenaltyEnd - start
	}
	return got
}

// expect checks an answer: its verdict, and as many readings as are given.
func (r *tester) expect(req *store.Request, verdict store.Verdict, readings ...reading) {
	r.t.Helper()
	at := r.clock.offset.Load()
	if req.Verdict != verdict {
		r.t.Fatalf("at %d ms: the verdict is %s, want %s\n%s", at, verdictName(req.Verdict), verdictName(verdict), describe(req))
	}
	if now := r.clock.millis(); req.Now != now {
		r.t.Fatalf("the answer's Now is %d, but the clock says %d", req.Now, now)
	}
	for i, want := range readings {
		if got := readingOf(&req.Counters[i]); got != want {
			r.t.Fatalf("at %d ms: counter %d reads\n     %+v\nwant %+v\n%s", at, i, got, want, describe(req))
		}
	}
}

func verdictName(v store.Verdict) string {
	if names := [...]string{"Allowed", "Busy", "Limited", "Penalized", "TooCostly"}; int(v) < len(names) {
		return names[v]
	}
	return strconv.Itoa(int(v))
}

func describe(req *store.Request) string {
	var text strings.Builder
	fmt.Fprintf(&text, "request: mode %d, user %.40q, Patience %d, step %d, lease %t",
		req.Mode, req.User, req.Patience, req.Step, req.Lease != nil)
	for i := range req.Counters {
		c := &req.Counters[i]
		fmt.Fprintf(&text, "\n  %.200q, rate %d, capacity %d, cost %d: %+v", c.Key(), c.Rule.Rate, c.Rule.Capacity, c.Cost, readingOf(c))
	}
	return text.String()
}

func per(amount store.Amount, interval store.Millis) store.Limit {
	return store.Limit{Rate: amount, Capacity: amount, Interval: interval}
}

func seriesOf(bucket string, algorithm store.Algorithm, interval store.Millis) store.Series {
	return store.Series{
		Prefix: prefix, Origin: store.FromPolicy, Bucket: bucket, Scope: "user", Window: "w1",
		Algorithm: algorithm, Period: strconv.FormatInt(int64(interval), 10),
	}
}

// counter returns Alice's counter for a limit, with a cost of one.
func counter(bucket string, algorithm store.Algorithm, limit store.Limit) store.Counter {
	return store.Counter{
		Rule:    store.NewRule(seriesOf(bucket, algorithm, limit.Interval), limit),
		Subject: store.Subject{User: alice},
		Cost:    one,
	}
}

func costing(c store.Counter, cost store.Amount) store.Counter {
	c.Cost = cost
	return c
}

func forUser(c store.Counter, user string) store.Counter {
	c.Subject = store.Subject{User: user}
	return c
}

// forGuild returns the counter that all of a server shares.
func forGuild(c store.Counter, guild string) store.Counter {
	c = inSeries(c, func(s *store.Series) { s.Scope = "guild" })
	c.Subject = store.Subject{Guild: guild}
	return c
}

func inSeries(c store.Counter, change func(*store.Series)) store.Counter {
	series := c.Rule.Series
	change(&series)
	c.Rule = store.NewRule(series, c.Rule.Limit)
	return c
}

func list(counters ...store.Counter) []store.Counter { return counters }
