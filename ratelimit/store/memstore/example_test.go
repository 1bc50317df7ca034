package memstore_test

import (
	"context"
	"fmt"
	"log"

	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/memstore"
)

func Example() {
	limits := memstore.New(memstore.Options{MaxCounters: 2})
	defer limits.Close()

	// A bot gives the store to its engine, which makes these requests.
	ping := store.NewRule(
		store.Series{Bucket: "ping", Algorithm: store.FixedWindow},
		store.Limit{Capacity: store.One, Interval: 60_000},
	)
	for _, user := range []string{"1", "1", "2", "3"} {
		req := store.Request{Counters: []store.Counter{{Rule: ping, Subject: store.Subject{User: user}, Cost: store.One}}}
		if err := limits.Decide(context.Background(), &req); err != nil {
			log.Fatal(err)
		}
		fmt.Println("user", user, "allowed:", req.Charged())
	}
	report := limits.Report()
	fmt.Println(report.Counters, "counters,", report.Evictions, "evicted")
	// Output:
	// user 1 allowed: true
	// user 1 allowed: false
	// user 2 allowed: true
	// user 3 allowed: true
	// 2 counters, 1 evicted
}
