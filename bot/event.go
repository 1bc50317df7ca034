package bot

import (
	"context"
	"time"

	"github.com/breather/breather/bot/internal/place"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/ratelimit"
)

// An event is what a call came from: an interaction or a message. It does each
// step in which the two differ.
type event interface {
	// isTooOld reports whether an answer could not arrive in time.
	isTooOld() bool
	watchDeadlines() deadlines
	// locate finds the query's channel, and the user's permissions in it. It also gives
	// the call its user's SKUs.
	locate(place.Query) (where place.Place, permissions int64)
	// readOptions gives the context its options. The error is for the user.
	readOptions() error
	// showQueued tells the user that they wait. An error means that no result could reach them.
	showQueued(notice *reply.Data, deferred bool) error
	// mayEditNotice reports whether the queue notice may be edited now, and counts the edit.
	mayEditNotice() bool
	noteAllowed(ratelimit.Decision)
	// deferReply shows that the handler is working.
	deferReply(reply.Visibility) error
	deny(ratelimit.Decision) error
	// explain tells the user why the call has no result.
	explain(text *reply.Data, ran bool) error
}

// deadlines bound the waits of one call.
type deadlines struct {
	// lookUp ends the wait for a channel that has to be fetched.
	lookUp time.Time
	// queue, if set, ends the wait in a queue of a call that is not deferred.
	queue time.Time
	// timers answer for a handler or a store that is too slow.
	timers []*time.Timer
}

func (d *deadlines) stop() {
	for _, timer := range d.timers {
		timer.Stop()
	}
}

// newCall returns the part of a call that does not depend on the kind of event.
func (b *Bot) newCall(r *route, ctx *Context) *call {
	c := &call{bot: b, route: r, ctx: ctx, deferrable: true}
	c.holders.Store(1)
	ctx.Context = context.WithValue(b.observeFunctions(b.running, r.path), contextKey{}, ctx)
	ctx.Call.Command = r.path
	ctx.Call.User = ctx.User.ID
	ctx.bot = b
	ctx.call = c
	return c
}
