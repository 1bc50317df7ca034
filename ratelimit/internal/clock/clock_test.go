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

func TestNoticesAStepOfTheWallWithinASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := New(nil)
		for _, step := range []time.Duration{time.Hour, -time.Hour} {
			c.offset.Add(-int64(step)) // as if the wall had moved and the monotonic clock had not
			time.Sleep(time.Second + 1)
			if c.Now() != wall() {
				t.Errorf("after a step of %v it says %d, want %d", step, c.Now(), wall())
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
