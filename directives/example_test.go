package directives_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"strconv"

	"github.com/breather/breather/directives"
	"github.com/breather/breather/ratelimit"
)

func ExampleWrap() {
	engine, err := ratelimit.New(ratelimit.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer engine.Close()

	atoi, err := directives.Wrap(engine, "1/h", strconv.Atoi)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(atoi("42"))

	_, err = atoi("43")
	if denied, ok := errors.AsType[*ratelimit.DeniedError](err); ok {
		fmt.Println("denied by", denied.Decision.Results()[0].Key)
	}
	// Output:
	// 42 <nil>
	// denied by rl:global:strconv.Atoi
}

func ExampleWrapAs() {
	engine, err := ratelimit.New(ratelimit.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer engine.Close()

	export, err := directives.WrapAs(engine, "reports.export", "1/day per user", func(context.Context) error { return nil })
	if err != nil {
		log.Fatal(err)
	}
	for _, user := range []string{"1", "2", "1"} {
		ctx := ratelimit.WithCaller(context.Background(), ratelimit.Call{User: user})
		fmt.Println(user, export(ctx) == nil)
	}
	// Output:
	// 1 true
	// 2 true
	// 1 false
}

func ExampleDo() {
	engine, err := ratelimit.New(ratelimit.Options{Declared: map[string]ratelimit.Policy{"mail.send": ratelimit.MustParse("1/min")}})
	if err != nil {
		log.Fatal(err)
	}
	defer engine.Close()

	for range 2 {
		err := directives.Do(context.Background(), engine, "mail.send", func(context.Context) error {
			fmt.Println("sent")
			return nil
		})
		if denied, ok := errors.AsType[*ratelimit.DeniedError](err); ok {
			fmt.Println("denied:", denied.Decision.Reason)
		}
	}
	// Output:
	// sent
	// denied: limit
}

func ExampleWatch() {
	engine, err := ratelimit.New(ratelimit.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer engine.Close()

	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	go func() {
		if err := directives.Watch(ctx, engine, ".", directives.WatchOptions{}); err != nil {
			log.Print(err)
		}
	}()
	// Run the bot on the same engine.
}
