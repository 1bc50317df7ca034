package bot

import (
	"context"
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

// A waiter is a queued call, as its Cancel button finds it.
type waiter struct {
	user   string
	cancel context.CancelCauseFunc
}

// reserveOptions say how long the call can wait in a queue.
func (c *call) reserveOptions() ratelimit.ReserveOptions {
	if c.route.guard && c.ctx.Session.SyncEvents {
		return ratelimit.ReserveOptions{AnswerBy: time.Now()} // a wait would hold up the gateway
	}
	return ratelimit.ReserveOptions{AnswerBy: c.deadlines.queue, CanDefer: c.deferrable}
}

// waitInQueue tells the user where they stand, and waits until the permit is allowed
// or denied. The Cancel button and a shutdown each end the wait with an error.
func (c *call) waitInQueue(ctx context.Context, w ratelimit.Waiting) error {
	b := c.bot
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	b.waiting.store(c.eventID, &waiter{c.ctx.User.ID, cancel})
	defer b.waiting.delete(c.eventID)
	stop := context.AfterFunc(b.accepting, func() { cancel(errRestarting) })
	defer stop()

	if err := c.event.showQueued(c.queueNotice(w), w.Defer); err != nil {
		return err
	}
	return c.permit.Wait(ctx)
}

func (c *call) queueNotice(w ratelimit.Waiting) *reply.Data {
	text := fmt.Sprintf(":hourglass_flowing_sand: You are number %d in the queue for %s. ", w.Position, markup.Escape(c.label))
	if w.Wait > 0 {
		text += "It will run " + markup.Relative(c.bot.now().Add(w.Wait)) + "."
	} else {
		text += "It will run as soon as the one before it ends."
	}
	notice := reply.Text(text, reply.Visibility(w.Ephemeral))
	notice.Components = []discordgo.MessageComponent{discordgo.ActionsRow{Components: []discordgo.MessageComponent{
		discordgo.Button{Label: "Cancel", Style: discordgo.SecondaryButton, CustomID: cancelPrefix + c.eventID},
	}}}
	return notice
}

func (b *Bot) cancelRoute() *route {
	cancel := func(c *Context) error {
		switch w, waiting := b.waiting.load(c.Args); {
		case !waiting:
			return Errorf("That is no longer waiting, so it cannot be cancelled.")
		case w.user != c.User.ID:
			return Errorf("Only the person who is waiting can cancel.")
		default:
			// The click is answered first, while its message still exists.
			defer w.cancel(errCancelled)
			return c.call.replier.Finish()
		}
	}
	return &route{Command: Command{Kind: KindButton, Name: cancelPrefix, Handler: cancel}, path: "button:" + cancelPrefix, unlimited: true}
}
