package longrun

import (
	"context"
	"sync/atomic"
	"time"
)

// A fairClock is Discord's clock in a run. It stops while the machine does not run the
// test, so that an overloaded machine does not use up an interaction's three seconds.
type fairClock struct{ unixNano atomic.Int64 }

// startFairClock returns a clock that runs until ctx ends.
func startFairClock(ctx context.Context) *fairClock {
	const tick, longestStep = 5 * time.Millisecond, 7 * time.Millisecond
	c := &fairClock{}
	last := time.Now()
	c.unixNano.Store(last.UnixNano())
	go func() {
		for ctx.Err() == nil {
			time.Sleep(tick)
			now := time.Now()
			c.unixNano.Add(int64(min(now.Sub(last), longestStep)))
			last = now
		}
	}()
	return c
}

func (c *fairClock) now() time.Time { return time.Unix(0, c.unixNano.Load()) }
