// Package admin is the slash commands by which a server's admins run its limits,
// and by which users see their own cooldowns.
//
// Anyone can create a server and be its admin. So the server that a request acts
// on comes from the interaction alone, never from an option or a custom ID, and
// what a server may change is left to the engine to enforce.
package admin

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/args"
	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/ratelimit"
)

// Commands are /ratelimit and /cooldowns for one bot.
type Commands struct {
	Name          string
	CooldownsName string
	Owners        []string
	Engine        *ratelimit.Engine
	// Known lists the bot's commands and groups, ordered by path.
	Known func() []Command
	// Functions lists the limited functions, given the commands.
	Functions func([]Command) []Command
	// CommandTest returns a function that is false for a command that the bot is known not to have.
	CommandTest func() func(path string) bool
	// MayHaveRole is false if a server is known not to have a role.
	MayHaveRole func(guild, role string) bool
	Now         func() time.Time
	// Timestamp writes a time of the engine's as a countdown.
	Timestamp func(time.Time) string
	Logger    *slog.Logger
}

// A Request is one use of an admin command.
type Request struct {
	// Own is the context for questions about the caller. It carries the interaction.
	Own context.Context
	// Detached is the context for all else. With Own, the owner's functions would
	// mistake the admin for the member who is being asked about.
	Detached context.Context
	// Caller has the admin command's path as its Command.
	Caller ratelimit.Call
	// ServerSKUs are those of the caller's SKUs that their server has paid for.
	ServerSKUs []string
	Reader     Reader
	Options    args.Values
	Resolved   discordgo.ApplicationCommandInteractionDataResolved
}

// A task is a request that has been authorized.
type task struct {
	*Commands
	*Request
	// guild is the server to act on, or empty to act bot-wide.
	guild string
	// botWide marks an owner's request. /cooldowns in a DM has no guild either.
	botWide   bool
	known     []Command
	functions []Command
	// noEffect remembers [task.whyNoEffect] for each command.
	noEffect map[string]string
	// reader is nil for /ratelimit, which is in English.
	reader Reader
	// searchCounted is set once the task has asked to search, and searchError is the answer.
	searchCounted bool
	searchError   error
}

// A refusal is the user's own mistake. Its text is markdown, ready to be shown.
type refusal string

func (r refusal) Error() string { return string(r) }

func refuse(format string, a ...any) error { return refusal(fmt.Sprintf(format, a...)) }

// Answer carries out a command. The answer is private, whatever happens.
func (c *Commands) Answer(r *Request) *reply.Data {
	if r.Caller.Command == c.CooldownsName {
		return reply.As(c.taskInServer(r).cooldowns(), reply.Private)
	}
	t, err := c.authorize(r, r.Options["everywhere"] == "true")
	if err != nil {
		return c.privateAnswer(nil, err)
	}
	for _, s := range subcommands() {
		if s.name == t.subcommand() {
			return c.privateAnswer(s.run(t))
		}
	}
	return c.privateAnswer(nil, refuse("There is no such subcommand."))
}

func (c *Commands) taskInServer(r *Request) *task {
	known := c.Known()
	return &task{Commands: c, Request: r, guild: r.Caller.Guild, known: known, functions: c.Functions(known), noEffect: map[string]string{}}
}

func (t *task) subcommand() string { return strings.TrimPrefix(t.Caller.Command, t.Name+" ") }

// authorize runs on every use, because a server can show any command to anyone.
func (c *Commands) authorize(r *Request, everywhere bool) (*task, error) {
	const manage = discordgo.PermissionManageServer | discordgo.PermissionAdministrator
	owner := slices.Contains(c.Owners, r.Caller.User)
	switch {
	case everywhere && owner:
		t := c.taskInServer(r)
		t.guild = ""
		t.botWide = true
		return t, nil
	case everywhere:
		return nil, refuse("Only the bot's owners can act everywhere.")
	case r.Caller.Guild == "" && owner:
		return nil, refuse("A DM is in no server. Add `everywhere: True` to act on the whole bot.")
	case r.Caller.Guild == "":
		return nil, refuse("This command works only in a server.")
	case r.Caller.Permissions&manage == 0:
		return nil, refuse("You need the Manage Server permission. To see your own limits, use /%s.", markup.Escape(c.CooldownsName))
	default:
		return c.taskInServer(r), nil
	}
}

// Colours of the answers.
const (
	green = 0x23A55A
	blue  = 0x5865F2
	amber = 0xF0B232
	red   = 0xF23F43
)

func embed(color int, title string, lines ...string) *reply.Data {
	return &reply.Data{Embeds: []*discordgo.MessageEmbed{{Color: color, Title: title, Description: markup.Lines(lines, markup.MaxDescription)}}}
}

// privateAnswer turns a result into the answer. A store's error goes only to the
// log, because it may name the owner's machines.
func (c *Commands) privateAnswer(data *reply.Data, err error) *reply.Data {
	text, isRefusal := errors.AsType[refusal](err)
	switch {
	case isRefusal:
		data = refused(markup.Cut(string(text), markup.MaxContent))
	case isInvalid(err):
		data = refused(sentence(err))
	case err != nil:
		c.Logger.Error("an admin command failed", "error", err)
		data = embed(red, "That failed", "The bot could not reach its storage, so do not count on any change. Try again shortly, and tell the bot's owner if it goes on.")
	}
	return reply.As(data, reply.Private)
}

func refused(why string) *reply.Data {
	data := embed(amber, "That did not work", why)
	data.Embeds[0].Footer = &discordgo.MessageEmbedFooter{Text: "Nothing was changed."}
	return data
}

func isInvalid(err error) bool { return errors.Is(err, ratelimit.ErrInvalid) }

// sentence makes an error that was worded for admins into safe markdown.
func sentence(err error) string {
	text := markup.Cut(markup.Escape(err.Error()), markup.MaxField)
	if text != "" && text[0] >= 'a' && text[0] <= 'z' {
		text = strings.ToUpper(text[:1]) + text[1:]
	}
	if !strings.HasSuffix(text, "?)") {
		text += "."
	}
	return text
}

// where says where a change holds.
func (t *task) where() string {
	if t.guild == "" {
		return "everywhere"
	}
	return "in this server"
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// joinNames joins names as in "a, b and c", and counts those beyond the first few.
func joinNames(names []string) string {
	const most = 6
	if len(names) > most {
		names = append(names[:most-1:most-1], fmt.Sprintf("%d more", len(names)-most+1))
	}
	if len(names) < 2 {
		return strings.Join(names, "")
	}
	return strings.Join(names[:len(names)-1], ", ") + " and " + names[len(names)-1]
}
