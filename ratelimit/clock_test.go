package ratelimit

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/memstore"
)

func TestAThrottleRunsOnWhenTheClockIsSetBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		throttle, err := NewThrottle(1, 10*time.Second)
		if err != nil {
			t.Fatal(err)
		}
		throttle.Take(1)
		throttle.clock.SimulateStep(-2 * time.Hour)
		time.Sleep(2 * time.Second)
		systemTime := time.Now().Add(-2 * time.Hour)
		if d := throttle.Take(1); d.RetryAfter != 8*time.Second || d.Reset.Sub(systemTime) != 8*time.Second {
			t.Errorf("the wait is %v and the reset in %v, want 8s", d.RetryAfter, d.Reset.Sub(systemTime))
		}
		time.Sleep(8 * time.Second)
		if !throttle.Take(1).Allowed() {
			t.Error("the call is denied after its wait")
		}
	})
}

// An aheadStore answers as a store does after the system clock was set back two hours.
type aheadStore struct{ *memstore.Store }

func (s aheadStore) Decide(ctx context.Context, req *store.Request) error {
	err := s.Store.Decide(ctx, req)
	req.ClockAhead = store.Millis((2 * time.Hour).Milliseconds())
	return err
}

func TestResultsAreOnTheSystemClockAfterItIsSetBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		limits := aheadStore{memstore.New(memstore.Options{Now: func() time.Time { return time.Now().Add(2 * time.Hour) }})}
		defer limits.Close()
		policy := Policy{Max: 2, Interval: time.Hour, Escalate: &Escalation{After: 1}}
		e, err := New(Options{Store: limits, Declared: map[string]Policy{"ping": policy}})
		if err != nil {
			t.Fatal(err)
		}
		defer e.Close()
		take := func() Decision {
			d, _ := e.Take(t.Context(), Call{Command: "ping", User: "1"})
			return d
		}
		take()
		take()
		d := take()
		r, _ := d.Tightest()
		if time.Until(d.Reset) != time.Hour || time.Until(r.Reset) != time.Hour || time.Until(r.PenaltyEnd) != d.RetryAfter {
			t.Errorf("at %v the decision resets at %v, and its result is %+v", time.Now(), d.Reset, r)
		}
	})
}
