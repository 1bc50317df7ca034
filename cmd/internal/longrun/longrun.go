package longrun

import (
	"flag"
	"fmt"
	"log/slog"
	"testing"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

var (
	duration  = flag.Duration("for", 0, "how long to go on with further seeds; by default each store has one short run")
	firstSeed = flag.Uint64("seed", 1, "the seed of the first run")
	showLog   = flag.Bool("log", false, "print what the bots log")
)

// These make a run of about 3,500 calls, and of 7,000.
const shortBursts, longBursts = 3, 6

// A Store starts the servers of one kind of store, and stops them when the test ends.
type Store struct {
	Name string
	// Start is given the time budget of one operation of the store.
	Start func(t *testing.T, timeout time.Duration) Setup
}

// A Setup is a running store.
type Setup struct {
	// Open connects one process to it.
	Open   func(*slog.Logger) (s store.Store, closeStore func() error, err error)
	Faults []Fault
}

// A Fault is something that goes wrong with a store, and loses none of its data.
type Fault struct {
	Name string
	// Happen returns when the fault is over.
	Happen func() error
	// IsOutage is false if the store is only slow or busy. No call may then run without it.
	IsOutage bool
}

// Test runs the stores in turn, each run under the next seed, for as long as the flag -for says.
// It measures the whole process, so no other test may run beside it.
func Test(t *testing.T, stores ...Store) {
	if testing.Short() {
		t.Skip("it takes half a minute for each store")
	}
	plan := Plan{Seed: *firstSeed, Bursts: shortBursts}
	// Beside the rest of the suite, a healthy server may wait long for a processor.
	timeout := time.Second
	if *duration > 0 {
		plan.Bursts = longBursts
		timeout = 500 * time.Millisecond
	}
	end := time.Now().Add(*duration)
	for n := 0; n < len(stores) || time.Now().Before(end) && !t.Failed(); n++ {
		s := stores[n%len(stores)]
		t.Run(fmt.Sprintf("%s/seed=%d", s.Name, plan.Seed), func(t *testing.T) {
			report(t, Run(t, s.Start(t, timeout), plan))
		})
		plan.Seed++
	}
}

func report(t *testing.T, findings []error) {
	const most = 20
	for _, finding := range findings[:min(most, len(findings))] {
		t.Error(finding)
	}
	if len(findings) > most {
		t.Errorf("and %d more", len(findings)-most)
	}
}

func newLogger(t *testing.T) *slog.Logger {
	if !*showLog {
		return slog.New(slog.DiscardHandler)
	}
	return slog.New(slog.NewTextHandler(t.Output(), nil))
}
