package bot

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/ratelimit"
)

// What users are told.
const failedText = "Something went wrong, and the command did not finish."

var (
	errRestarting    = Errorf("The bot is restarting. Try again in a moment.")
	errMisconfigured = Errorf("This command is not available: the bot's limits have a mistake that its owner must mend.")
	errLeftOver      = Errorf("The bot has been updated, and this is no longer available.")
	errUndecided     = Errorf("The bot could not check this command's limit in time, so it did not run. Please try again shortly.")
	errOverdue       = Errorf("This is taking longer than Discord lets a command take.")
	errGuildOnly     = Errorf("This command works only in a server.")
	errPermissions   = Errorf("You do not have the permissions that this command needs.")
	errRefused       = Errorf("You cannot use this command right now.")
)

var (
	errTooOld = errors.New("the interaction is too old to answer")
	errExited = errors.New("the handler's goroutine exited")
)

// isForUser reports whether an error is an answer, rather than a failure.
func isForUser(err error) bool {
	_, shown := errors.AsType[shownError](err)
	_, denied := errors.AsType[*ratelimit.DeniedError](err)
	return shown || denied
}

// conclude logs a call's failure, and gives the user the last word unless they have had it.
func (c *Context) conclude(err error) {
	switch {
	case errors.Is(err, errTooOld):
		return
	case errors.Is(err, ratelimit.ErrClosed), errors.Is(err, context.Canceled) && c.bot.running.Err() != nil:
		err = errRestarting
	case err != nil && !isForUser(err):
		c.bot.logger.Error("a command failed", "command", c.path, "error", c.redact(err.Error()))
	}
	if !c.concluded.Swap(true) {
		c.deliver(c.lastWord(err))
	}
}

func (c *Context) lastWord(outcome error) error {
	if denial, denied := errors.AsType[*ratelimit.DeniedError](outcome); denied {
		return c.deny(denial.Decision)
	}
	if shown, isShown := errors.AsType[shownError](outcome); isShown {
		if !c.ran && !c.replier.Owed() {
			return nil // a precondition has answered by itself
		}
		return c.explain(c.redact(shown.Error()))
	}
	if outcome != nil {
		return c.explain(failedText)
	}
	// A guarded handler that has not been deferred may yet answer from a goroutine of its own.
	if c.answersItself() || c.route.guard && c.hook != nil && !c.hook.Acknowledged() {
		return nil
	}
	return c.replier.Finish()
}

// answersItself reports whether the handler answers through the session, unseen by the bot.
func (c *Context) answersItself() bool { return !c.deferrable || c.delegated.Load() }

// abandon answers for a call that is still under way. If its handler has not
// started, it never will.
func (c *Context) abandon(why error) {
	if started := c.claimed.Swap(true); c.hook == nil || started && c.answersItself() {
		return
	}
	if c.hook.Owed() && !c.concluded.Swap(true) {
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

const redacted = "[token]"

// tokenInURL finds the tokens that discordgo's errors hold.
var tokenInURL = regexp.MustCompile(`(/(?:interactions|webhooks)/\d+/)[^/\s"?]+`)

// redact returns text without the bot's token, or any in a URL.
func (b *Bot) redact(text string) string {
	return tokenInURL.ReplaceAllString(without(strings.TrimPrefix(b.session.Token, "Bot "), text), "${1}"+redacted)
}

// redact also takes out the call's own token, wherever it stands.
func (c *Context) redact(text string) string {
	if c.Interaction != nil {
		text = without(c.Interaction.Token, text)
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
