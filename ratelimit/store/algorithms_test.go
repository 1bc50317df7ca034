package store_test

import (
	"math/big"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/breather/breather/internal/testing/seeded"
	"github.com/breather/breather/ratelimit/store"
)

const (
	newYear store.Millis = 1_767_225_600_000
	decade  store.Millis = 3650 * 86_400_000
)

func forAlgorithms(t *testing.T, property func(*rapid.T, *subject)) {
	for _, algorithm := range []store.Algorithm{store.FixedWindow, store.SlidingWindow, store.TokenBucket, store.LeakyBucket} {
		t.Run(string(algorithm), func(t *testing.T) {
			seeded.Check(t, func(t *rapid.T) { property(t, newSubject(t, algorithm)) })
		})
	}
}

func between[N store.Amount | store.Millis](t *rapid.T, label string, least, most N) N {
	return N(rapid.Int64Range(int64(least), int64(most)).Draw(t, label))
}

func oneOf[T any](t *rapid.T, label string, choices ...T) T {
	return rapid.SampledFrom(choices).Draw(t, label)
}

// A subject is one counter, and its oracle.
type subject struct {
	t      *rapid.T
	rule   *store.Rule
	held   [1]store.Held
	epoch  uint32
	oracle oracle
}

func newSubject(t *rapid.T, algorithm store.Algorithm) *subject {
	s := &subject{t: t, oracle: oracle{algorithm: algorithm, now: newYear + between[store.Millis](t, "start", 0, 99_999)}}
	s.oracle.limit.Interval = between(t, "interval", 1, oneOf(t, "longest", 10, 60_000, decade))
	s.oracle.limit.Align = algorithm == store.FixedWindow && rapid.Bool().Draw(t, "align")
	s.changeMax()
	return s
}

func (s *subject) changeMax() {
	limit := &s.oracle.limit
	limit.Rate = between(s.t, "max", 1, oneOf(s.t, "greatest", 10, 10*store.One, store.MaxAmount))
	limit.Capacity = between(s.t, "capacity", limit.Rate/2+1, min(limit.Rate*3, store.MaxAmount))
	s.rule = store.NewRule(store.Series{Algorithm: s.oracle.algorithm}, *limit)
}

func (s *subject) wait() {
	interval := s.rule.Interval
	s.oracle.wait(oneOf(s.t, "wait", 0, 1, interval-1, interval, between(s.t, "some", 0, interval/3)))
}

func (s *subject) cost() store.Amount {
	return between(s.t, "cost", 1, oneOf(s.t, "dearest", s.rule.Capacity/4+1, s.rule.Capacity))
}

func (s *subject) ask(mode store.Mode, cost store.Amount, now store.Millis) *store.Request {
	s.epoch++
	req := &store.Request{Mode: mode, Counters: []store.Counter{{Rule: s.rule, Cost: cost}}}
	store.Decide(req, store.Situation{Now: now, Held: s.held[:], Epoch: s.epoch})
	return req
}

// call takes from the counter and, if that is allowed, from the oracle.
func (s *subject) call() (req *store.Request, charge *owed) {
	cost := s.cost()
	fits := s.oracle.fitsAfter(0, cost)
	req = s.ask(store.Take, cost, s.oracle.now)
	if req.Charged() != fits {
		s.t.Fatalf("charged is %t, but the cost fits: %t", req.Charged(), fits)
	}
	if fits {
		charge = s.oracle.charge(cost)
	}
	if got, want := req.Counters[0].Remaining, s.oracle.remaining(); got != want {
		s.t.Fatalf("%d remains, want %d", got, want)
	}
	return req, charge
}

func (s *subject) remaining() store.Amount {
	return s.ask(store.Peek, 1, s.oracle.now).Counters[0].Remaining
}

func (s *subject) snapshot() store.State {
	state := s.held[0].State
	state.Log = slices.Clone(state.Log)
	return state
}

func TestRetryAfterAndResetAreTrueToTheMillisecond(t *testing.T) {
	forAlgorithms(t, func(t *rapid.T, s *subject) {
		for range 30 {
			s.wait()
			if rapid.IntRange(0, 9).Draw(t, "reload") == 9 {
				s.changeMax()
			}
			req, _ := s.call()
			c, o := req.Counters[0], &s.oracle
			if req.Verdict == store.Limited {
				if o.fitsAfter(c.Wait-1, c.Cost) || !o.fitsAfter(c.Wait, c.Cost) {
					t.Fatalf("a wait of %d is not the shortest that works", c.Wait)
				}
				early, onTime := s.ask(store.Peek, c.Cost, o.now+c.Wait-1), s.ask(store.Peek, c.Cost, o.now+c.Wait)
				if early.Verdict != store.Limited || onTime.Verdict != store.Allowed {
					t.Fatalf("a millisecond early the verdict is %d, and on time %d", early.Verdict, onTime.Verdict)
				}
			}
			if wait := c.Reset - o.now; !o.fitsAfter(wait, o.limit.Capacity) || wait > 0 && o.fitsAfter(wait-1, o.limit.Capacity) {
				t.Fatalf("the counter is not first unused after %d", wait)
			}
		}
	})
}

// This needs no oracle: it adds up what was admitted in every stretch of time,
// by the true clock, while the store's clock may lag behind it ever more.
func TestNeverMoreThanTheLimit(t *testing.T) {
	forAlgorithms(t, func(t *rapid.T, s *subject) {
		type admission struct {
			at, window store.Millis
			cost       store.Amount
		}
		var (
			admitted []admission
			lag      store.Millis
		)
		for range 40 {
			s.wait()
			if !s.rule.Align && rapid.IntRange(0, 9).Draw(t, "step back") == 9 {
				lag += between(t, "by", 1, min(s.rule.Interval*2, 86_400_000))
			}
			req := s.ask(store.Take, s.cost(), s.oracle.now-lag)
			if !req.Charged() {
				continue
			}
			last := admission{s.oracle.now, req.Counters[0].Reset, req.Counters[0].Cost}
			admitted = append(admitted, last)
			total := new(big.Rat)
			for _, first := range slices.Backward(admitted) {
				limit, span := exact(s.rule.Capacity), last.at-first.at
				if s.oracle.isBucket() {
					limit.Add(limit, new(big.Rat).Mul(exact(span), big.NewRat(int64(s.rule.Rate), int64(s.rule.Interval))))
				} else if span >= s.rule.Interval || s.rule.Algorithm == store.FixedWindow && first.window != last.window {
					break
				}
				total.Add(total, exact(first.cost))
				if total.Cmp(limit) > 0 {
					t.Fatalf("%v was admitted in %d ms, where %v is the limit", total, span, limit)
				}
			}
		}
	})
}

func TestOnlyAnAllowedTakeChangesAnything(t *testing.T) {
	forAlgorithms(t, func(t *rapid.T, s *subject) {
		for range 30 {
			s.wait()
			before, cost := s.snapshot(), oneOf(t, "price", s.cost(), s.cost(), s.rule.Capacity+1)
			peek, refuse := s.ask(store.Peek, cost, s.oracle.now), s.ask(store.Refuse, cost, s.oracle.now)
			if !reflect.DeepEqual(s.snapshot(), before) {
				t.Fatalf("looking changed %+v to %+v", before, s.snapshot())
			}
			take := s.ask(store.Take, cost, s.oracle.now)
			if take.Verdict != peek.Verdict || take.Verdict != refuse.Verdict || take.Counters[0].Wait != peek.Counters[0].Wait {
				t.Fatalf("the peek gave %+v and the call %+v", peek, take)
			}
			if !take.Charged() && !reflect.DeepEqual(s.snapshot(), before) {
				t.Fatalf("a denial changed %+v to %+v", before, s.snapshot())
			}
		}
	})
}

type receipt struct {
	counter *store.Counter
	charge  *owed
	// aheadRefunded is what a bucket has given back for earlier charges since this one.
	aheadRefunded *big.Rat
}

// traffic makes some calls, and adds the allowed ones to the receipts.
func (s *subject) traffic(receipts []receipt) []receipt {
	for range rapid.IntRange(1, 4).Draw(s.t, "calls") {
		if req, charge := s.call(); charge != nil {
			receipts = append(receipts, receipt{&req.Counters[0], charge, new(big.Rat)})
		}
		s.wait()
	}
	return receipts
}

// level is what a bucket has in use, exactly.
func (s *subject) level() *big.Rat {
	state := s.held[0].State
	if !state.Live(s.oracle.now) {
		return new(big.Rat)
	}
	level := new(big.Rat).Mul(exact(state.Expires-s.oracle.now-1), exact(state.Rate))
	level.Add(level, exact(state.Used))
	return level.Quo(level, exact(s.rule.Interval))
}

// refundToBucket holds a refund to the documented bound. It is exact unless an earlier charge was refunded.
func (s *subject) refundToBucket(r receipt, later []receipt) {
	given := s.level()
	store.Refund(&s.held[0].State, r.counter, s.oracle.now)
	given.Sub(given, s.level())
	excess := new(big.Rat).Sub(given, r.charge.amount)
	if excess.Sign() < 0 || excess.Cmp(r.aheadRefunded) > 0 || given.Cmp(exact(r.counter.Cost)) > 0 {
		s.t.Fatalf("a refund gave %v, with %v left of a cost of %d, and %v refunded ahead of it", given, r.charge.amount, r.counter.Cost, r.aheadRefunded)
	}
	s.oracle.refund(r.charge)
	s.oracle.forgive(excess)
	for _, behind := range later {
		behind.aheadRefunded.Add(behind.aheadRefunded, given)
	}
}

func TestARefundGivesBackWhatIsLeftOfItsCharge(t *testing.T) {
	forAlgorithms(t, func(t *rapid.T, s *subject) {
		var receipts []receipt
		for range 12 {
			receipts = s.traffic(receipts)
			if len(receipts) == 0 {
				continue
			}
			i := len(receipts) - 1 - rapid.IntRange(0, len(receipts)-1).Draw(t, "age")
			if s.oracle.isBucket() {
				s.refundToBucket(receipts[i], receipts[i+1:])
			} else {
				store.Refund(&s.held[0].State, receipts[i].counter, s.oracle.now)
				s.oracle.refund(receipts[i].charge)
			}
			if got, want := s.remaining(), s.oracle.remaining(); got != want {
				t.Fatalf("after the refund %d remains, want %d", got, want)
			}
			receipts = slices.Delete(receipts, i, i+1)
		}
	})
}

// This is why a refund to a bucket has a bound, and cannot always be exact.
func TestABucketCannotTellThatAnEarlierChargeWasRefunded(t *testing.T) {
	const minute = 60_000
	rule := store.NewRule(store.Series{Algorithm: store.TokenBucket}, store.Limit{Rate: 10 * store.One, Capacity: 10 * store.One, Interval: 10 * minute})
	take := func(held []store.Held, cost store.Amount, now store.Millis) *store.Counter {
		req := &store.Request{Counters: []store.Counter{{Rule: rule, Cost: cost * store.One}}}
		store.Decide(req, store.Situation{Now: now, Held: held, Epoch: 1})
		return &req.Counters[0]
	}
	// After four minutes, 1 is left of the second charge in one bucket, and all 5 in the other.
	refunded := make([]store.Held, 1)
	first := take(refunded, 5, newYear)
	second := take(refunded, 5, newYear)
	kept := slices.Clone(refunded)
	store.Refund(&refunded[0].State, first, newYear)
	take(refunded, 9, newYear+4*minute)
	take(kept, 4, newYear+4*minute)
	if !reflect.DeepEqual(refunded, kept) {
		t.Fatalf("the states differ, so the refund could be exact: %+v and %+v", refunded, kept)
	}
	store.Refund(&kept[0].State, second, newYear+4*minute)
	if room, _ := kept[0].State.Measure(rule, store.One, newYear+4*minute); room != 5*store.One {
		t.Errorf("the refund left room for %v, want 5", room.Float())
	}
}

func TestNoRefundGivesMoreThanItsCostOrLiftsACounterAboveFull(t *testing.T) {
	forAlgorithms(t, func(t *rapid.T, s *subject) {
		var receipts []receipt
		for range 3 {
			receipts = s.traffic(receipts)
		}
		for _, r := range rapid.Permutation(receipts).Draw(t, "order") {
			before := s.remaining()
			store.Refund(&s.held[0].State, r.counter, s.oracle.now)
			if after := s.remaining(); after < before || after > min(before+r.counter.Cost, s.rule.Capacity) {
				t.Fatalf("a refund of %d took the room from %d to %d", r.counter.Cost, before, after)
			}
		}
		if s.held[0].State.Live(s.oracle.now) {
			t.Fatalf("with every charge refunded, the counter is %+v", s.held[0].State)
		}
	})
}
