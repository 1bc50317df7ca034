package replicated

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/breather/breather/internal/testing/seeded"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/memstore"
)

// A testNetwork is several processes on one clock. The test delivers their updates.
type testNetwork struct {
	clock    testClock
	replicas []*replica
	// sent is every update that any process has made.
	sent []string
}

func newTestNetwork(processes int) *testNetwork {
	f := &testNetwork{}
	for range processes {
		f.join()
	}
	return f
}

func (f *testNetwork) join() *replica {
	t := newReplica(int64(len(f.replicas)+1), f.clock.millis)
	f.replicas = append(f.replicas, t)
	return t
}

// collect returns the updates that have been made since it was last called.
func (f *testNetwork) collect() []string {
	before := len(f.sent)
	for _, t := range f.replicas {
		_, updates := t.dequeue(t.unsentCount())
		f.sent = append(f.sent, updates...)
	}
	return f.sent[before:]
}

func (f *testNetwork) deliverAll() {
	updates := f.collect()
	for _, t := range f.replicas {
		deliver(t, updates)
	}
}

func deliver(to *replica, updates []string) {
	for _, update := range updates {
		f, err := decodeEntry(update)
		if err != nil {
			panic(err)
		}
		to.merge([]*entry{f})
	}
}

// liveEntries lists all the entries that still count, in a fixed order.
func (r *replica) liveEntries() (entries []string) {
	r.sweep()
	r.forEachKey(func(k *keyState, _ store.Millis) {
		for _, f := range append(slices.Clone(k.entries), k.lastReset) {
			if f != nil {
				entries = append(entries, f.encode())
			}
		}
	})
	slices.Sort(entries)
	return entries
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

// play makes a random history in which each process gets only some updates.
func (f *testNetwork) play(t *rapid.T, algorithm store.Algorithm) {
	receipts := map[*replica][]store.Counter{}
	for range rapid.IntRange(10, 80).Draw(t, "steps") {
		who := rapid.SampledFrom(f.replicas).Draw(t, "process")
		switch n := rapid.IntRange(0, 21).Draw(t, "action"); {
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
		case n == 20:
			who.settle(receipts[who], one*store.Amount(rapid.IntRange(0, 50).Draw(t, "true cost")))
			delete(receipts, who)
		case n == 21:
			who.setCooldown([]store.Counter{drawCounter(t, algorithm)}, 10*(drawPause(t)-1))
		default:
			f.clock.add(drawPause(t) / 8)
		}
		f.collect()
	}
}

func TestOrderAndRepetitionChangeNothing(t *testing.T) {
	forAlgorithms(t, func(t *testing.T, algorithm store.Algorithm) {
		seeded.Check(t, func(t *rapid.T) {
			f := newTestNetwork(3)
			f.play(t, algorithm)
			inOrder, shuffled := f.join(), f.join()
			deliver(inOrder, f.sent)
			deliver(shuffled, rapid.Permutation(slices.Concat(f.sent, f.sent)).Draw(t, "order"))
			c := drawCounter(t, algorithm)
			if got, want := shuffled.liveEntries(), inOrder.liveEntries(); !slices.Equal(got, want) {
				t.Fatalf("shuffled, the entries are\n%q, want\n%q", got, want)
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
			f := newTestNetwork(3)
			f.play(t, algorithm)
			for _, who := range f.replicas {
				deliver(who, rapid.Permutation(f.sent).Draw(t, "first order"))
			}
			f.collect() // a late charge makes the author of a reset extend it
			newcomer, c := f.join(), drawCounter(t, algorithm)
			for _, who := range slices.Backward(f.replicas) {
				deliver(who, rapid.Permutation(f.sent).Draw(t, "order"))
				if got, want := who.liveEntries(), newcomer.liveEntries(); !slices.Equal(got, want) {
					t.Fatalf("process %d knows\n%q, want\n%q", who.id, got, want)
				}
				if got, want := who.peek(c), newcomer.peek(c); got != want {
					t.Fatalf("process %d reads %+v, want %+v", who.id, got, want)
				}
			}
		})
	})
}

func TestProcessesThatLearnAtOnceAnswerAsOneStore(t *testing.T) {
	forAlgorithms(t, func(t *testing.T, algorithm store.Algorithm) {
		seeded.Check(t, func(t *rapid.T) {
			f := newTestNetwork(3)
			exact := memstore.New(memstore.Options{Now: f.clock.now})
			defer exact.Close()
			receipts := map[*replica][2][]store.Counter{}
			for range rapid.IntRange(10, 150).Draw(t, "steps") {
				who := rapid.SampledFrom(f.replicas).Draw(t, "process")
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
				f.deliverAll()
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
		f, c := newTestNetwork(3), counter(algorithm, 10*one, minute)
		f.replicas[0].take(costing(c, 2*one))
		f.replicas[1].take(costing(c, 3*one))
		receipt := f.replicas[2].take(costing(c, 4*one)).Counters
		f.deliverAll()
		expectRemaining(t, f.replicas[0], c, one)
		f.replicas[2].refund(receipt)
		f.deliverAll()
		for _, who := range f.replicas {
			expectRemaining(t, who, c, 5*one)
		}
	})
}

func TestWindowsOpenedUnawareAreJoined(t *testing.T) {
	f, c := newTestNetwork(2), counter(store.FixedWindow, 3*one, minute)
	a, b := f.replicas[0], f.replicas[1]
	a.take(c)
	f.clock.set(500)
	b.take(c)
	f.deliverAll()
	if got := a.take(c).Counters[0]; got.Remaining != 0 || got.Reset != start+60_500 {
		t.Fatalf("the third call reads %+v, want the later window, full", got.Reading)
	}
	f.deliverAll()
	f.clock.set(60_000)
	expectRemaining(t, b, c, one)
	f.clock.set(60_500)
	expectRemaining(t, b, c, 3*one)
}

func TestTheLaterPenaltyWins(t *testing.T) {
	f, c := newTestNetwork(2), counter(store.FixedWindow, one, second)
	f.replicas[0].takeAll(escalating(c, hour))
	f.clock.set(500)
	f.replicas[1].takeAll(escalating(c, minute))
	f.deliverAll()
	for _, who := range f.replicas {
		if got := who.peek(escalating(c, minute)).PenaltyEnd; got != start+hour {
			t.Errorf("process %d ends the penalty at %d, want an hour", who.id, got-start)
		}
	}
}

func TestAResetOutlastsAProcessThatWasCutOff(t *testing.T) {
	forAlgorithms(t, func(t *testing.T, algorithm store.Algorithm) {
		f, c := newTestNetwork(2), escalating(counter(algorithm, 10*one, day), hour)
		admin, away := f.replicas[0], f.replicas[1]
		admin.take(c)
		admin.take(costing(c, 10*one))
		away.take(costing(c, 10*one))
		away.take(c)
		f.clock.set(minute)
		admin.reset(everything())
		f.clock.set(10 * minute)
		admin.sweep()
		f.deliverAll()
		newcomer := f.join()
		deliver(newcomer, f.sent)
		for _, who := range f.replicas {
			if got := who.peek(c); got.Remaining != 10*one || got.PenaltyEnd != 0 {
				t.Errorf("process %d reads %+v, want no charge and no penalty", who.id, got)
			}
		}
	})
}

func TestAChargeAfterAResetCountsThoughItsProcessMissedTheReset(t *testing.T) {
	for _, algorithm := range algorithms() {
		f, c := newTestNetwork(2), counter(algorithm, 10*one, day)
		admin, away := f.replicas[0], f.replicas[1]
		admin.take(costing(c, 5*one))
		f.deliverAll()
		admin.reset(everything())
		f.clock.set(second)
		receipt := away.take(c).Counters
		f.deliverAll()
		expectRemaining(t, admin, c, 9*one)
		if algorithm != store.TokenBucket { // whose receipt tells of a level that is gone
			away.refund(receipt)
			expectRemaining(t, away, c, 10*one)
		}
	}
}

func TestAllIsFreedOnceItHasExpiredEvenIfNeverSent(t *testing.T) {
	forAlgorithms(t, func(t *testing.T, algorithm store.Algorithm) {
		f, c := newTestNetwork(1), escalating(counter(algorithm, 2*one, minute), minute)
		who := f.replicas[0]
		who.takeAll(forUser(c, "bob"))
		who.reset(everything())
		who.takeAll(c)
		who.sweep()
		if who.report().Counters != 2 {
			t.Fatalf("the report is %+v, want a counter and a history", who.report())
		}
		f.clock.set(2 * hour)
		who.sweep()
		if who.keys.Len() != 0 || who.unsentCount() != 0 {
			t.Fatalf("%d keys and %d unsent entries are left", who.keys.Len(), who.unsentCount())
		}
	})
}

func TestAKnownCounterAllocatesNothing(t *testing.T) {
	forAlgorithms(t, func(t *testing.T, algorithm store.Algorithm) {
		who, req := newTestNetwork(1).replicas[0], request(store.Take, counter(algorithm, 50*one, minute))
		if allocs := testing.AllocsPerRun(100, func() { who.decide(req) }); allocs != 0 {
			t.Fatalf("a decision allocates %v times", allocs)
		}
	})
}
