package bot

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"strings"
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
	// tooOld leaves an answer no time to arrive.
	tooOld = 2900 * time.Millisecond
	// giveUpAt is the last good moment to answer a deferred interaction.
	giveUpAt = reply.TokenLife - 15*time.Second
)

// How long an event is known again. An interaction is too old by then anyway.
const (
	interactionMemory = 5 * time.Second
	messageMemory     = 5 * time.Minute
)

// What users are told.
const failedText = "Something went wrong, and the command did not finish."

var (
	errRestarting    = Errorf("The bot is restarting. Try again in a moment.")
	errMisconfigured = Errorf("This command is not available: the bot's limits have a mistake that its owner must mend.")
	errOverdue       = Errorf("This is taking longer than Discord lets a command take.")
	errGuildOnly     = Errorf("This command works only in a server.")
	errPermissions   = Errorf("You do not have the permissions that this command needs.")
	errRefused       = Errorf("You cannot use this command right now.")
)

var (
	errTooOld = errors.New("the interaction is too old to answer")
	errExited = errors.New("the handler's goroutine exited")
)

type eventKey struct{ id, path string }

// serve takes a call from its event to its answer. If refusal is set, that is the answer.
func (c *Context) serve(refusal error) {
	b := c.bot
	c.Context = context.WithValue(b.running, contextKey{}, c)
	if !c.isNew() {
		return
	}
	entry := b.calls.enter(c)
	if entry == nil {
		c.conclude(errRestarting)
		return
	}
	defer b.calls.leave(entry)
	if c.hook != nil && c.deferrable {
		defer c.watchDeadlines()()
	}
	err := errExited
	defer func() { c.conclude(err) }()
	if refusal != nil {
		err = refusal
		return
	}
	err = protect(c.run)
}

func (c *Context) isNew() bool {
	if c.Message != nil {
		return c.bot.seen.Add(eventKey{c.Message.ID, c.path}, struct{}{}, messageMemory)
	}
	return !c.isTooOld() && c.bot.seen.Add(eventKey{c.Interaction.ID, c.path}, struct{}{}, interactionMemory)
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
	c.bot.late.Warn("dropping interactions that are too old to answer", fmt.Errorf("%s is %v old", c.path, c.age().Round(time.Millisecond)))
	return true
}

// watchDeadlines acts for a handler that would let Discord's deadlines pass.
func (c *Context) watchDeadlines() (stop func()) {
	keepAlive := time.AfterFunc(keepAliveAt-c.age(), func() { c.deliver(c.hook.KeepAlive()) })
	giveUp := time.AfterFunc(giveUpAt-c.age(), func() { c.abandon(errOverdue) })
	return func() {
		keepAlive.Stop()
		giveUp.Stop()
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
	handle := func(_ context.Context, d ratelimit.Decision) error {
		if c.decision, c.ran = d, true; c.isTooOld() { // the store was slow
			return errors.Join(errTooOld, c.Refund())
		}
		if err := c.route.Handler(c); err != nil {
			return err
		}
		if unsent := c.unsent.Load(); unsent != nil && *unsent != nil && c.replier.Owed() {
			return *unsent
		}
		return nil
	}
	if c.route.unlimited {
		return handle(c, ratelimit.Decision{})
	}
	d, err := c.admit(handle)
	if err == nil && !d.Allowed() {
		err = &ratelimit.DeniedError{Decision: d}
	}
	return err
}

// locate completes the call with all that the event leaves out.
func (c *Context) locate() {
	call := &c.Call
	q := place.Query{Guild: call.Guild, Channel: call.Channel, Event: c.event, Deadline: c.when(lookUpUntil)}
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
	err = r.Precondition(c)
	_, shown := errors.AsType[shownError](err)
	_, denied := errors.AsType[*ratelimit.DeniedError](err)
	if err != nil && !shown && !denied {
		c.bot.logger.Info("a precondition refused a call", "command", c.path, "error", c.bot.redact(err, c.Interaction))
		return errRefused
	}
	return err
}

// conclude gives the user the last word on a call.
func (c *Context) conclude(err error) {
	denial, denied := errors.AsType[*ratelimit.DeniedError](err)
	shown, isShown := errors.AsType[shownError](err)
	if errors.Is(err, ratelimit.ErrClosed) || errors.Is(err, context.Canceled) && c.bot.running.Err() != nil {
		shown, isShown = errors.AsType[shownError](errRestarting)
	}
	if err != nil && !denied && !isShown && !errors.Is(err, errTooOld) {
		c.bot.logger.Error("a command failed", "command", c.path, "error", c.bot.redact(err, c.Interaction))
	}
	switch {
	case c.concluded.Swap(true) || errors.Is(err, errTooOld):
	case err == nil && (!c.deferrable || c.delegated.Load()):
	case err == nil && c.route.guard && c.hook != nil && !c.hook.Acknowledged():
		// A guarded handler may answer from a goroutine of its own.
	case err == nil:
		c.deliver(c.replier.Finish())
	case denied:
		c.deliver(c.deny(denial.Decision))
	case !isShown:
		c.deliver(c.explain(failedText))
	case c.ran || c.replier.Owed(): // a precondition may have answered by itself
		c.deliver(c.explain(shown.Error()))
	}
}

// abandon answers for a handler that is still running.
func (c *Context) abandon(why error) {
	if c.hook != nil && c.deferrable && !c.delegated.Load() && c.hook.Owed() && !c.concluded.Swap(true) {
		c.deliver(c.explain(why.Error()))
	}
}

// explain tells the user why a call came to nothing.
func (c *Context) explain(text string) error {
	if strings.TrimSpace(text) == "" {
		text = failedText
	}
	data := reply.Text(markup.Cut(text, markup.MaxContent), reply.Private)
	switch {
	case c.post != nil && (c.ran || c.mayTell(c.path+" "+text, briefSilence)):
		return c.tell(data)
	case c.post != nil:
		return nil
	case c.Interaction.Type == discordgo.InteractionApplicationCommandAutocomplete:
		return c.hook.Finish()
	default:
		return c.hook.Respond(reply.New(data))
	}
}

// deliver logs the failure of an answer that is the bot's own.
func (c *Context) deliver(err error) {
	if err != nil {
		c.bot.undelivered.Warn("could not answer a user", fmt.Errorf("%s: %w", c.path, err))
	}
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

// redact returns an error's text without tokens, which discordgo's errors hold.
func (b *Bot) redact(err error, i *discordgo.Interaction) string {
	text, tokens := err.Error(), []string{strings.TrimPrefix(b.session.Token, "Bot ")}
	if i != nil {
		tokens = append(tokens, i.Token)
	}
	for _, token := range tokens {
		if token != "" {
			text = strings.ReplaceAll(text, token, "[token]")
		}
	}
	return text
}
