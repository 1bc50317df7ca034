package policyfile_test

import (
	"context"
	"fmt"
	"log"

	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/policyfile"
)

func ExampleParse() {
	config, err := policyfile.Parse("limits.yaml", []byte(`
commands:
  ping: {limit: 3/10s, scope: guild}
`))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(config.Commands["ping"])
	// Output: 3/10s per guild
}

func ExampleParse_mistakes() {
	_, err := policyfile.Parse("limits.yaml", []byte(`
limiters:
  heavy: 1/10s
commands:
  imagine: use hevy
  ping: {maxx: 3}
`))
	fmt.Println(err)
	// Output:
	// limits.yaml:5: commands.imagine.use: unknown limiter "hevy" (did you mean "heavy"?)
	// limits.yaml:6: commands.ping: unknown key "maxx" (did you mean "max"?)
}

func ExampleWatch() {
	config, err := policyfile.Load("limits.yaml")
	if err != nil {
		log.Fatal(err)
	}
	engine, err := ratelimit.New(ratelimit.Options{Config: config})
	if err != nil {
		log.Fatal(err)
	}
	defer engine.Close()

	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	go policyfile.Watch(ctx, engine, "limits.yaml", policyfile.WatchOptions{})
}
