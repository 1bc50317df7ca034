package replicated

import (
	"sync/atomic"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

// A clock follows Redis's, so that all processes tell the same time whatever
// their own clocks say. Between exchanges it runs on the monotonic clock.
type clock struct {
	injected func() time.Time
	start    time.Time
	// origin is Redis's time at start, in nanoseconds, as far as is known.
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

// observe takes a reading that Redis made between two instants. The clock moves
// only as far as that proves it wrong, so a slow reply does not shake it.
func (c *clock) observe(reading store.Millis, sent, received time.Time) {
	earliest := int64(reading.Duration() - received.Sub(c.start))
	latest := int64((reading + 1).Duration() - sent.Sub(c.start))
	c.origin.Store(min(max(c.origin.Load(), earliest), latest))
}
