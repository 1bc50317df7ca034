package replicated

import (
	"testing"

	"github.com/breather/breather/ratelimit/store"
)

func TestAnOverdrawnBucketPaysItsDebtUpToOneCapacity(t *testing.T) {
	for processes, want := range map[int]store.Millis{1: second, 2: 11 * second, 5: 11 * second} {
		f, c := newTestNetwork(processes), counter(store.TokenBucket, 10*one, 10*second)
		for _, who := range f.replicas {
			who.takeAll(c)
		}
		f.deliverAll()
		if got := f.replicas[0].peek(c).Wait; got != want {
			t.Errorf("after %d processes emptied the bucket the wait is %d, want %d", processes, got, want)
		}
	}
}

func TestRefundsOfAnOverdraftLeaveTheChargeThatStands(t *testing.T) {
	f, c := newTestNetwork(4), counter(store.TokenBucket, one, day)
	var receipts [][]store.Counter
	for _, who := range f.replicas {
		receipts = append(receipts, who.take(c).Counters)
	}
	f.deliverAll()
	for i, who := range f.replicas[1:] {
		who.refund(receipts[i+1])
	}
	f.deliverAll()
	for _, who := range f.replicas {
		if got := who.peek(c).Wait; got != day {
			t.Errorf("process %d says to wait %d, want a day", who.id, got)
		}
	}
}

func TestARefundThatCrossesAnothersChargeIsNotLost(t *testing.T) {
	forAlgorithms(t, func(t *testing.T, algorithm store.Algorithm) {
		f, c := newTestNetwork(2), counter(algorithm, 10*one, day)
		receipt := f.replicas[0].take(costing(c, 5*one)).Counters
		f.deliverAll()
		f.replicas[0].refund(receipt)
		f.replicas[1].take(c)
		f.deliverAll()
		for _, who := range f.replicas {
			expectRemaining(t, who, c, 9*one)
		}
	})
}

func TestARefundIsVoidOnceAnotherProcessFoundTheBucketFull(t *testing.T) {
	f, slow, fast := newTestNetwork(2), counter(store.TokenBucket, 10*one, 10*second), counter(store.TokenBucket, 20*one, 10*second)
	receipt := f.replicas[0].take(costing(slow, 8*one)).Counters
	f.deliverAll()
	f.replicas[1].take(fast)
	f.clock.set(7 * second)
	f.replicas[1].take(slow)
	f.deliverAll()
	f.replicas[0].refund(receipt)
	expectRemaining(t, f.replicas[0], slow, 9*one)
}

func TestAChangeOfRateIsRememberedAsLongAsTheChargesBeforeIt(t *testing.T) {
	f, slow, fast := newTestNetwork(2), counter(store.TokenBucket, 10*one, 10*second), counter(store.TokenBucket, 20*one, 10*second)
	fast.Rule = store.NewRule(fast.Rule.Series, store.Limit{Rate: 1000 * one, Capacity: 20 * one, Interval: 10 * second})
	f.replicas[0].take(costing(slow, 10*one))
	f.replicas[0].take(fast)
	f.clock.set(second)
	f.deliverAll()
	expectRemaining(t, f.replicas[1], slow, 10*one)
}

func TestAnHourApartLeavesNoHourOfDebt(t *testing.T) {
	f, c := newTestNetwork(2), counter(store.TokenBucket, 10*one, 10*second)
	for range 3600 {
		f.clock.add(second)
		f.replicas[0].takeAll(c)
		f.replicas[1].takeAll(c)
	}
	f.deliverAll()
	if got := f.replicas[0].peek(c).Wait; got != 11*second {
		t.Fatalf("the wait is %d, want one refill and one call", got)
	}
}

func TestABucketThatIsNeverFullRefillsOnceAndStaysSmall(t *testing.T) {
	f, c := newTestNetwork(3), counter(store.TokenBucket, 100*one, 10*second)
	admitted, most := 0, 0
	for tick := range 10_000 {
		f.clock.add(100)
		if tick%500 == 0 { // a restart
			fresh := newReplica(int64(100+tick), f.clock.millis)
			deliver(fresh, f.replicas[1].liveEntries())
			f.replicas[0] = fresh
			most = max(most, len(fresh.liveEntries()))
		}
		admitted += f.replicas[tick%3].takeAll(c)
		f.deliverAll()
	}
	if want := 100 + 9_999; admitted != want {
		t.Errorf("admitted %d calls in 1000 s, want %d", admitted, want)
	}
	if limit := 3 * (maxCapacities + 2) * periodsPerRefill; most > limit {
		t.Errorf("the bucket took up to %d entries, want at most %d", most, limit)
	}
}
