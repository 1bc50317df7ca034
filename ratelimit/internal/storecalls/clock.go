package storecalls

import (
	"testing"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

// CheckClockSetBack checks that a store runs on when the system clock is set back
// by step. It must run in a synctest bubble.
func CheckClockSetBack(t *testing.T, s store.Store, step func(time.Duration)) {
	t.Helper()
	const back = 2 * time.Hour
	rules := []*store.Rule{
		Rule(store.FixedWindow, 1, 10*time.Second), Rule(store.SlidingWindow, 1, 10*time.Second), Rule(store.TokenBucket, 1, 10*time.Second),
	}
	expect := func(when string, wait, ahead time.Duration) {
		t.Helper()
		for _, rule := range rules {
			got := Decide(t, s, Call("1", rule))
			if got.Counters[0].Wait.Duration() != wait || got.ClockAhead.Duration() != ahead {
				t.Errorf("%s, a %s waits %v with the clock %v ahead, want %v and %v",
					when, rule.Algorithm, got.Counters[0].Wait.Duration(), got.ClockAhead.Duration(), wait, ahead)
			}
		}
	}
	expect("at first", 0, 0)
	step(-back)
	time.Sleep(2 * time.Second)
	expect("after the step back", 8*time.Second, back)
	time.Sleep(8 * time.Second)
	expect("after the interval", 0, back)

	inAnHour := store.Millis(time.Now().Add(time.Hour - back).UnixMilli())
	if err := s.Put(t.Context(), store.Record{Table: "grants", Name: "a", Value: []byte("x"), Expires: inAnHour}); err != nil {
		t.Fatal(err)
	}
	if records, err := s.List(t.Context(), "grants", ""); len(records) != 1 {
		t.Errorf("a record that expires in an hour by the system clock is gone (%v)", err)
	}

	step(back)
	time.Sleep(2 * time.Second)
	expect("after the clock is put right", 8*time.Second, 0)
	step(time.Minute)
	time.Sleep(2 * time.Second)
	expect("after a suspend", 0, 0)
}
