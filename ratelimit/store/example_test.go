package store_test

import (
	"fmt"

	"github.com/breather/breather/ratelimit/store"
)

// The heart of a store: load, decide, and save what was charged. A real one does
// it under a lock, and keeps violations and leases too.
func ExampleDecide() {
	states := map[store.Key]store.State{}
	rule := store.NewRule(
		store.Series{Bucket: "ping", Algorithm: store.TokenBucket},
		store.Limit{Rate: 2 * store.One, Capacity: 2 * store.One, Interval: 10_000},
	)
	for i, now := range []store.Millis{0, 0, 1_000, 5_000} {
		req := store.Request{Counters: []store.Counter{{Rule: rule, Subject: store.Subject{User: "42"}, Cost: store.One}}}
		counter := &req.Counters[0]

		held := []store.Held{{State: states[counter.Key()]}}
		store.Decide(&req, store.Situation{Now: now, Held: held, Epoch: uint32(i)})
		if req.Charged() {
			states[counter.Key()] = held[0].State
		}
		fmt.Println(req.Charged(), counter.Remaining.Float(), counter.Wait.Duration())
	}
	// Output:
	// true 1 0s
	// true 0 0s
	// false 0.2 4s
	// true 0 0s
}
