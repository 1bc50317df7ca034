package bot

import (
	"context"
	"time"

	"github.com/breather/breather/ratelimit"
)

const (
	// claimTimeout leaves the time to decide and answer after a store has not.
	claimTimeout = time.Second
	// claimDelay lets a process that can serve a call claim it first.
	claimDelay = 500 * time.Millisecond
)

// claim reports whether this process serves the call; see [Options.ClaimEvents]. A process
// that could only refuse the call claims late. If the store fails or is too busy, every
// process serves the call, because two answers are better than none.
func (c *call) claim(late bool) bool {
	b := c.bot
	if !b.opts.ClaimEvents || c.outer != nil {
		return true
	}
	if late {
		time.Sleep(claimDelay)
	}
	ctx, cancel := context.WithTimeout(context.Background(), claimTimeout)
	defer cancel()
	// Two different bots may share a store, and each of them answers a message.
	_, self := b.identity()
	once := ratelimit.Policy{Max: 1, Interval: longMemory, Bucket: "event-claim"}
	name := self + " " + c.eventID + " " + c.route.path
	if key := c.ctx.Call.Key; key != "" {
		name += "\n" + key
	}
	d, err := b.engine.Check(ctx, name, once)
	return err != nil || d.Reason != ratelimit.ReasonLimit
}
