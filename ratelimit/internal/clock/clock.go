// Package clock reads the time in milliseconds, cheaply.
package clock

import (
	"sync/atomic"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

// A Clock tells the time by the system or by an injected function.
//
// time.Now reads two system clocks. A Clock reads only the monotonic one, and
// checks it against the wall once a second to notice a step or a suspend.
type Clock struct {
	injected func() time.Time
	start    time.Time
	offset   atomic.Int64 // the wall time of start, in nanoseconds, as last checked
	checked  atomic.Int64 // how long after start that was
}

// New returns a clock that follows now, or the system if now is nil.
func New(now func() time.Time) *Clock {
	c := &Clock{injected: now, start: time.Now()}
	c.offset.Store(c.start.UnixNano())
	return c
}

// Now returns the current instant.
func (c *Clock) Now() store.Millis {
	if c.injected != nil {
		return store.Millis(c.injected().UnixMilli())
	}
	elapsed := int64(time.Since(c.start))
	if elapsed-c.checked.Load() > int64(time.Second) {
		now := time.Now()
		elapsed = int64(now.Sub(c.start))
		c.offset.Store(now.UnixNano() - elapsed)
		c.checked.Store(elapsed)
	}
	return store.Millis((c.offset.Load() + elapsed) / int64(time.Millisecond))
}
