package kvstore_test

import (
	"context"
	"fmt"
	"log"
	"strings"
	"sync"

	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/kvstore"
)

// mapBackend stands in for a database table with a key and a value.
type mapBackend struct{ values sync.Map }

func (b *mapBackend) Get(_ context.Context, key string) ([]byte, error) {
	if value, ok := b.values.Load(key); ok {
		return value.([]byte), nil
	}
	return nil, nil
}

func (b *mapBackend) Set(_ context.Context, key string, value []byte) error {
	b.values.Store(key, value)
	return nil
}

func (b *mapBackend) Delete(_ context.Context, key string) error {
	b.values.Delete(key)
	return nil
}

func (b *mapBackend) List(_ context.Context, prefix string, visit func(key string, value []byte)) error {
	for key, value := range b.values.Range {
		if strings.HasPrefix(key.(string), prefix) {
			visit(key.(string), value.([]byte))
		}
	}
	return nil
}

func Example() {
	ctx, backend := context.Background(), &mapBackend{}
	daily := store.NewRule(
		store.Series{Bucket: "daily", Algorithm: store.FixedWindow},
		store.Limit{Capacity: store.One, Interval: 24 * 60 * 60 * 1000},
	)
	for _, run := range []string{"first run", "after a restart"} {
		limits, err := kvstore.Open(ctx, backend, kvstore.Options{})
		if err != nil {
			log.Fatal(err)
		}
		// A bot gives the store to its engine, which makes these requests.
		req := store.Request{Counters: []store.Counter{{Rule: daily, Subject: store.Subject{User: "42"}, Cost: store.One}}}
		if err := limits.Decide(ctx, &req); err != nil {
			log.Fatal(err)
		}
		fmt.Println(run, "allowed:", req.Charged())
		limits.Close()
	}
	// Output:
	// first run allowed: true
	// after a restart allowed: false
}
