package redisstore_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/alicebob/miniredis/v2"
	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/redisstore"
)

// Two stores on one Redis, as two shards of a bot would have, share a limit.
func ExampleNew() {
	server, err := miniredis.Run() // stands in for your Redis
	if err != nil {
		log.Fatal(err)
	}
	defer server.Close()
	client := redis.NewClient(&redis.Options{Addr: server.Addr()})
	defer client.Close()

	daily := store.NewRule(
		store.Series{Prefix: "mybot:", Bucket: "daily", Algorithm: store.FixedWindow},
		store.Limit{Capacity: store.One, Interval: 24 * 60 * 60 * 1000},
	)
	for shard := range 2 {
		limits, err := redisstore.New(client, redisstore.Options{Timeout: time.Minute})
		if err != nil {
			log.Fatal(err)
		}
		req := store.Request{Counters: []store.Counter{{Rule: daily, Subject: store.Subject{User: "42"}, Cost: store.One}}}
		if err := limits.Decide(context.Background(), &req); err != nil {
			log.Fatal(err)
		}
		fmt.Println("shard", shard, "allows it:", req.Charged())
		limits.Close()
	}
	// Output:
	// shard 0 allows it: true
	// shard 1 allows it: false
}
