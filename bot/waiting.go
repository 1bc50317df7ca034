package bot

import (
	"context"
	"iter"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/bot/internal/rest"
	"github.com/breather/breather/internal/texts"
	"github.com/breather/breather/ratelimit"
)

const (
	// ownPrefix starts the custom ID of every component that the bot makes itself.
	ownPrefix    = "breather:"
	cancelPrefix = ownPrefix + "cancel:"
)

const (
	// noticeTime is how long a call whose turn has come may wait for its own queue notice.
	noticeTime = time.Second
	// mostNoticeEdits is enough to follow a call from the back of a server's longest queue.
	mostNoticeEdits = 15
	// noticeEditRetry is how often an edit that its channel has no room for is offered again.
	noticeEditRetry = time.Second
)

// A waiter is a queued call, as its Cancel button finds it.
type waiter struct {
	user   string
	cancel context.CancelCauseFunc
}

// reserveOptions say how long the call can wait in a queue.
func (c *call) reserveOptions() ratelimit.ReserveOptions {
	if c.route.routedByProgram() && c.ctx.Session.SyncEvents {
		return ratelimit.ReserveOptions{AnswerBy: time.Now()} // a wait would hold up the gateway
	}
	return ratelimit.ReserveOptions{AnswerBy: c.deadlines.queue, CanDefer: c.deferrable}
}

// waitInQueue tells the user where they stand, and waits until the permit is allowed
// or denied. The Cancel button and a shutdown each end the wait with an error.
func (c *call) waitInQueue(ctx context.Context, w ratelimit.Waiting) error {
	b := c.bot
	c.waited = true
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	b.waiting.store(c.eventID, &waiter{c.ctx.User.ID, cancel})
	defer b.waiting.delete(c.eventID)
	stop := context.AfterFunc(b.accepting, func() { cancel(errRestarting) })
	defer stop()

	// The notice goes out during the wait, so that a slow one delays nobody.
	shown := make(chan struct{})
	noticeDeadline := time.Now().Add(noticeTime)
	go func() {
		defer close(shown)
		if err := protect(func() error { return c.showQueued(w) }); err != nil {
			cancel(err)
		}
	}()
	if err := c.waitAndFollow(ctx, shown); err != nil || !c.permit.Allowed() {
		<-shown
		return err
	}
	if await(shown, time.Until(noticeDeadline)) && ctx.Err() == nil {
		return nil
	}

	// No reply can go out before the notice, so the call gives up its turn and asks again afterwards.
	c.refundUnused()
	c.permit.Done()
	<-shown
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	permit, err := b.engine.Reserve(context.WithoutCancel(ctx), c.ctx.Call, c.reserveOptions())
	if err != nil {
		return err
	}
	c.permit = permit
	return permit.Wait(ctx)
}

// waitAndFollow waits for the permit, and keeps the notice true once it has been shown. An
// edit that is under way ends first, or it could replace an answer sent through the session.
func (c *call) waitAndFollow(ctx context.Context, shown <-chan struct{}) error {
	following, stopFollowing := context.WithCancel(ctx)
	places := c.permit.Follow(following)
	var editor sync.WaitGroup
	defer editor.Wait()
	defer stopFollowing()
	editor.Go(func() {
		defer c.bot.logPanic()
		select {
		case <-shown:
			c.editNotice(following, places)
		case <-following.Done():
		}
	})
	return c.permit.Wait(ctx)
}

func (c *call) editNotice(ctx context.Context, places iter.Seq[ratelimit.Waiting]) {
	if c.silent.Load() || !c.replier.HasNotice() {
		return
	}
	edits := 0
	for w := range places {
		notice := c.queueNotice(w)
		for !c.event.mayEditNotice() {
			if await(ctx.Done(), noticeEditRetry) {
				return
			}
		}
		err := c.replier.EditNotice(notice) // the result can be delivered without it
		edits++
		if rest.Lasting(err) || edits == mostNoticeEdits {
			return
		}
	}
}

func (c *call) showQueued(w ratelimit.Waiting) error {
	if c.options != nil && c.options.Queued != nil {
		c.options.Queued(w)
	}
	if c.silent.Load() {
		return nil
	}
	return c.event.showQueued(c.queueNotice(w), w.Defer)
}

func (c *call) queueNotice(w ratelimit.Waiting) *reply.Data {
	key := texts.Queued
	if w.Wait <= 0 {
		key = texts.QueuedBehind
	}
	text := c.text(key, texts.Values{"position": strconv.Itoa(w.Position), "start": c.bot.timestampAfter(w.Wait)})
	notice := reply.Text(markup.Cut(text, markup.MaxContent), reply.Visibility(w.Ephemeral))
	if !c.route.rules().hasCancelButton(c) {
		return notice
	}
	label := markup.Cut(c.text(texts.CancelButton, nil), markup.MaxLabel)
	notice.Components = []discordgo.MessageComponent{discordgo.ActionsRow{Components: []discordgo.MessageComponent{
		discordgo.Button{Label: label, Style: discordgo.SecondaryButton, CustomID: cancelPrefix + c.eventID},
	}}}
	return notice
}

func (b *Bot) cancelRoute(customID string) *route {
	cancel := func(c *Context) error {
		switch w, waiting := b.waiting.load(c.Args); {
		case !waiting:
			return errorOf(texts.CancelTooLate)
		case w.user != c.User.ID:
			return errorOf(texts.CancelNotYours)
		default:
			// The click is answered first, while its message still exists.
			defer w.cancel(errCancelled)
			return c.call.replier.Finish()
		}
	}
	_, waitsHere := b.waiting.load(strings.TrimPrefix(customID, cancelPrefix))
	button := Command{Kind: KindButton, Name: cancelPrefix, Handler: cancel}
	return &route{Command: button, path: button.Path(), unlimited: true, refusesOnly: !waitsHere}
}
