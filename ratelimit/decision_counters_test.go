package ratelimit

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/breather/breather/ratelimit/store"
)

// mostly returns the first value nine times in ten, and otherwise any of them.
func mostly[T any](random *rand.Rand, values ...T) T {
	if random.IntN(10) > 0 {
		return values[0]
	}
	return values[random.IntN(len(values))]
}

func randomCounter(random *rand.Rand, rule *store.Rule) store.Counter {
	id := func(usual string) string { return []string{"", mostly(random, usual, "other")}[random.IntN(2)] }
	c := store.Counter{
		Rule:    rule,
		Subject: store.Subject{Guild: id("guild"), User: id("user"), ID: id("channel")},
		Cost:    []store.Amount{store.One, mostly(random, 3*store.One, 1)}[random.IntN(2)],
		Reading: store.Reading{
			Remaining: store.Amount(random.Int64()), Reset: store.Millis(random.Int64()), PenaltyEnd: store.Millis(random.Int64()),
			Violations: mostly[int32](random, 2, math.MaxUint16, math.MaxUint16+1), Epoch: random.Uint32(),
			Violated: random.IntN(2) == 0, Fallback: random.IntN(2) == 0,
		},
	}
	if random.IntN(2) == 0 {
		c.Wait = store.Millis(random.Int64())
		c.Tail = mostly[store.Amount](random, 0, 7)
	} else {
		c.Tail = store.Amount(random.Int64())
	}
	return c
}

// A refund gives the store these counters, so any difference would be a wrong refund.
func TestADecisionKeepsItsCountersUnchanged(t *testing.T) {
	random := rand.New(rand.NewPCG(17, 0))
	var packed, unpacked int
	for range 5000 {
		policy := &compiledPolicy{windows: make([]compiledWindow, mostly(random, 6, 1, 300))}
		for i := range policy.windows {
			policy.windows[i].rule = &store.Rule{}
		}
		chosen := random.Perm(len(policy.windows))
		chosen = chosen[:1+random.IntN(min(len(chosen), 6))]
		slices.Sort(chosen)
		var want []store.Counter
		for _, i := range chosen {
			want = append(want, randomCounter(random, policy.windows[i].rule))
		}

		d := Decision{policy: policy}
		reused := slices.Clone(want)
		d.decided.set(reused, policy.windows)
		clear(reused) // as the next call does
		if got := d.counters(); !slices.Equal(got, want) {
			t.Fatalf("the counters are\n%+v, want\n%+v", got, want)
		}
		if d.decided.unpacked == nil {
			packed++
		} else {
			unpacked++
		}
	}
	if min(packed, unpacked) < 1000 {
		t.Errorf("%d decisions were packed and %d were not, so one form is hardly tested", packed, unpacked)
	}
}
