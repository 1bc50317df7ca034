package bot

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"runtime/debug"
	"strings"
	"time"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/ratelimit"
)

// A shownError is an error whose text is meant for the user.
type shownError struct{ error }

func (e shownError) Unwrap() error { return e.error }

// Errorf returns an error whose text the user is shown, privately where that is
// possible, when a handler or precondition returns it. The text of any other error
// goes only to the log.
func Errorf(format string, a ...any) error { return shownError{fmt.Errorf(format, a...)} }

const failedText = "Something went wrong, and the command did not finish."

// What users are told.
var (
	errRestarting    = Errorf("The bot is restarting. Try again in a moment.")
	errMisconfigured = Errorf("This command is not available: the bot's limits have a mistake that its owner must fix.")
	errLeftOver      = Errorf("The bot has been updated, and this is no longer available.")
	errUndecided     = Errorf("The bot could not check this command's limit in time, so it did not run. Please try again shortly.")
	errOverdue       = Errorf("This is taking longer than Discord lets a command take.")
	errCancelled     = Errorf("Cancelled. It did not run, and did not count against any limit.")
	errReplyFailed   = Errorf("Something went wrong with the reply, but the command did run.")
	errGuildOnly     = Errorf("This command works only in a server.")
	errPermissions   = Errorf("You do not have the permissions that this command needs.")
	errRefused       = Errorf("You cannot use this command right now.")
)

var (
	errTooOld          = errors.New("the interaction is too old to answer")
	errServedElsewhere = errors.New("another process has claimed the event")
	errExited          = errors.New("the handler's goroutine exited")
)

// isForUser reports whether an error is an answer, and not a failure.
func isForUser(err error) bool {
	_, shown := errors.AsType[shownError](err)
	_, denied := errors.AsType[*ratelimit.DeniedError](err)
	return shown || denied
}

// explanation returns a text as a reply that Discord accepts.
func explanation(text string) *reply.Data {
	if strings.TrimSpace(text) == "" {
		text = failedText
	}
	return reply.Text(markup.Cut(text, markup.MaxContent), reply.Private)
}

// cutOffText tells a user whose handler a shutdown has cut off when they can run it again.
// The call may or may not have been refunded, so it asks the engine.
func (c *call) cutOffText() string {
	const text = "The bot is restarting, and the command may not have finished."
	ctx, cancel := context.WithTimeout(context.WithoutCancel(c.ctx), time.Second)
	defer cancel()
	var next ratelimit.Decision
	err := protect(func() (err error) { // it runs the policy's functions
		next, err = c.bot.engine.Peek(ctx, c.ctx.Call)
		return err
	})
	switch {
	case c.permit == nil, err == nil && next.Allowed():
		return text + " Try again in a moment."
	case next.RetryAfter > 0:
		return text + " You can use it again " + c.bot.timestampAfter(next.RetryAfter) + "."
	default:
		return text
	}
}

// protect turns a panic into an error.
func protect(run func() error) (err error) {
	defer func() {
		if r := recover(); r != nil {
			err = errors.New(describePanic(r))
		}
	}()
	return run()
}

// logPanic is deferred in code that belongs to no call, because discordgo lets a panic end the process.
func (b *Bot) logPanic() {
	if r := recover(); r != nil {
		b.logger.Error("an event could not be handled", "error", b.redact(describePanic(r)))
	}
}

func describePanic(value any) string { return fmt.Sprintf("panic: %v\n%s", value, debug.Stack()) }

// logUndelivered logs the failure of an answer that is the bot's own.
func (c *call) logUndelivered(err error) {
	if err != nil {
		c.bot.undelivered.Warn("could not answer a user", fmt.Errorf("%s: %w", c.route.path, err))
	}
}

const redacted = "[token]"

// tokenInURL finds the tokens that discordgo's errors hold.
var tokenInURL = regexp.MustCompile(`(/(?:interactions|webhooks)/\d+/)[^/\s"?]+`)

// redact returns text without the bot's token, or any in a URL.
func (b *Bot) redact(text string) string {
	return tokenInURL.ReplaceAllString(without(strings.TrimPrefix(b.session.Token, "Bot "), text), "${1}"+redacted)
}

// redact also takes out the call's own token, wherever it stands.
func (c *call) redact(text string) string {
	if i := c.ctx.Interaction; i != nil {
		text = without(i.Token, text)
	}
	return c.bot.redact(text)
}

func without(token, text string) string {
	// A test's made-up token, such as "x", would match ordinary words.
	if len(token) < len(redacted) {
		return text
	}
	return strings.ReplaceAll(text, token, redacted)
}
