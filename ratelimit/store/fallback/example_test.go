package fallback_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/fallback"
)

// unreachable stands in for a Redis that is down.
type unreachable struct{ store.Store }

func (unreachable) Decide(context.Context, *store.Request) error {
	return errors.New("connection refused")
}

func Example() {
	limits := fallback.New(unreachable{}, fallback.Options{Logger: slog.New(slog.DiscardHandler)})
	defer limits.Close()

	// A bot gives the store to its engine, which makes these requests.
	ping := store.NewRule(
		store.Series{Bucket: "ping", Algorithm: store.FixedWindow},
		store.Limit{Capacity: store.One, Interval: 60_000},
	)
	req := store.Request{Counters: []store.Counter{{Rule: ping, Cost: store.One}}}
	for range 2 {
		if err := limits.Decide(context.Background(), &req); err == nil {
			fmt.Println("allowed:", req.Charged(), "outage:", req.Outage)
		}
	}
	req.Strict = true // on_store_error: deny
	fmt.Println(limits.Decide(context.Background(), &req))
	// Output:
	// allowed: true outage: connection refused
	// allowed: false outage: connection refused
	// the primary store is down: connection refused
}
