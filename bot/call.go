package bot

import (
	"container/list"
	"context"
	"errors"
	"sync/atomic"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/payload"
	"github.com/breather/breather/bot/internal/place"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
)

// This file is the path of a call through the bot, from top to bottom: find the
// event's command, admit the call, run the handler, and finish with an answer.

// onEvent takes raw events, because only they hold what discordgo drops or cannot decode.
func (b *Bot) onEvent(s *discordgo.Session, e *discordgo.Event) {
	b.keepRawEvent(s, e)
	switch e.Struct.(type) {
	case *discordgo.Ready, *discordgo.InteractionCreate, *discordgo.MessageCreate:
		if b.session.SyncEvents {
			go b.serve(e) // a queued call must not hold up the gateway
		} else {
			b.serve(e)
		}
	}
}

func (b *Bot) serve(e *discordgo.Event) {
	defer b.logPanic()
	var c *call
	switch decoded := e.Struct.(type) {
	case *discordgo.Ready:
		b.started()
		b.askToRegister()
	case *discordgo.InteractionCreate:
		c = b.routeInteraction(payload.Interaction(decoded, e.RawData), e.RawData)
	case *discordgo.MessageCreate:
		c = b.routeMessage(payload.Message(decoded, e.RawData))
	}
	if c != nil {
		c.serve()
	}
}

// A call is one use of a command, from its event to its answer.
type call struct {
	bot   *Bot
	route *route
	// ctx is what the handler is given.
	ctx     *Context
	event   event
	replier reply.Replier
	eventID string
	// label is a text command's name, as its user would type it.
	label string
	// locale is the language to answer in.
	locale discordgo.Locale
	// deferrable is false for a handler that answers through the session.
	deferrable bool
	// misconfigured means that the command's limit is not in force, so it must not run.
	misconfigured bool

	state atomicState
	// entry is the call's place in [activeCalls]. It is nil if the call came during a shutdown.
	entry     *list.Element
	deadlines deadlines
	permit    *ratelimit.Permit
	// replyErr is the error of the handler's latest reply.
	replyErr atomic.Pointer[error]
	// waited means that the call has been in a wait queue.
	waited bool
	// failed is set when the program says that its work has failed, and silent when it answers the user itself.
	failed, silent atomic.Bool
	// outcome is the error that the finished call's user is owed an answer for, or nil.
	outcome error

	sharing
}

// serve takes a call of one of the bot's own commands from its event to its answer.
func (c *call) serve() {
	if c.admit() {
		c.run(c.route.Handler)
	}
}

// admit returns true once the call may run, and the caller must then run or release
// it. If admit returns false, the call is over and its user has been answered.
func (c *call) admit() bool {
	err := errExited // stays if a precondition calls runtime.Goexit
	defer func() {
		if err != nil {
			c.finish(err)
		}
	}()
	err = protect(c.decide)
	return err == nil
}

// decide returns why the call may not run, or nil.
func (c *call) decide() error {
	if c.event.isTooOld() {
		return errTooOld
	}
	closing := !c.bot.calls.enter(c)
	c.deadlines = c.event.watchDeadlines()
	switch {
	case !c.claim(closing || c.misconfigured || c.route.refusesOnly):
		return errServedElsewhere
	case closing:
		return errRestarting
	case c.misconfigured:
		return errMisconfigured
	}
	c.locate()
	if err := c.check(); err != nil {
		return err
	}
	if c.event.isTooOld() {
		return errTooOld
	}
	if !c.route.unlimited {
		if err := c.acquire(); err != nil {
			return err
		}
	}
	return c.start()
}

// locate fills in the channel, thread, category and permissions that the engine is given.
func (c *call) locate() {
	asked := &c.ctx.Call
	where, permissions := c.event.locate(place.Query{Session: c.ctx.Session, Guild: asked.Guild, Channel: asked.Channel, Deadline: c.deadlines.lookUp})
	asked.Channel = where.Channel
	asked.Thread = where.Thread
	asked.Category = where.Category
	asked.Permissions = exemptions.Permissions(permissions)
	c.ctx.Context = ratelimit.WithCaller(c.ctx.Context, *asked)
}

// check refuses the calls that must cost nothing.
func (c *call) check() error {
	r := c.route
	if r.needsGuild() && c.ctx.Call.Guild == "" {
		return errGuildOnly
	}
	if err := c.checkOffered(); err != nil {
		return err
	}
	has := int64(c.ctx.Call.Permissions)
	if has&r.Permissions != r.Permissions && has&discordgo.PermissionAdministrator == 0 {
		return errPermissions
	}
	if err := c.event.readOptions(); err != nil {
		return err
	}
	c.ctx.Call.Options = c.optionValues()
	if r.Precondition == nil {
		return nil
	}
	err := r.Precondition(c.ctx)
	if err != nil && !isForUser(err) {
		c.bot.logger.Info("a precondition refused a call", "command", r.path, "error", c.redact(err.Error()))
		return errRefused
	}
	return err
}

// acquire gets the engine's permit, and waits if the call is queued. A denial is an error here.
func (c *call) acquire() error {
	// A decision is never cancelled, because that might charge a call that does not run.
	ctx := context.WithoutCancel(c.ctx.Context)
	permit, err := c.bot.engine.Reserve(ctx, c.ctx.Call, c.reserveOptions())
	if err != nil {
		return err
	}
	c.permit = permit
	if waiting, queued := permit.Waiting(); queued {
		if err := c.waitInQueue(ctx, waiting); err != nil {
			return err
		}
	}
	d := c.permit.Decision()
	if !d.Allowed() {
		return &ratelimit.DeniedError{Decision: d}
	}
	c.ctx.decision = d
	c.event.noteAllowed(d)
	return nil
}

// start hands the call to its handler. If the decision came too late for that, it refunds the call.
func (c *call) start() error {
	next := running
	if !c.deferrable {
		next = selfAnswering
	}
	switch {
	case c.event.isTooOld():
		c.refundUnused()
		return errTooOld
	case !c.state.move(deciding, next):
		c.refundUnused()
		return errUndecided
	default:
		return nil
	}
}

func (c *call) refundUnused() {
	if c.permit == nil {
		return
	}
	if err := c.permit.Refund(context.WithoutCancel(c.ctx)); err != nil {
		c.bot.logger.Warn("could not refund a call that did not run", "command", c.route.path, "error", err)
	}
}

// run runs the handler of an admitted call, and releases the call.
func (c *call) run(handler Handler) {
	c.beginSharing(c.ctx.address())
	err := errExited // stays if the handler calls runtime.Goexit
	defer func() { c.release(err) }()
	err = protect(func() error { return handler(c.ctx) })
}

// release finishes the call when its last holder is done, or at once if its handler has failed.
func (c *call) release(err error) {
	if err == nil && c.holders.Add(-1) == 0 || err != nil && c.holders.Swap(0) > 0 {
		c.finish(err)
	}
}

// finish frees what the call holds, and gives the user the final reply unless they
// have had it. If the call failed, a policy with refund gives its charge back here.
// A reply that failed is no such failure, because the handler has done its work.
func (c *call) finish(err error) {
	defer c.bot.calls.leave(c)
	defer c.deadlines.stop()
	c.endSharing()
	switch {
	case c.permit == nil:
	case err != nil, c.failed.Load():
		c.permit.Fail()
	default:
		c.permit.Done()
	}
	if replyErr := c.replyErr.Load(); err == nil && replyErr != nil && *replyErr != nil && c.replier.Owed() {
		c.bot.logger.Error("a command ran, but its reply failed", "command", c.route.path, "error", c.redact((*replyErr).Error()))
		err = errReplyFailed
	}
	switch {
	case errors.Is(err, errTooOld), errors.Is(err, errServedElsewhere):
		return
	case errors.Is(err, ratelimit.ErrClosed), errors.Is(err, context.Canceled) && c.bot.running.Err() != nil:
		err = errRestarting
	case err != nil && !isForUser(err):
		c.bot.logger.Error("a command failed", "command", c.route.path, "error", c.redact(err.Error()))
	}
	c.outcome = err
	if was := c.state.swap(answered); was != answered {
		c.logUndelivered(c.answer(err, was))
	}
}

// abandon gives the final reply to a call that is still under way, because time has run out.
func (c *call) abandon(why error) {
	if c.state.move(deciding, answered) {
		c.logUndelivered(c.answer(why, deciding))
	} else if c.replier.Owed() && c.state.move(running, answered) {
		if c.permit != nil && errors.Is(why, errRestarting) {
			c.permit.Done() // the charge stays as the user is told, whatever the handler returns later
		}
		c.logUndelivered(c.answer(why, running))
	}
}

// answer sends the final reply for an outcome, given the state that the call had reached.
func (c *call) answer(outcome error, was state) error {
	switch {
	case c.silent.Load():
		return c.endSilently()
	case outcome != nil:
		return c.answerError(outcome, was != deciding)
	default:
		return c.route.rules().end(c, was)
	}
}
