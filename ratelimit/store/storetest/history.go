package storetest

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strconv"

	"github.com/breather/breather/ratelimit/internal/adjust"
	"github.com/breather/breather/ratelimit/store"
)

func historyChecks() []check {
	var checks []check
	for seed := range uint64(20) {
		checks = append(checks, check{
			name: fmt.Sprintf("histories/match the reference/seed %d", seed),
			run: func(r *tester) {
				h := newHistory(r, seed)
				h.adjusts = seed >= 12
				for range 400 {
					h.step()
				}
			},
		})
	}
	return checks
}

// A history does the same random things to the store and to the reference.
type history struct {
	*tester
	random    *rand.Rand
	reference *reference
	// rules holds the variants of each series, which differ in their max.
	rules    [][]*store.Rule
	receipts []receipts
	leases   []store.Lease
	// instants are the times that the last answer named. The clock is often moved to
	// them, or to just before, to find errors of one millisecond.
	instants []store.Millis
	// adjusts mixes in settlements and set cooldowns.
	adjusts bool
}

type receipts struct{ got, want []store.Counter }

func pick[T any](h *history, choices ...T) T { return choices[h.random.IntN(len(choices))] }

func (h *history) oneIn(n int) bool { return h.random.IntN(n) == 0 }

func newHistory(r *tester, seed uint64) *history {
	h := &history{tester: r, random: rand.New(rand.NewPCG(seed, 0)), reference: newReference()}
	for i := range 5 {
		h.rules = append(h.rules, h.variants(strconv.Itoa(i), algorithms()[(int(seed)+i)%4]))
	}
	return h
}

func (h *history) variants(bucket string, algorithm store.Algorithm) []*store.Rule {
	limit := per(
		pick(h, 7, one, 3*one, 5*one, 2*one+one/3, 20*one, 999_999_937*one+1, store.MaxAmount),
		pick(h, 7, second, 9_973, 10*second, minute, hour, decade),
	)
	series := seriesOf(bucket, algorithm, limit.Interval)
	if h.oneIn(6) {
		series.Origin = store.FromCeiling
	}
	refills := algorithm == store.TokenBucket || algorithm == store.LeakyBucket
	switch {
	case refills && h.oneIn(2):
		limit.Capacity = min(limit.Rate*pick[store.Amount](h, 1, 5, 6)/2, store.MaxAmount)
	case algorithm == store.FixedWindow && h.oneIn(3):
		limit.Align = true
	case algorithm == store.FixedWindow && h.oneIn(3):
		limit.Schedule = daily(minute)
	}
	if h.oneIn(2) {
		limit.Escalation = &store.Escalation{
			After: pick[int32](h, 1, 2, 4), Steps: pick[int32](h, 1, 3, 5), Multiplier: pick(h, 1, 1.1, 1.5, 2),
			Base: pick(h, 0, 0, 333, 5*second), Longest: pick(h, 2*second, minute),
			ForgetAfter: pick(h, 10*second, hour), Decay: pick(h, 0, 3*second),
		}
	}
	changed := limit
	changed.Capacity = limit.Capacity*2/3 + 1
	if !refills || h.level != Split {
		changed.Rate = limit.Rate*2/3 + 1
	}
	usual := store.NewRule(series, limit)
	return []*store.Rule{usual, usual, usual, store.NewRule(series, changed)}
}

func (h *history) step() {
	switch n := h.random.IntN(100); {
	case n < 10 && h.adjusts:
		h.settleOne()
	case n < 14 && h.adjusts:
		h.setOneCooldown()
	case n < 62:
		h.call()
	case n < 80:
		h.wait()
	case n < 82:
		now := h.clock.millis()
		h.at(max(now-h.randomMillis(5*second), h.reference.lastExpiry(now)) - start)
	case n < 92:
		h.refundOne()
	case n < 98:
		h.renewOrRelease()
	default:
		filter := store.Filter{Prefixes: []string{prefix}, User: pick(h, "", alice, bob), Guild: pick(h, "", "", guildA)}
		bucket := strconv.Itoa(h.random.IntN(len(h.rules)))
		if h.oneIn(2) {
			filter.Match = func(k store.Key) bool { return k.Bucket == bucket }
		}
		h.reset(filter, h.reference.reset(filter, h.clock.millis()))
	}
}

func (h *history) randomMillis(below store.Millis) store.Millis {
	return store.Millis(h.random.Int64N(int64(below)))
}

func (h *history) wait() {
	now := h.clock.millis()
	next := now + h.randomMillis(pick(h, 3, 100, second, 5*second))
	if len(h.instants) > 0 && h.oneIn(2) {
		if instant := pick(h, h.instants...) - h.randomMillis(2); instant > now && instant < start+3*decade {
			next = instant
		}
	}
	h.at(next - start)
}

func (h *history) request() store.Request {
	user := pick(h, alice, alice, bob)
	req := store.Request{
		Mode: pick(h, store.Take, store.Take, store.Take, store.Take, store.Take, store.Peek, store.Refuse),
		User: pick(h, user, user, user, user, ""), Patience: pick(h, 0, 0, 0, second, store.Forever),
		Step: pick(h, 0, 0, 0, 0, 0, 0, 1, one), WantStates: h.oneIn(4),
	}
	for _, i := range h.random.Perm(len(h.rules))[:pick(h, 1, 1, 2, 2, 3)] {
		rule := pick(h, h.rules[i]...)
		subjects := [...]store.Subject{{User: user}, {Guild: guildA}, {Guild: guildA, User: user}, {}, {ID: "{a:*}"}}
		part := store.Amount(h.random.Int64N(int64(rule.Capacity))) + 1
		cost := pick(h, min(one, rule.Capacity), part, part/4+1, rule.Capacity/3+1, rule.Capacity)
		if h.oneIn(40) {
			cost = rule.Capacity + 1
		}
		req.Counters = append(req.Counters, store.Counter{Rule: rule, Subject: subjects[i], Cost: cost})
	}
	if h.oneIn(5) {
		req.Lease = leaseFor(strconv.FormatUint(h.random.Uint64(), 36), pick(h, 1, 2))
		req.Lease.Key.User = user
		req.Lease.TTL = pick(h, second, 30*second)
	}
	return req
}

func (h *history) call() {
	want := h.request()
	got := h.decide(want)
	h.reference.decide(&want, h.clock.millis())
	var readings []reading
	h.instants = nil
	for i := range want.Counters {
		c := &want.Counters[i]
		readings = append(readings, readingOf(c))
		h.instants = append(h.instants, want.Now+c.Wait, c.Reset, c.PenaltyEnd)
		if got.Counters[i].Cost != c.Cost {
			h.t.Fatalf("counter %d costs %d, want %d\n%s", i, got.Counters[i].Cost, c.Cost, describe(got))
		}
	}
	h.expect(got, want.Verdict, readings...)
	gotStates := comparableStates(got)
	wantStates := comparableStates(&want)
	if !reflect.DeepEqual(gotStates, wantStates) {
		h.t.Fatalf("the states are %+v, want %+v\n%s", gotStates, wantStates, describe(got))
	}
	if want.Charged() {
		h.receipts = append(h.receipts, receipts{got.Counters, want.Counters})
		if want.Lease != nil {
			h.leases = append(h.leases, *want.Lease)
		}
	}
}

// comparableStates returns an answer's states, without the parts in which stores may differ.
func comparableStates(req *store.Request) []store.State {
	var states []store.State
	for i, s := range req.States {
		kept := store.State{Expires: s.Expires, Used: s.Used}
		switch {
		case !s.Live(req.Now) || i >= len(req.Counters):
			kept = store.State{}
		case req.Counters[i].Rule.Algorithm == store.SlidingWindow:
			for _, charge := range s.Log {
				if charge.Expires > req.Now {
					kept.Log = append(kept.Log, charge)
				} else {
					kept.Used -= charge.Amount
				}
			}
		case req.Counters[i].Rule.Algorithm != store.FixedWindow:
			kept.Rate = s.Rate
		}
		states = append(states, kept)
	}
	return states
}

// takeReceipt picks among the latest charges, because a refund of an older one usually
// does nothing. It returns no counters if there is no charge.
func (h *history) takeReceipt() receipts {
	if len(h.receipts) == 0 {
		return receipts{}
	}
	i := len(h.receipts) - 1 - h.random.IntN(min(len(h.receipts), 5))
	taken := h.receipts[i]
	h.receipts = slices.Delete(h.receipts, i, i+1)
	return taken
}

func (h *history) refundOne() {
	charged := h.takeReceipt()
	h.refund(charged.got)
	h.reference.change(charged.want, adjust.Refund, h.clock.millis())
}

func (h *history) settleOne() {
	charged := h.takeReceipt()
	if len(charged.want) == 0 {
		return
	}
	c := pick(h, charged.want...)
	cost := min(pick(h, 0, c.Cost/3, c.Cost-1, c.Cost, c.Cost+1, 2*c.Cost, 3*c.Rule.Capacity, store.MaxAmount), store.MaxAmount)
	if h.supported("Settle", adjust.Settle(h.ctx, h.store, charged.got, cost)) {
		h.reference.change(charged.want, adjust.Settlement(cost), h.clock.millis())
	}
}

func (h *history) setOneCooldown() {
	counters := h.request().Counters
	wait := pick(h, 0, 1, h.randomMillis(second), h.randomMillis(minute), h.randomMillis(day), store.MaxCooldown)
	if h.supported("SetCooldown", adjust.SetCooldown(h.ctx, h.store, counters, wait)) {
		h.reference.change(counters, adjust.Cooldown(wait), h.clock.millis())
	}
}

func (h *history) renewOrRelease() {
	if len(h.leases) == 0 {
		return
	}
	i := h.random.IntN(len(h.leases))
	lease := h.leases[i]
	if h.oneIn(3) {
		h.must("Renew", h.store.Renew(h.ctx, lease))
		h.reference.hold(lease, h.clock.millis())
	} else {
		h.must("Release", h.store.Release(h.ctx, lease))
		delete(h.reference.leases, leaseID{lease.Key, lease.Holder})
		h.leases = slices.Delete(h.leases, i, i+1)
	}
}
