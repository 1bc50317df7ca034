package clock

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

func wall() store.Millis { return store.Millis(time.Now().UnixMilli()) }

func TestFollowsTheSystemToTheMillisecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(700 * time.Microsecond) // the start's own fraction must not be lost
		c := New(nil)
		for _, sleep := range []time.Duration{0, 299 * time.Microsecond, time.Microsecond, time.Second, 24 * time.Hour} {
			time.Sleep(sleep)
			if c.Now() != wall() {
				t.Errorf("after another %v it says %d, want %d", sleep, c.Now(), wall())
			}
		}
	})
}

func TestStepsOfTheSystemClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := New(nil)
		var moved time.Duration
		for _, tt := range []struct {
			name        string
			step, ahead time.Duration
		}{
			{"a step forward is followed", time.Hour, 0},
			{"a small step back is followed", -smallStep, 0},
			{"a large step back is not", -2 * time.Hour, 2 * time.Hour},
			{"nor is a second one", -time.Hour, 3 * time.Hour},
			{"a step forward first makes up for them", 2 * time.Hour, time.Hour},
			{"and the rest is followed", 5 * time.Hour, 0},
		} {
			c.SimulateStep(tt.step)
			moved += tt.step
			time.Sleep(time.Second + 1)
			system := wall() + store.Millis(moved.Milliseconds())
			if c.Wall() != system || (c.Now()-system).Duration() != tt.ahead || c.Ahead().Duration() != tt.ahead {
				t.Errorf("%s: Wall is off by %d ms, Now by %d ms, and Ahead is %d ms", tt.name, c.Wall()-system, c.Now()-system, c.Ahead())
			}
		}
	})
}

func TestFollowsAnInjectedClockBothWays(t *testing.T) {
	var now time.Time
	c := New(func() time.Time { return now })
	for _, want := range []store.Millis{5_000, 1_000, 4_102_444_800_000} {
		now = want.Time().Add(999 * time.Microsecond)
		if c.Now() != want {
			t.Errorf("it says %d, want %d", c.Now(), want)
		}
	}
}
