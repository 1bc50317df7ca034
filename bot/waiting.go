package bot

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/ratelimit"
)

const (
	// ownPrefix starts the custom ID of every component that the bot makes itself.
	ownPrefix    = "breather:"
	cancelPrefix = ownPrefix + "cancel:"
)

var errCancelled = Errorf("Cancelled. It did not run, and did not count against any limit.")

// A waiter is a queued call, as its Cancel button finds it.
type waiter struct {
	user   string
	cancel context.CancelCauseFunc
}

// admit puts the call to the engine. Only a wait in a queue can be cancelled: a
// decision that is under way must not be cut off with its charge half made.
func (c *Context) admit() (ratelimit.Decision, error) {
	b := c.bot
	ctx, cancel := context.WithCancelCause(context.WithoutCancel(c.Context))
	defer cancel(nil)
	leaveQueue := func() {}
	defer func() { leaveQueue() }()

	lastNotice := b.notices.latest.Load()
	job := ratelimit.Job{Run: func(_ context.Context, d ratelimit.Decision) error {
		leaveQueue()
		if c.post != nil {
			b.notices.forget(c.User.ID, d, lastNotice)
		}
		return c.handle(d)
	}}
	if c.hook != nil {
		job.AnswerBy = c.when(queueUntil)
	}
	if c.route.guard && c.Session.SyncEvents {
		job.AnswerBy = time.Now() // a wait would hold up the gateway
	} else if c.deferrable {
		job.Queued = func(w ratelimit.Waiting) error {
			b.waiting.store(c.eventID(), &waiter{c.User.ID, cancel})
			stop := context.AfterFunc(b.accepting, func() { cancel(errRestarting) })
			leaveQueue = func() {
				stop()
				b.waiting.delete(c.eventID())
			}
			return c.showPlace(w)
		}
	}
	d, err := b.engine.Do(ctx, c.Call, job)
	if !c.ran && ctx.Err() != nil && errors.Is(err, context.Canceled) {
		err = context.Cause(ctx)
	}
	return d, err
}

// showPlace tells the user where they stand. If an interaction cannot be
// deferred, its result could never be shown, so the error ends the wait.
func (c *Context) showPlace(w ratelimit.Waiting) error {
	text := fmt.Sprintf(":hourglass_flowing_sand: You are number %d in the queue for %s. ", w.Position, markup.Escape(c.label()))
	if w.Wait > 0 {
		text += "It will run " + markup.Relative(c.bot.now().Add(w.Wait)) + "."
	} else {
		text += "It will run as soon as the one before it ends."
	}
	notice := reply.Text(text, reply.Visibility(w.Ephemeral))
	notice.Components = []discordgo.MessageComponent{discordgo.ActionsRow{Components: []discordgo.MessageComponent{
		discordgo.Button{Label: "Cancel", Style: discordgo.SecondaryButton, CustomID: cancelPrefix + c.eventID()},
	}}}
	switch notices := c.bot.notices; {
	case c.hook != nil && w.Defer:
		return c.hook.Hold(notice)
	case c.post != nil && !c.bot.opts.SilentMessages && notices.permit(c.Message.ChannelID, nil, 0):
		c.deliver(notices.heed(c.Message.ChannelID, c.post.Hold(notice)))
	}
	return nil
}

func (b *Bot) cancelRoute() *route {
	cancel := func(c *Context) error {
		switch w, waiting := b.waiting.load(c.Args); {
		case !waiting:
			return Errorf("That is no longer waiting, so it cannot be cancelled.")
		case w.user != c.User.ID:
			return Errorf("Only the person who is waiting can cancel.")
		default:
			// The click comes first, while its message still exists.
			defer w.cancel(errCancelled)
			return c.replier.Finish()
		}
	}
	return &route{Command: Command{Kind: KindButton, Name: cancelPrefix, Handler: cancel}, path: "button:" + cancelPrefix, unlimited: true}
}
