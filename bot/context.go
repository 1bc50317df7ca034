package bot

import (
	"context"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/args"
	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/payload"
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
	// Call is what the engine is asked. A precondition may set its Limit, Cost and Key, and replace its Options.
	Call ratelimit.Call
	// Args is what follows the command's name in a message or a custom ID.
	Args string

	bot      *Bot
	call     *call
	values   args.Values
	form     payload.Form
	decision ratelimit.Decision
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

// Refund gives back what this call was charged. After a refund or [Context.Settle], it does nothing.
func (c *Context) Refund() error {
	if c.call.permit == nil {
		return nil
	}
	return c.call.permit.Refund(context.WithoutCancel(c))
}

// Settle replaces this call's cost with the true one, even past the limit. A call is settled
// or refunded once, so a later failure does not refund it. See [ratelimit.Engine.Settle].
func (c *Context) Settle(cost float64) error {
	if c.call.permit == nil {
		return nil
	}
	return c.call.permit.Settle(context.WithoutCancel(c), cost)
}

// Cooldown makes the next call like this one wait exactly that long from now, whatever the
// policy's interval. Zero ends the wait. See [ratelimit.Engine.SetCooldown].
func (c *Context) Cooldown(wait time.Duration) error {
	return c.bot.engine.SetCooldown(context.WithoutCancel(c), c.Call, wait)
}

// WindowCooldown is [Context.Cooldown] for the window with that ID, and not the first. See
// [ratelimit.Engine.SetWindowCooldown].
func (c *Context) WindowCooldown(id string, wait time.Duration) error {
	return c.bot.engine.SetWindowCooldown(context.WithoutCancel(c), c.Call, id, wait)
}

// MarkAnswered says that you have answered the user in another way, as through the
// session. The bot then sends nothing more for this call: no denial, no error and no
// "Done.". It is for a handler, a precondition or [Options.Denial].
func (c *Context) MarkAnswered() { c.call.silent.Store(true) }

// address is that of the call's own copy of its event. By it, code that is handed the
// event finds the call, and other handlers of the same event do not.
func (c *Context) address() eventAddress {
	return eventAddress{interaction: c.Interaction, message: c.Message}
}

// Reply answers with a text that everyone in the channel sees.
func (c *Context) Reply(text string) error { return c.Send(reply.Text(text, reply.Public)) }

// ReplyPrivate answers with a text that only the caller sees: for a text command, in a DM.
func (c *Context) ReplyPrivate(text string) error { return c.Send(reply.Text(text, reply.Private)) }

// Send answers with embeds, components or files, and privately if the data has
// [discordgo.MessageFlagsEphemeral]. Each further call adds a message. Mentions
// ping nobody, unless the data has AllowedMentions.
func (c *Context) Send(data *discordgo.InteractionResponseData) error {
	return c.call.respond(reply.New(data))
}

// Edit replaces the latest reply and its files, as to show progress, or sends the
// first. It cannot change who sees a reply, or turn one with Components V2 back.
// Discord takes about 5 edits in 2 seconds. Beyond that Edit waits, so to stream an
// answer, gather what arrives meanwhile and send it in the next edit.
func (c *Context) Edit(data *discordgo.InteractionResponseData) error {
	return c.call.noteReply(c.call.replier.Edit(data))
}

// Update changes the message that the button or select is on. It keeps the embeds,
// components and files unless the data has some. Components V2 remove the embeds.
func (c *Context) Update(data *discordgo.InteractionResponseData) error {
	return c.call.respond(&discordgo.InteractionResponse{Type: discordgo.InteractionResponseUpdateMessage, Data: data})
}

// ShowModal opens a form. Discord takes one only as the first response, so call
// it within 2 seconds, and give any queue on the command defer: false.
func (c *Context) ShowModal(data *discordgo.InteractionResponseData) error {
	return c.call.respond(&discordgo.InteractionResponse{Type: discordgo.InteractionResponseModal, Data: data})
}

// Defer shows the channel that the bot is working, until the reply. A handler that
// does not call it is deferred privately just before Discord would give up.
func (c *Context) Defer() error { return c.call.noteReply(c.call.event.deferReply(reply.Public)) }

// DeferPrivate is Defer, but only the caller sees it. The next reply is private too.
func (c *Context) DeferPrivate() error {
	return c.call.noteReply(c.call.event.deferReply(reply.Private))
}

// respond sends a handler's response, and keeps the error in case the handler drops it.
func (c *call) respond(resp *discordgo.InteractionResponse) error {
	return c.noteReply(c.replier.Respond(resp))
}

func (c *call) noteReply(err error) error {
	c.replyErr.Store(&err)
	return err
}

// Escape makes a user's text safe to put into a reply: one line, shown as it was
// written, with no formatting and no mentions.
func Escape(text string) string { return markup.Escape(text) }
