package filestore

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/breather/breather/internal/sampledlog"
	"github.com/breather/breather/ratelimit/internal/persist"
	"github.com/breather/breather/ratelimit/internal/storecalls"
	"github.com/breather/breather/ratelimit/store"
)

var errDisk = errors.New("no space left on device")

// A slowDisk takes ten milliseconds to write, or to fail.
type slowDisk struct {
	fault  error
	writes int
	size   int64
	stored map[string]store.Amount
	log    strings.Builder
	health health
}

func (d *slowDisk) commit(changes []change) error {
	time.Sleep(10 * time.Millisecond)
	d.writes++
	if d.fault != nil {
		d.health.record(d.fault, d.size)
		return d.fault
	}
	d.size++
	d.health.record(nil, d.size)
	for _, c := range changes {
		d.stored[c.entry.Key] = c.entry.State.Used
	}
	return nil
}

func (d *slowDisk) used(user string, rule *store.Rule) float64 {
	return d.stored[storecalls.Call(user, rule).Counters[0].Key().String()].Float()
}

// onSlowDisk runs a test with synctest. The test must use the disk only through
// the function that the test is given.
func onSlowDisk(t *testing.T, test func(t *testing.T, s store.Store, disk func(func(*slowDisk)))) {
	synctest.Test(t, func(t *testing.T) {
		d, turn := &slowDisk{stored: map[string]store.Amount{}}, make(chan struct{}, 1)
		disk := func(use func(*slowDisk)) {
			synctest.Wait()
			turn <- struct{}{}
			defer func() { <-turn }()
			use(d)
		}
		log := sampledlog.New(slog.New(slog.NewTextHandler(&d.log, nil)), nil)
		d.health.log = log
		c := newCache(entryMap{}, func(changes []change) error {
			turn <- struct{}{}
			defer func() { <-turn }()
			return d.commit(changes)
		})
		s := persist.New(persist.Config{Entries: c, Log: log, SweepEvery: time.Hour})
		defer c.close()
		defer s.Close()
		test(t, s, disk)
	})
}

// callAtOnce makes a call from each of n goroutines, and counts those that fail.
func callAtOnce(ctx context.Context, s store.Store, n int, rules ...*store.Rule) (failed int) {
	results := make(chan error)
	for range n {
		go func() { results <- s.Decide(ctx, new(storecalls.Call("1", rules...))) }()
	}
	for range n {
		if errors.Is(<-results, errDisk) {
			failed++
		}
	}
	return failed
}

func TestCallsOnOneCounterShareAWrite(t *testing.T) {
	onSlowDisk(t, func(t *testing.T, s store.Store, disk func(func(*slowDisk))) {
		rule := storecalls.Rule(store.FixedWindow, 500, time.Hour)
		callAtOnce(t.Context(), s, 200, rule)
		disk(func(d *slowDisk) {
			if d.writes > 2 || d.used("1", rule) != 200 {
				t.Errorf("%d writes stored %v of 200 calls", d.writes, d.used("1", rule))
			}
		})
	})
}

func TestAFailedWriteTakesBackEveryCounterAndTheLease(t *testing.T) {
	onSlowDisk(t, func(t *testing.T, s store.Store, disk func(func(*slowDisk))) {
		rules := []*store.Rule{
			storecalls.Rule(store.FixedWindow, 50, time.Hour), storecalls.Rule(store.SlidingWindow, 50, time.Minute),
			storecalls.Rule(store.TokenBucket, 50, 10*365*24*time.Hour),
		}
		req := storecalls.Call("1", rules...)
		storecalls.Decide(t, s, req)
		disk(func(d *slowDisk) { d.fault = errDisk })
		if failed := callAtOnce(t.Context(), s, 20, rules...); failed != 20 {
			t.Errorf("%d of 20 calls failed", failed)
		}
		req.Lease = &store.Lease{Slots: 1, Holder: "failed", TTL: 60_000}
		if err := s.Decide(t.Context(), &req); !errors.Is(err, errDisk) {
			t.Errorf("got %v", err)
		}
		for _, rule := range rules {
			if used := storecalls.Used(t, s, "1", rule); used != 1 {
				t.Errorf("%s has %v in use, want 1", rule.Algorithm, used)
			}
		}
		disk(func(d *slowDisk) { d.fault = nil })
		req.Lease.Holder = "next"
		storecalls.Decide(t, s, req)
		disk(func(d *slowDisk) {
			if d.used("1", rules[0]) != 2 || d.health.degraded() {
				t.Errorf("%v is stored, want 2, and degraded is %t", d.used("1", rules[0]), d.health.degraded())
			}
		})
	})
}

func TestWhileWritesFailLimitsHoldAndTheFileCatchesUp(t *testing.T) {
	onSlowDisk(t, func(t *testing.T, s store.Store, disk func(func(*slowDisk))) {
		quota, strict := storecalls.Rule(store.FixedWindow, 5, time.Hour), storecalls.Escalating(time.Hour)
		receipt := storecalls.Decide(t, s, storecalls.Call("1", quota))
		storecalls.Decide(t, s, storecalls.Call("2", quota))
		disk(func(d *slowDisk) { d.fault = errDisk })
		for _, want := range []store.Verdict{store.Allowed, store.Limited, store.Penalized} {
			if got := storecalls.Decide(t, s, storecalls.Call("1", strict)).Verdict; got != want {
				t.Errorf("the verdict is %d, want %d", got, want)
			}
		}
		filter := storecalls.Everything()
		filter.User = "2"
		_, reset := s.Reset(t.Context(), filter)
		_, again := s.Reset(t.Context(), filter)
		for i, err := range []error{s.Refund(t.Context(), receipt.Counters), reset, again} {
			if !errors.Is(err, errDisk) {
				t.Errorf("change %d gave %v", i, err)
			}
		}
		time.Sleep(45 * time.Second)
		disk(func(d *slowDisk) { d.fault = nil })
		time.Sleep(time.Second)
		disk(func(d *slowDisk) {
			if got := [...]float64{d.used("1", quota), d.used("2", quota), d.used("1", strict)}; got != [...]float64{0, 0, 1} {
				t.Errorf("stored %v", got)
			}
			if log := d.log.String(); strings.Count(log, errDisk.Error()) != 2 || strings.Count(log, "writing again") != 1 {
				t.Errorf("logged\n%s", log)
			}
		})
	})
}

func TestACallerThatGivesUpOnTheDiskIsNotCharged(t *testing.T) {
	onSlowDisk(t, func(t *testing.T, s store.Store, disk func(func(*slowDisk))) {
		rule := storecalls.Rule(store.FixedWindow, 5, time.Hour)
		storecalls.Decide(t, s, storecalls.Call("1", rule))
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		if err := s.Decide(ctx, new(storecalls.Call("1", rule))); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
		time.Sleep(time.Second)
		disk(func(d *slowDisk) {
			if inMemory := storecalls.Used(t, s, "1", rule); inMemory != 1 || d.used("1", rule) != 1 {
				t.Errorf("%v is in memory and %v stored, want 1", inMemory, d.used("1", rule))
			}
		})
	})
}
