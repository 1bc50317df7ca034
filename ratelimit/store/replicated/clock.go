package replicated

import (
	"sync/atomic"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

// A clock follows Redis's clock, so that all processes agree on the time even if their
// own clocks do not. Between exchanges it uses the monotonic clock.
type clock struct {
	injected func() time.Time
	start    time.Time
	// origin is the best estimate of Redis's time at start, in nanoseconds.
	origin atomic.Int64
}

func newClock(injected func() time.Time) *clock {
	c := &clock{injected: injected, start: time.Now()}
	c.origin.Store(c.start.UnixNano())
	return c
}

func (c *clock) now() store.Millis {
	if c.injected != nil {
		return store.Millis(c.injected().UnixMilli())
	}
	return store.Millis((c.origin.Load() + int64(time.Since(c.start))) / int64(time.Millisecond))
}

// observe corrects the clock by a time that Redis read between sent and received. It moves
// the clock only as far as it must, so that a slow reply does not make a correct clock wrong.
func (c *clock) observe(reading store.Millis, sent, received time.Time) {
	earliest := int64(reading.Duration() - received.Sub(c.start))
	latest := int64((reading + 1).Duration() - sent.Sub(c.start))
	c.origin.Store(min(max(c.origin.Load(), earliest), latest))
}
