// Package clock reads the time in milliseconds, cheaply, and keeps counters
// running when the system clock is set back.
package clock

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

const (
	checkEvery = time.Second
	// smallStep is the longest step back that Now follows. Time services make such
	// steps to correct drift, and ignoring them would let the drift add up.
	smallStep = 5 * time.Second
)

// A Clock tells the time by the system or by an injected function. It follows an
// injected function exactly, in both directions.
//
// time.Now reads two system clocks. A Clock reads only the monotonic one, and
// compares it with the wall clock once a second to notice a step or a suspend.
type Clock struct {
	injected func() time.Time
	start    time.Time

	// These are in nanoseconds. The offsets turn the time since start into a Unix time.
	offset     atomic.Int64 // for Now
	wallOffset atomic.Int64 // for Wall
	ahead      atomic.Int64 // the difference between the two
	checkedAt  atomic.Int64 // since start

	checking      sync.Mutex
	simulatedStep time.Duration
}

// New returns a clock that follows now, or the system if now is nil.
func New(now func() time.Time) *Clock {
	c := &Clock{injected: now, start: time.Now()}
	c.offset.Store(c.start.UnixNano())
	c.wallOffset.Store(c.start.UnixNano())
	return c
}

// Now returns the instant by which to time counters, penalties and leases. When
// the system clock is set back, Now runs on, and is then ahead of it. When the
// system clock jumps forward, Now follows by as much as it is not already ahead,
// so setting the clock back and forward again ends no cooldown early.
func (c *Clock) Now() store.Millis { return c.read(&c.offset) }

// Wall returns the system clock's time. Use it for dates that people give and
// read, such as the end of a grant.
func (c *Clock) Wall() store.Millis { return c.read(&c.wallOffset) }

// Ahead returns how far Now was ahead of Wall when one of them was last read.
func (c *Clock) Ahead() store.Millis {
	return store.Millis(time.Duration(c.ahead.Load()).Milliseconds())
}

func (c *Clock) read(offset *atomic.Int64) store.Millis {
	if c.injected != nil {
		return store.Millis(c.injected().UnixMilli())
	}
	elapsed := time.Since(c.start)
	if elapsed-time.Duration(c.checkedAt.Load()) > checkEvery {
		elapsed = c.check()
	}
	return store.Millis((time.Duration(offset.Load()) + elapsed).Milliseconds())
}

// check updates the offsets from the wall clock, and returns the time since start.
func (c *Clock) check() time.Duration {
	c.checking.Lock()
	defer c.checking.Unlock()
	now := time.Now()
	elapsed := now.Sub(c.start)
	wallOffset := now.UnixNano() + int64(c.simulatedStep-elapsed)
	step := wallOffset - c.wallOffset.Swap(wallOffset)
	ahead := c.ahead.Load()
	if step > 0 || step < -int64(smallStep) {
		ahead = max(ahead-step, 0)
	}
	c.ahead.Store(ahead)
	c.offset.Store(wallOffset + ahead)
	c.checkedAt.Store(int64(elapsed))
	return elapsed
}

// SimulateStep makes this clock see the system clock as moved. It is for tests,
// which cannot set the real one.
func (c *Clock) SimulateStep(by time.Duration) {
	c.checking.Lock()
	defer c.checking.Unlock()
	c.simulatedStep += by
}
