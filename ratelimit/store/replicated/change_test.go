package replicated

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/breather/breather/internal/testing/seeded"
	"github.com/breather/breather/ratelimit/store"
)

func expectWait(t *testing.T, who *replica, c store.Counter, want store.Millis) {
	t.Helper()
	if got := who.peek(c).Wait; got != want {
		t.Fatalf("process %d has a wait of %d ms, want %d", who.id, got, want)
	}
}

func TestACooldownIsExactInEveryProcessInAnyOrder(t *testing.T) {
	forAlgorithms(t, func(t *testing.T, algorithm store.Algorithm) {
		seeded.Check(t, func(t *rapid.T) {
			f := newTestNetwork(3)
			f.play(t, algorithm)
			f.clock.add(second) // so that the cooldown is later than every entry
			c := counter(algorithm, store.Amount(rapid.Int64Range(1, int64(store.MaxAmount)).Draw(t, "max")), 10*second)
			c.Cost = store.Amount(rapid.Int64Range(1, int64(c.Rule.Capacity)).Draw(t, "cost"))
			wait := store.Millis(rapid.Int64Range(0, int64(store.MaxCooldown)).Draw(t, "wait"))
			f.replicas[0].setCooldown([]store.Counter{c}, wait)
			f.collect()
			f.join()
			for _, who := range f.replicas {
				deliver(who, rapid.Permutation(f.sent).Draw(t, "order"))
				if got := who.peek(c).Wait; got != wait {
					t.Fatalf("process %d has a wait of %d ms, want %d", who.id, got, wait)
				}
			}
		})
	})
}

func TestTheLaterOfTwoCooldownsHolds(t *testing.T) {
	forAlgorithms(t, func(t *testing.T, algorithm store.Algorithm) {
		f := newTestNetwork(2)
		c := counter(algorithm, one, minute)
		f.replicas[0].setCooldown([]store.Counter{c}, day)
		f.clock.add(100)
		f.replicas[1].setCooldown([]store.Counter{c}, second)
		f.deliverAll()
		for _, who := range f.replicas {
			expectWait(t, who, c, second)
		}
		// A process that starts later must not bring the longer cooldown back.
		f.clock.add(hour)
		f.collect()
		late := f.join()
		deliver(late, f.sent)
		expectWait(t, late, c, 0)
	})
}

func TestABucketsDebtCountsInFullInOtherProcesses(t *testing.T) {
	f := newTestNetwork(2)
	c := counter(store.TokenBucket, 10*one, 10*second)
	first := f.replicas[0].take(c).Counters
	other := f.replicas[1].take(c).Counters
	f.deliverAll()
	f.replicas[0].settle(first, 500*one)
	f.replicas[1].settle(other, 300*one)
	f.deliverAll()
	f.clock.add(100 * second)
	for _, who := range f.replicas {
		expectWait(t, who, c, 691*second)
	}
}
