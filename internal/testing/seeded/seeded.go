// Package seeded runs property tests on the same inputs every time, so that a
// test that passes on one machine passes on all.
//
// To explore other inputs, give a seed of your own, or 0 for a random one:
//
//	RAPID_SEED=0 go test ./...
//	go test ./ratelimit -rapid.seed=7
package seeded

import (
	"errors"
	"flag"
	"os"
	"sync"
	"testing"

	"pgregory.net/rapid"
)

const fixedSeed = "20260101"

// rapid is configured only through its flags, which parallel tests read, so they are written once.
var configure = sync.OnceValue(func() error {
	return errors.Join(
		setUnlessGiven("rapid.seed", "RAPID_SEED", fixedSeed),
		setUnlessGiven("rapid.nofailfile", "RAPID_NOFAILFILE", "true"),
	)
})

// Check is [rapid.Check] with a fixed seed and no fail files. Parallel tests may call it.
func Check(t *testing.T, prop func(*rapid.T)) {
	t.Helper()
	if err := configure(); err != nil {
		t.Fatalf("configuring rapid: %v", err)
	}
	rapid.Check(t, prop)
}

func setUnlessGiven(name, variable, value string) error {
	_, given := os.LookupEnv(variable)
	flag.Visit(func(f *flag.Flag) { given = given || f.Name == name })
	if given {
		return nil
	}
	return flag.Set(name, value)
}
