package storetest

import (
	"cmp"
	"slices"
	"testing"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

// Config describes the store under test. Only Open is required.
type Config struct {
	// Open returns an empty store that tells the time by now, and has t close it.
	Open func(t *testing.T, now func() time.Time) store.Store
	// Join returns another handle on the back end of first, as a second process
	// would have, and has t close it. Without it the cases under "processes"
	// do not run.
	Join func(t *testing.T, first store.Store, now func() time.Time) store.Store
	// Level is what the store promises. The default is [Atomic].
	Level Level
	// Timeout is how long to wait for what the contract promises within a
	// second. The default of 15 seconds allows for a busy machine.
	Timeout time.Duration
}

// A Level is how much a store promises. At every level, a single caller on one
// handle gets exact answers.
type Level uint8

const (
	// Atomic stores decide each call in one step, across all processes.
	Atomic Level = iota
	// Split stores keep a call's counters in several places, such as Cluster
	// slots. They never admit too much, but a denied call may hold a charge for
	// a moment. So a race may admit fewer calls than would fit, and a denied
	// call may switch a token bucket to a changed rate.
	Split
	// PerProcess stores, such as a fallback during an outage, are atomic on one
	// handle, and share records but no counters with other handles.
	PerProcess
	// Eventual stores are atomic on one handle, and learn of other handles'
	// charges, penalties and resets later. They need not share leases or refunds.
	Eventual
)

// A check is one case. Its name is the rule that it tests.
type check struct {
	name string
	run  func(*tester)
	// levels are those that the case applies to. If it is nil, the case applies to all.
	levels []Level
}

// Run runs every case that applies to the store, each as a subtest.
func Run(t *testing.T, cfg Config) {
	t.Helper()
	if cfg.Open == nil {
		t.Fatal("storetest: Config.Open is nil")
	}
	if cfg.Level > Eventual {
		t.Fatalf("storetest: Config.Level %d is not a level", cfg.Level)
	}
	for _, c := range cfg.checks() {
		t.Run(c.name, func(t *testing.T) { c.run(cfg.newTester(t)) })
	}
}

func (cfg Config) checks() []check {
	all := slices.Concat(
		algorithmChecks(), callChecks(), escalationChecks(), leaseChecks(), refundChecks(),
		settlementChecks(), cooldownChecks(), resetChecks(), recordChecks(), raceChecks(), historyChecks(),
	)
	if cfg.Join != nil {
		all = append(all, processChecks()...)
	}
	return slices.DeleteFunc(all, func(c check) bool {
		return c.levels != nil && !slices.Contains(c.levels, cfg.Level)
	})
}

func (cfg Config) newTester(t *testing.T) *tester {
	r := &tester{t: t, ctx: t.Context(), clock: &clock{}, level: cfg.Level, timeout: cmp.Or(cfg.Timeout, 15*time.Second)}
	r.store = cfg.Open(t, r.clock.now)
	r.openPeer = func() store.Store { return cfg.Join(t, r.store, r.clock.now) }
	return r
}

// forAlgorithms makes a check for each algorithm.
func forAlgorithms(name string, run func(*tester, store.Algorithm), levels ...Level) []check {
	var checks []check
	for _, algorithm := range algorithms() {
		checks = append(checks, check{name + "/" + string(algorithm), func(r *tester) { run(r, algorithm) }, levels})
	}
	return checks
}

func algorithms() []store.Algorithm {
	return []store.Algorithm{store.FixedWindow, store.SlidingWindow, store.TokenBucket, store.LeakyBucket}
}
