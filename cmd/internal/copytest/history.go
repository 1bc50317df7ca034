package copytest

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

const (
	ann, bob = "1180000000000000001", "1180000000000000002"
	home     = "1190000000000000001"
	// prefix has characters that the stores must escape.
	prefix = "my{bot}*:"

	second store.Millis = 1000
	minute              = 60 * second
)

// A clock moves only when it is told to.
type clock struct{ elapsed atomic.Int64 }

func (c *clock) now() time.Time {
	return time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC).Add(time.Duration(c.elapsed.Load()) * time.Millisecond)
}

func (c *clock) advance(by store.Millis) { c.elapsed.Add(int64(by)) }

// A history does the same random things to a store and to a reference that is never copied.
type history struct {
	t         *testing.T
	random    *rand.Rand
	clock     *clock
	rules     []*store.Rule
	reference store.Store
}

func newHistory(t *testing.T, seed uint64) *history {
	h := &history{t: t, random: rand.New(rand.NewPCG(seed, 0)), clock: &clock{}}
	h.reference = newMemory(t, h.clock.now)(false)
	for i, algorithm := range []store.Algorithm{store.FixedWindow, store.SlidingWindow, store.TokenBucket, store.LeakyBucket} {
		rate := pick(h, 3*store.One, 7*store.One+store.One/3)
		limit := store.Limit{
			Rate: rate, Capacity: rate, Interval: pick(h, 29_983, 2*minute, 60*minute),
			Escalation: &store.Escalation{After: 2, Steps: 3, Multiplier: 1.5, Base: 5 * second, Longest: minute, ForgetAfter: 5 * minute},
		}
		series := store.Series{Prefix: prefix, Origin: store.FromPolicy, Bucket: strconv.Itoa(i), Algorithm: algorithm}
		h.rules = append(h.rules, store.NewRule(series, limit))
	}
	return h
}

func pick[T any](h *history, choices ...T) T { return choices[h.random.IntN(len(choices))] }

func subjectsOf(user string) []store.Subject {
	return []store.Subject{{User: user}, {Guild: home, User: user}, {Guild: home}, {ID: "{a:*}\xff"}, {}}
}

func (h *history) request() store.Request {
	user := pick(h, ann, bob)
	cost := pick(h, store.One, store.One/3, 2*store.One)
	counter := store.Counter{Rule: pick(h, h.rules...), Subject: pick(h, subjectsOf(user)...), Cost: cost}
	return store.Request{User: user, Counters: []store.Counter{counter}}
}

// fill leaves charges, refunds, debts, set cooldowns, violations and penalties in the store.
func (h *history) fill(s store.Store) {
	ctx := h.t.Context()
	for range 150 {
		got, want := h.decide(s, h.request())
		cost := pick(h, 0, store.One/7, 20*store.One)
		wait := pick(h, 0, 7*second, 90*minute)
		switch n := h.random.IntN(20); {
		case n < 4 && want.Charged():
			must(h.t, s.(store.Settler).Settle(ctx, got.Counters, cost))
			must(h.t, h.reference.(store.Settler).Settle(ctx, want.Counters, cost))
		case n == 4:
			must(h.t, s.(store.CooldownSetter).SetCooldown(ctx, got.Counters, wait))
			must(h.t, h.reference.(store.CooldownSetter).SetCooldown(ctx, want.Counters, wait))
		}
		h.clock.advance(pick(h, 0, 1, 77, second))
	}
	h.fillLongLog(s)
}

// longLog is a sliding window with more charges than Redis reads at once.
func longLog() store.Request {
	series := store.Series{Prefix: prefix, Bucket: "long", Algorithm: store.SlidingWindow}
	rule := store.NewRule(series, store.Limit{Capacity: 60 * store.One, Interval: 5 * second})
	return store.Request{Counters: []store.Counter{{Rule: rule, Cost: store.One}}}
}

// fillLongLog leaves expired charges at the start of a log, and a refunded one at its end.
func (h *history) fillLongLog(s store.Store) {
	var got, want store.Request
	for range 55 {
		h.clock.advance(100)
		got, want = h.decide(s, longLog())
	}
	must(h.t, s.Refund(h.t.Context(), got.Counters))
	must(h.t, h.reference.Refund(h.t.Context(), want.Counters))
}

// goOn looks at every counter, and then makes calls while most of the copied state expires.
func (h *history) goOn(s store.Store) {
	h.peekAtAll(s)
	for range 5 {
		h.decide(s, longLog())
		h.clock.advance(700)
	}
	for range 80 {
		h.decide(s, h.request())
		h.clock.advance(pick(h, 0, 1, second, 7*second))
	}
}

func (h *history) peekAtAll(s store.Store) {
	for _, user := range []string{ann, bob} {
		for _, subject := range subjectsOf(user) {
			req := store.Request{Mode: store.Peek, User: user}
			for _, rule := range h.rules {
				req.Counters = append(req.Counters, store.Counter{Rule: rule, Subject: subject, Cost: store.One})
			}
			h.decide(s, req)
		}
	}
}

// decide fails the test unless the store answers as the reference does.
func (h *history) decide(s store.Store, req store.Request) (got, want store.Request) {
	h.t.Helper()
	req.Fresh = true
	got = req
	got.Counters = slices.Clone(req.Counters)
	want = req
	must(h.t, s.Decide(h.t.Context(), &got))
	must(h.t, h.reference.Decide(h.t.Context(), &want))
	for i, c := range want.Counters {
		if got.Verdict != want.Verdict || shown(got.Counters[i].Reading) != shown(c.Reading) {
			h.t.Fatalf("%v at %d: verdict %d with %+v, want %d with %+v", c.Key(), want.Now, got.Verdict, got.Counters[i].Reading, want.Verdict, c.Reading)
		}
	}
	return got, want
}

// shown leaves out what only the store that wrote it reads.
func shown(r store.Reading) store.Reading {
	r.Epoch = 0
	r.Tail = 0
	return r
}
