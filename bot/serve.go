package bot

import (
	"context"
	"fmt"
	"runtime/debug"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/args"
	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/place"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
)

// How an interaction's 3 seconds are spent, as its age at each point.
const (
	// lookUpUntil ends the wait for a channel that has to be fetched.
	lookUpUntil = 1200 * time.Millisecond
	// queueUntil ends the wait of a call that may not be deferred.
	queueUntil = 2100 * time.Millisecond
	// keepAliveAt is when the bot acknowledges for a handler that has not.
	keepAliveAt = 2400 * time.Millisecond
	// decideUntil ends the wait for the store, where the handler may not be deferred.
	decideUntil = 2600 * time.Millisecond
	// tooOld leaves an answer no time to arrive.
	tooOld = 2900 * time.Millisecond
	// giveUpAt is the last good moment to answer a deferred interaction.
	giveUpAt = reply.TokenLife - 15*time.Second
)

// serve takes a call from its event to its answer. If refusal is set, that is the answer.
func (c *Context) serve(refusal error) {
	b := c.bot
	c.Context = context.WithValue(b.running, contextKey{}, c)
	if c.isTooOld() {
		return
	}
	entry := b.calls.enter(c)
	if entry == nil {
		if c.hook != nil {
			c.outliveBot() // the shutdown does not wait for this answer
		}
		c.conclude(errRestarting)
		return
	}
	defer b.calls.leave(entry)
	if refusal != nil {
		c.conclude(refusal)
		return
	}
	for _, timer := range c.watchDeadlines() {
		defer timer.Stop()
	}
	err := errExited // stands if the handler calls runtime.Goexit
	defer func() { c.conclude(err) }()
	err = protect(c.run)
}

func (c *Context) isTooOld() bool {
	if c.hook == nil || c.age() < tooOld || c.hook.Acknowledged() {
		return false
	}
	if c.bot.opts.Now == nil {
		if c.bot.rest.CheckClock(c.bot.sending); c.age() < tooOld {
			return false
		}
	}
	// A guard's caller may have deferred. Past the guards' memory, it could be a repeat.
	if c.route.guard && c.age() < longMemory && c.hook.CatchUp() {
		return false
	}
	c.bot.late.Warn("dropping interactions that are too old to answer", fmt.Errorf("%s is %v old", c.path, c.age().Round(time.Millisecond)))
	return true
}

// watchDeadlines acts for a handler or a store that would let Discord's deadlines pass.
func (c *Context) watchDeadlines() []*time.Timer {
	at := func(age time.Duration, act func()) *time.Timer { return time.AfterFunc(age-c.age(), act) }
	switch {
	case c.hook == nil:
		return nil
	case c.deferrable:
		return []*time.Timer{
			at(keepAliveAt, func() { c.deliver(c.hook.KeepAlive()) }),
			at(giveUpAt, func() { c.abandon(errOverdue) }),
		}
	case c.age() < decideUntil:
		return []*time.Timer{at(decideUntil, func() { c.abandon(errUndecided) })}
	default:
		return nil
	}
}

// run is the way of every call: locate, check, decide, and then handle.
func (c *Context) run() error {
	c.locate()
	if err := c.check(); err != nil {
		return err
	}
	if c.isTooOld() {
		return errTooOld
	}
	if c.route.unlimited {
		return c.handle(ratelimit.Decision{})
	}
	d, err := c.admit()
	if err == nil && !d.Allowed() {
		err = &ratelimit.DeniedError{Decision: d}
	}
	return err
}

// handle runs the handler, unless the decision came too late to be of use.
func (c *Context) handle(d ratelimit.Decision) error {
	c.decision = d
	switch {
	case c.claimed.Swap(true):
		return c.withdraw(errUndecided)
	case c.isTooOld():
		return c.withdraw(errTooOld)
	}
	c.ran = true
	if err := c.route.Handler(c); err != nil {
		return err
	}
	if unsent := c.unsent.Load(); unsent != nil && *unsent != nil && c.replier.Owed() {
		return *unsent
	}
	return nil
}

// withdraw refunds a call that was allowed and will not run, and returns why.
func (c *Context) withdraw(why error) error {
	if err := c.Refund(); err != nil {
		c.bot.logger.Warn("could not refund a call that did not run", "command", c.path, "error", err)
	}
	return why
}

// locate completes the call with all that the event leaves out.
func (c *Context) locate() {
	call := &c.Call
	q := place.Query{Session: c.Session, Guild: call.Guild, Channel: call.Channel, Event: c.raw, Deadline: c.when(lookUpUntil)}
	where := c.bot.places.Find(q)
	call.Command, call.User = c.path, c.User.ID
	call.Channel, call.Thread, call.Category = where.Channel, where.Thread, where.Category
	if c.Message != nil {
		q.Channel = where.Channel
		call.Permissions = exemptions.Permissions(c.bot.places.Permissions(q, place.Member{ID: call.User, Roles: call.Roles}))
	} else if member := c.Interaction.Member; member != nil {
		call.Permissions = exemptions.Permissions(member.Permissions)
	}
	c.Context = ratelimit.WithCaller(c.Context, *call)
}

// check refuses the calls that must cost nothing.
func (c *Context) check() (err error) {
	r := c.route
	if r.needsGuild() && c.Call.Guild == "" {
		return errGuildOnly
	}
	if has := int64(c.Call.Permissions); has&r.Permissions != r.Permissions && has&discordgo.PermissionAdministrator == 0 {
		return errPermissions
	}
	if c.Message != nil {
		if c.values, err = args.FromText(c.Args, r.Options, c.Message.Attachments); err != nil {
			return Errorf("That did not work: %s\nUse %s", markup.Escape(err.Error()), markup.Code(c.label()+args.Usage(r.Options)))
		}
	}
	if r.Precondition == nil {
		return nil
	}
	if err = r.Precondition(c); err != nil && !isForUser(err) {
		c.bot.logger.Info("a precondition refused a call", "command", c.path, "error", c.redact(err.Error()))
		return errRefused
	}
	return err
}

// protect turns a panic into an error.
func protect(run func() error) (err error) {
	defer func() {
		if r := recover(); r != nil {
			err = fmt.Errorf("panic: %v\n%s", r, debug.Stack())
		}
	}()
	return run()
}
