package replicated

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/breather/breather/internal/testing/seeded"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/memstore"
)

// A fleet is processes on one clock, with the test for a network.
type fleet struct {
	clock  testClock
	tables []*table
	// sent is every update that any process has made.
	sent []string
}

func newFleet(processes int) *fleet {
	f := &fleet{}
	for range processes {
		f.join()
	}
	return f
}

func (f *fleet) join() *table {
	t := newTable(int64(len(f.tables)+1), f.clock.millis)
	f.tables = append(f.tables, t)
	return t
}

// collect returns the updates that have been made since it was last called.
func (f *fleet) collect() []string {
	before := len(f.sent)
	for _, t := range f.tables {
		_, updates := t.dequeue(t.unsent())
		f.sent = append(f.sent, updates...)
	}
	return f.sent[before:]
}

func (f *fleet) spread() {
	updates := f.collect()
	for _, t := range f.tables {
		deliver(t, updates)
	}
}

func deliver(to *table, updates []string) {
	for _, update := range updates {
		f, err := decodeFact(update)
		if err != nil {
			panic(err)
		}
		to.merge([]*fact{f})
	}
}

// knowledge lists all the facts that still count, in a fixed order.
func (t *table) knowledge() (facts []string) {
	t.sweep()
	t.each(func(l *ledger, _ store.Millis) {
		for _, f := range append(slices.Clone(l.facts), l.lastReset) {
			if f != nil {
				facts = append(facts, f.encode())
			}
		}
	})
	slices.Sort(facts)
	return facts
}

// drawCounter picks among limits that refill whole millionths in a millisecond,
// so that no rounding hides a mistake.
func drawCounter(t *rapid.T, algorithm store.Algorithm) store.Counter {
	c := counter(algorithm, rapid.SampledFrom([]store.Amount{10 * one, 10 * one, 20 * one}).Draw(t, "max"), 10*second)
	return escalating(costing(c, one*store.Amount(rapid.IntRange(1, 6).Draw(t, "cost"))), 0)
}

func drawPause(t *rapid.T) store.Millis {
	return rapid.SampledFrom([]store.Millis{1, 200, 999, 2_500, 7_000}).Draw(t, "pause")
}

// play makes a random history in which each process hears only some updates.
func (f *fleet) play(t *rapid.T, algorithm store.Algorithm) {
	receipts := map[*table][]store.Counter{}
	for range rapid.IntRange(10, 80).Draw(t, "steps") {
		who := rapid.SampledFrom(f.tables).Draw(t, "process")
		switch n := rapid.IntRange(0, 19).Draw(t, "action"); {
		case n < 9:
			if req := who.take(drawCounter(t, algorithm)); req.Charged() {
				receipts[who] = req.Counters
			}
		case n < 11:
			who.refund(receipts[who])
			delete(receipts, who)
		case n < 15 && len(f.sent) > 0:
			deliver(who, rapid.SliceOf(rapid.SampledFrom(f.sent)).Draw(t, "heard"))
		case n == 15:
			who.reset(everything())
		default:
			f.clock.add(drawPause(t) / 8)
		}
		f.collect()
	}
}

func TestOrderAndRepetitionChangeNothing(t *testing.T) {
	forAlgorithms(t, func(t *testing.T, algorithm store.Algorithm) {
		seeded.Check(t, func(t *rapid.T) {
			f := newFleet(3)
			f.play(t, algorithm)
			inOrder, shuffled := f.join(), f.join()
			deliver(inOrder, f.sent)
			deliver(shuffled, rapid.Permutation(slices.Concat(f.sent, f.sent)).Draw(t, "order"))
			c := drawCounter(t, algorithm)
			if got, want := shuffled.knowledge(), inOrder.knowledge(); !slices.Equal(got, want) {
				t.Fatalf("shuffled, the facts are\n%q, want\n%q", got, want)
			}
			if got, want := shuffled.peek(c), inOrder.peek(c); got != want {
				t.Fatalf("shuffled, the counter reads %+v, want %+v", got, want)
			}
		})
	})
}

func TestProcessesConverge(t *testing.T) {
	forAlgorithms(t, func(t *testing.T, algorithm store.Algorithm) {
		seeded.Check(t, func(t *rapid.T) {
			f := newFleet(3)
			f.play(t, algorithm)
			newcomer, c := f.join(), drawCounter(t, algorithm)
			for _, who := range slices.Backward(f.tables) {
				deliver(who, rapid.Permutation(f.sent).Draw(t, "order"))
				if got, want := who.knowledge(), newcomer.knowledge(); !slices.Equal(got, want) {
					t.Fatalf("process %d knows\n%q, want\n%q", who.self, got, want)
				}
				if got, want := who.peek(c), newcomer.peek(c); got != want {
					t.Fatalf("process %d reads %+v, want %+v", who.self, got, want)
				}
			}
		})
	})
}

func TestProcessesThatHearAtOnceAreOneStore(t *testing.T) {
	forAlgorithms(t, func(t *testing.T, algorithm store.Algorithm) {
		seeded.Check(t, func(t *rapid.T) {
			f := newFleet(3)
			exact := memstore.New(memstore.Options{Now: f.clock.now})
			defer exact.Close()
			receipts := map[*table][2][]store.Counter{}
			for range rapid.IntRange(10, 150).Draw(t, "steps") {
				who := rapid.SampledFrom(f.tables).Draw(t, "process")
				switch n := rapid.IntRange(0, 19).Draw(t, "action"); {
				case n < 11:
					c := drawCounter(t, algorithm)
					got, want := who.take(c), request(store.Take, c)
					_ = exact.Decide(t.Context(), want)
					if a, b := answerOf(got), answerOf(want); a != b {
						t.Fatalf("the answer is %+v, want %+v", a, b)
					}
					if got.Charged() && algorithm == store.TokenBucket {
						clear(receipts) // a refund moves later charges up, which their receipts cannot know
					}
					if got.Charged() {
						receipts[who] = [2][]store.Counter{got.Counters, want.Counters}
					}
				case n < 14:
					who.refund(receipts[who][0])
					_ = exact.Refund(t.Context(), receipts[who][1])
					delete(receipts, who)
				case n == 14:
					want, _ := exact.Reset(t.Context(), everything())
					if got := who.reset(everything()); got != want {
						t.Fatalf("cleared %+v, want %+v", got, want)
					}
				default:
					f.clock.add(drawPause(t))
				}
				f.spread()
			}
		})
	})
}

type answer struct {
	verdict store.Verdict
	store.Reading
}

func answerOf(req *store.Request) answer {
	a := answer{req.Verdict, req.Counters[0].Reading}
	a.Epoch = 0
	return a
}

func TestChargesMadeUnawareAddUp(t *testing.T) {
	forAlgorithms(t, func(t *testing.T, algorithm store.Algorithm) {
		f, c := newFleet(3), counter(algorithm, 10*one, minute)
		f.tables[0].take(costing(c, 2*one))
		f.tables[1].take(costing(c, 3*one))
		receipt := f.tables[2].take(costing(c, 4*one)).Counters
		f.spread()
		expectRemaining(t, f.tables[0], c, one)
		f.tables[2].refund(receipt)
		f.spread()
		for _, who := range f.tables {
			expectRemaining(t, who, c, 5*one)
		}
	})
}

func TestWindowsOpenedUnawareAreJoined(t *testing.T) {
	f, c := newFleet(2), counter(store.FixedWindow, 3*one, minute)
	a, b := f.tables[0], f.tables[1]
	a.take(c)
	f.clock.set(500)
	b.take(c)
	f.spread()
	if got := a.take(c).Counters[0]; got.Remaining != 0 || got.Reset != start+60_500 {
		t.Fatalf("the third call reads %+v, want the later window, full", got.Reading)
	}
	f.spread()
	f.clock.set(60_000)
	expectRemaining(t, b, c, one)
	f.clock.set(60_500)
	expectRemaining(t, b, c, 3*one)
}

func TestTheLaterPenaltyWins(t *testing.T) {
	f, c := newFleet(2), counter(store.FixedWindow, one, second)
	f.tables[0].takeAll(escalating(c, hour))
	f.clock.set(500)
	f.tables[1].takeAll(escalating(c, minute))
	f.spread()
	for _, who := range f.tables {
		if got := who.peek(escalating(c, minute)).PenaltyEnd; got != start+hour {
			t.Errorf("process %d ends the penalty at %d, want an hour", who.self, got-start)
		}
	}
}

func TestAResetOutlastsAProcessThatWasCutOff(t *testing.T) {
	forAlgorithms(t, func(t *testing.T, algorithm store.Algorithm) {
		f, c := newFleet(2), escalating(counter(algorithm, 10*one, day), hour)
		admin, away := f.tables[0], f.tables[1]
		admin.take(c)
		admin.take(costing(c, 10*one))
		away.take(costing(c, 10*one))
		away.take(c)
		f.clock.set(minute)
		admin.reset(everything())
		f.clock.set(10 * minute)
		admin.sweep()
		f.spread()
		newcomer := f.join()
		deliver(newcomer, f.sent)
		for _, who := range f.tables {
			if got := who.peek(c); got.Remaining != 10*one || got.PenaltyEnd != 0 {
				t.Errorf("process %d reads %+v, want a clean slate", who.self, got)
			}
		}
	})
}

func TestAChargeAfterAResetCountsThoughItsProcessMissedTheReset(t *testing.T) {
	for _, algorithm := range algorithms() {
		f, c := newFleet(2), counter(algorithm, 10*one, day)
		admin, away := f.tables[0], f.tables[1]
		admin.take(costing(c, 5*one))
		f.spread()
		admin.reset(everything())
		f.clock.set(second)
		receipt := away.take(c).Counters
		f.spread()
		expectRemaining(t, admin, c, 9*one)
		if algorithm != store.TokenBucket { // whose receipt tells of a level that is gone
			away.refund(receipt)
			expectRemaining(t, away, c, 10*one)
		}
	}
}

func TestAllIsFreedOnceItHasExpiredEvenIfNeverSent(t *testing.T) {
	forAlgorithms(t, func(t *testing.T, algorithm store.Algorithm) {
		f, c := newFleet(1), escalating(counter(algorithm, 2*one, minute), minute)
		who := f.tables[0]
		who.takeAll(forUser(c, "bob"))
		who.reset(everything())
		who.takeAll(c)
		if who.sweep(); who.report().Counters != 2 {
			t.Fatalf("the report is %+v, want a counter and a history", who.report())
		}
		f.clock.set(2 * hour)
		if who.sweep(); len(who.ledgers) != 0 || who.unsent() != 0 {
			t.Fatalf("%d ledgers and %d unsent facts are left", len(who.ledgers), who.unsent())
		}
	})
}

func TestAKnownCounterAllocatesNothing(t *testing.T) {
	forAlgorithms(t, func(t *testing.T, algorithm store.Algorithm) {
		who, req := newFleet(1).tables[0], request(store.Take, counter(algorithm, 50*one, minute))
		if allocs := testing.AllocsPerRun(100, func() { who.decide(req) }); allocs != 0 {
			t.Fatalf("a decision allocates %v times", allocs)
		}
	})
}
