package filestore_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/filestore"
)

func Example() {
	folder, err := os.MkdirTemp("", "limits")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(folder)
	daily := store.NewRule(
		store.Series{Bucket: "daily", Algorithm: store.FixedWindow},
		store.Limit{Capacity: store.One, Interval: 24 * 60 * 60 * 1000},
	)
	for _, run := range []string{"first run", "after a restart"} {
		limits, err := filestore.Open(filepath.Join(folder, "limits.db"), filestore.Options{})
		if err != nil {
			log.Fatal(err)
		}
		// A bot gives the store to its engine, which makes these requests.
		req := store.Request{Counters: []store.Counter{{Rule: daily, Subject: store.Subject{User: "42"}, Cost: store.One}}}
		if err := limits.Decide(context.Background(), &req); err != nil {
			log.Fatal(err)
		}
		fmt.Println(run, "allowed:", req.Charged())
		if err := limits.Close(); err != nil {
			log.Fatal(err)
		}
	}
	// Output:
	// first run allowed: true
	// after a restart allowed: false
}
