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
	"github.com/breather/breather/bot/internal/wording"
	"github.com/breather/breather/internal/texts"
	"github.com/breather/breather/ratelimit"
)

// A shownError is an error whose text is meant for the user.
type shownError struct{ error }

func (e shownError) Unwrap() error { return e.error }

// Errorf returns an error whose text the user is shown, privately where that is
// possible, when a handler or precondition returns it. The text of any other error
// goes only to the log.
func Errorf(format string, a ...any) error { return shownError{fmt.Errorf(format, a...)} }

// A textError is a text of the catalogue, which each user is shown in their language.
type textError texts.Key

func (e textError) Error() string { return texts.Write(nil, texts.Key(e), nil) }

func errorOf(key texts.Key) error { return shownError{textError(key)} }

// What users are told.
var (
	errRestarting    = errorOf(texts.Restarting)
	errMisconfigured = errorOf(texts.Misconfigured)
	errLeftOver      = errorOf(texts.Removed)
	errUndecided     = errorOf(texts.Undecided)
	errOverdue       = errorOf(texts.Overdue)
	errCancelled     = errorOf(texts.Cancelled)
	errReplyFailed   = errorOf(texts.ReplyFailed)
	errGuildOnly     = errorOf(texts.GuildOnly)
	errPermissions   = errorOf(texts.Permissions)
	errRefused       = errorOf(texts.Refused)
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

// shownText returns an error's text for the caller.
func (c *call) shownText(err shownError) string {
	if key, inCatalogue := errors.AsType[textError](err); inCatalogue {
		return c.text(texts.Key(key), nil)
	}
	return c.redact(err.Error())
}

// explanation returns a text as a reply that Discord accepts.
func (c *call) explanation(text string) *reply.Data {
	if strings.TrimSpace(text) == "" {
		text = c.text(texts.Failed, nil)
	}
	return reply.Text(markup.Cut(text, markup.MaxContent), reply.Private)
}

// cutOffText tells a user whose handler a shutdown has cut off when they can run it again.
// The call may or may not have been refunded, so it asks the engine.
func (c *call) cutOffText() string {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(c.ctx), time.Second)
	defer cancel()
	var next ratelimit.Decision
	err := protect(func() (err error) { // it runs the policy's functions
		next, err = c.bot.engine.Peek(ctx, c.ctx.Call)
		return err
	})
	switch {
	case c.permit == nil, err == nil && next.Allowed():
		return c.text(texts.CutOffReady, nil)
	case next.RetryAfter > 0 && !wording.AnyUsedUp(next):
		return c.text(texts.CutOffWait, texts.Values{"retry": c.bot.timestampAfter(next.RetryAfter)})
	default:
		return c.text(texts.CutOff, nil)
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
