package replicated_test

import (
	"context"
	"fmt"
	"log"

	"github.com/alicebob/miniredis/v2"
	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store/replicated"
)

// A shard that starts later knows what an earlier one has counted.
func Example() {
	server, err := miniredis.Run() // stands in for your Redis
	if err != nil {
		log.Fatal(err)
	}
	defer server.Close()
	client := redis.NewClient(&redis.Options{Addr: server.Addr()})
	defer client.Close()

	for shard := range 2 {
		limits, err := replicated.New(client, replicated.Options{})
		if err != nil {
			log.Fatal(err)
		}
		engine, err := ratelimit.New(ratelimit.Options{Store: limits})
		if err != nil {
			log.Fatal(err)
		}
		d, err := engine.Check(context.Background(), "report", ratelimit.MustParse("1/hour"))
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println("shard", shard, d.Outcome)
		engine.Close()
		limits.Close()
	}
	// Output:
	// shard 0 allowed
	// shard 1 denied
}
