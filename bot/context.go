package bot

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/args"
	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/ratelimit"
)

// A Context is one use of a command. Its methods work the same for an interaction
// and a message, deferred or not, and are safe for concurrent use.
//
// It is also a [context.Context]. That names the caller for the functions of
// package directives, and is cancelled when a shutdown runs out of time.
type Context struct {
	context.Context

	Session *discordgo.Session
	// Interaction is nil for a text command, and Message for everything else.
	Interaction *discordgo.Interaction
	Message     *discordgo.Message
	// User is the caller, in a server or a DM alike.
	User *discordgo.User
	// Call is what the engine is asked. A precondition may set its Cost and Key.
	Call ratelimit.Call
	// Args is what follows the command's name in a message or a custom ID.
	Args string

	bot   *Bot
	route *route
	path  string
	// raw is the interaction's JSON, where the bot has it.
	raw     []byte
	values  args.Values
	arrived time.Time
	// hook is set for an interaction and post for a message; replier is that one.
	hook    *reply.Interaction
	post    *reply.Message
	replier reply.Replier
	// deferrable is false for a guarded handler that answers through the session.
	deferrable bool

	decision ratelimit.Decision
	// claimed is set by whichever comes first: the handler's start, or giving up on the call.
	claimed atomic.Bool
	ran     bool
	// unsent is the error of the handler's latest reply.
	unsent atomic.Pointer[error]
	// delegated means that a guarded handler has deferred, and will answer in its own way.
	delegated atomic.Bool
	// concluded means that the user has had, or is being given, the last word.
	concluded atomic.Bool
}

type contextKey struct{}

// FromContext returns the use of a command that ctx belongs to. With it, a cost,
// key, tier or exempt function can read options and the event. It returns false
// when there is no such use, as when an admin asks about another member.
func FromContext(ctx context.Context) (*Context, bool) {
	c, ok := ctx.Value(contextKey{}).(*Context)
	return c, ok
}

// Decision is the engine's answer that let the handler run.
func (c *Context) Decision() ratelimit.Decision { return c.decision }

// Refund gives back what this call was charged. A second refund does nothing.
func (c *Context) Refund() error { return c.bot.engine.Refund(context.WithoutCancel(c), c.decision) }

// Reply answers with a text that everyone in the channel sees.
func (c *Context) Reply(text string) error { return c.Send(reply.Text(text, reply.Public)) }

// ReplyPrivate answers with a text that only the caller sees: for a text command, in a DM.
func (c *Context) ReplyPrivate(text string) error { return c.Send(reply.Text(text, reply.Private)) }

// Send answers with embeds, components or files, and privately if the data has
// [discordgo.MessageFlagsEphemeral]. Each further call adds a message. Mentions
// ping nobody, unless the data has AllowedMentions.
func (c *Context) Send(data *discordgo.InteractionResponseData) error {
	return c.note(c.replier.Respond(reply.New(data)))
}

// Edit replaces the latest reply, as to show progress, or sends the first. It
// cannot change who sees a reply.
func (c *Context) Edit(data *discordgo.InteractionResponseData) error {
	return c.note(c.replier.Edit(data))
}

// Update changes the message that the button or select is on.
func (c *Context) Update(data *discordgo.InteractionResponseData) error {
	return c.note(c.replier.Respond(&discordgo.InteractionResponse{Type: discordgo.InteractionResponseUpdateMessage, Data: data}))
}

// ShowModal opens a form. Discord takes one only as the first response, so call
// it within 2 seconds, and give any queue on the command defer: false.
func (c *Context) ShowModal(data *discordgo.InteractionResponseData) error {
	return c.note(c.replier.Respond(&discordgo.InteractionResponse{Type: discordgo.InteractionResponseModal, Data: data}))
}

// Defer shows the channel that the bot is working, until the reply. A handler that
// does not call it is deferred privately just before Discord would give up.
func (c *Context) Defer() error { return c.note(c.replier.Respond(reply.Deferral(reply.Public))) }

// DeferPrivate is Defer for the caller's eyes alone. The next reply is private too.
func (c *Context) DeferPrivate() error {
	return c.note(c.replier.Respond(reply.Deferral(reply.Private)))
}

// note keeps a reply's error, in case the handler drops it.
func (c *Context) note(err error) error {
	c.unsent.Store(&err)
	return err
}

// A shownError is an error whose text is meant for the user.
type shownError struct{ error }

func (e shownError) Unwrap() error { return e.error }

// Errorf returns an error whose text the user is shown, privately where that is
// possible, when a handler or precondition returns it. The text of any other error
// goes only to the log.
func Errorf(format string, a ...any) error { return shownError{fmt.Errorf(format, a...)} }

// Escape makes a user's text safe to put into a reply: one line, shown as it was
// written, with no formatting and no mentions.
func Escape(text string) string { return markup.Escape(text) }
