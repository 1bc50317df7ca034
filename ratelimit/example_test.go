package ratelimit_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
)

// engineWith returns an engine with one command, on a clock that stands still.
func engineWith(command, limit string) *ratelimit.Engine {
	engine, err := ratelimit.New(ratelimit.Options{
		Declared: map[string]ratelimit.Policy{command: ratelimit.MustParse(limit)},
		Now:      func() time.Time { return time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC) },
	})
	if err != nil {
		log.Fatal(err)
	}
	return engine
}

func Example() {
	engine := engineWith("ping", "2/10s")
	defer engine.Close()

	for range 3 {
		d, err := engine.Take(context.Background(), ratelimit.Call{Command: "ping", User: "101"})
		switch {
		case err != nil:
			fmt.Println(err)
		case d.Allowed():
			fmt.Println("pong, with", d.Remaining, "left")
		default:
			fmt.Println("try again in", d.RetryAfter)
		}
	}
	// Output:
	// pong, with 1 left
	// pong, with 0 left
	// try again in 10s
}

func ExampleParse() {
	policy, _ := ratelimit.Parse("3 per 10 seconds sliding, 100/day per server")
	fmt.Println(policy)

	_, err := ratelimit.Parse("3/10s slidng")
	fmt.Println(err)
	// Output:
	// 3/10s sliding, 100/1d per guild
	// limit "3/10s slidng": unknown word "slidng" (did you mean "sliding"?)
}

// A job that fails costs the user nothing.
func ExampleEngine_Do() {
	engine := engineWith("imagine", "1/1h refund")
	defer engine.Close()

	for _, outcome := range []error{errors.New("the model is down"), nil, nil} {
		d, err := engine.Do(context.Background(), ratelimit.Call{Command: "imagine", User: "101"}, ratelimit.Job{
			Run: func(context.Context, ratelimit.Decision) error { return outcome },
		})
		fmt.Println(d.Outcome, err)
	}
	// Output:
	// allowed the model is down
	// allowed <nil>
	// denied <nil>
}

func ExampleEngine_TakePartial() {
	engine := engineWith("purge", "100/1m per guild")
	defer engine.Close()

	p, _ := engine.TakePartial(context.Background(), ratelimit.Call{Command: "purge", Guild: "900", Cost: 250})
	fmt.Println("delete", p.Granted, "now and", p.Outstanding, "later")
	// Output: delete 100 now and 150 later
}

func ExampleEngine_Check() {
	engine, _ := ratelimit.New(ratelimit.Options{})
	defer engine.Close()

	for range 2 {
		d, _ := engine.Check(context.Background(), "login:203.0.113.7", ratelimit.MustParse("1/1h"))
		fmt.Println(d.Outcome)
	}
	// Output:
	// allowed
	// denied
}

func ExampleEngine_Explain() {
	engine := engineWith("ping", "3/10s")
	defer engine.Close()
	ctx := context.Background()

	changes, _ := engine.Reload(ctx, ratelimit.Update{
		Config: &ratelimit.Config{Commands: map[string]ratelimit.Policy{"ping": {Max: 5}}},
	})
	fmt.Println(changes[0])
	for _, field := range engine.Explain(ctx, ratelimit.Call{Command: "ping"}).Fields[:3] {
		fmt.Printf("%s is %s (%s)\n", field.Name, field.Value, field.Layer)
	}
	// Output:
	// ping: 3/10s -> 5/10s
	// max is 5 (file)
	// interval is 10s (code)
	// algorithm is fixed-window (built-in)
}

// A server's grant lifts a cooldown, but not a daily quota, which is locked.
func ExampleEngine_Grant() {
	engine := engineWith("ping", "3/10s")
	defer engine.Close()
	ctx := context.Background()

	err := errors.Join(
		engine.Declare("daily", ratelimit.MustParse("1/day")),
		engine.Grant(ctx, exemptions.Grant{Guild: "900", Kind: exemptions.User, ID: "101"}),
	)
	if err != nil {
		fmt.Println(err)
	}
	for _, command := range []string{"ping", "daily", "daily"} {
		d, _ := engine.Take(ctx, ratelimit.Call{Command: command, User: "101", Guild: "900"})
		fmt.Println(command, d.Outcome)
	}
	// Output:
	// ping exempt
	// daily allowed
	// daily denied
}

// A limit on trial denies nothing, and tells what it would have.
func ExampleEngine_Subscribe() {
	engine := engineWith("ping", "1/10s shadow")
	defer engine.Close()

	cancel := engine.Subscribe(func(e ratelimit.Event) {
		if e.Kind == ratelimit.EventLimited && e.Decision.Shadow {
			fmt.Println("would have denied", e.Key())
		}
	})
	defer cancel()
	for range 2 {
		d, _ := engine.Take(context.Background(), ratelimit.Call{Command: "ping", User: "101"})
		fmt.Println("runs:", d.Allowed())
	}
	// Output:
	// runs: true
	// would have denied rl:user:101:ping
	// runs: true
}

func ExampleThrottle() {
	throttle, err := ratelimit.NewThrottle(10, time.Hour)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(throttle.Take(8).Allowed(), throttle.Take(8).Allowed(), throttle.TakePartial(8).Granted)
	// Output: true false 2
}
