package copytest

import (
	"testing"

	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/storecopy"
)

// The process that made the copy goes on to charge the bucket, and another replays both.
func TestAnotherReplicatedProcessSeesChargesOnACopiedBucket(t *testing.T) {
	t.Parallel()
	kinds := Kinds(t)
	for name, c := range map[string]struct{ before, after store.Amount }{
		"the same rate": {4 * store.One, 4 * store.One},
		"a higher rate": {4 * store.One, 40 * store.One},
		"a huge rate":   {4_000_000 * store.One, 4_000_000 * store.One},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHistory(t, 11)
			take := func(s store.Store, rate store.Amount) {
				series := store.Series{Prefix: prefix, Algorithm: store.TokenBucket}
				rule := store.NewRule(series, store.Limit{Rate: rate, Capacity: rate, Interval: 60 * minute})
				h.decide(s, store.Request{Counters: []store.Counter{{Rule: rule, Cost: rate / 4}}})
			}
			source := newMemory(t, h.clock.now)(false)
			take(source, c.before)
			open := kinds[len(kinds)-1].New(t, h.clock.now)
			first := open(false)
			h.expectCopy(source, first, storecopy.Counts{Counters: 1})
			take(first, c.after)
			take(open(false), c.after)
		})
	}
}
