package bot

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/internal/cmdpath"
)

// Guard limits a discordgo handler, which needs no other change:
//
//	handlers["roll"] = b.Guard("roll", "5/min", handlers["roll"])
//
// The name is a path, such as "shop", "user:Report" or "button:vote", or a menu's
// label or a custom ID in full. Subcommands count under their own paths. All other
// interactions, and autocomplete, go straight to the handler, so one that serves
// many commands can be guarded once for each. An empty name and limit guard every
// slash command and menu, by the policy file alone. The handler never sees what the
// bot answers itself: the admin commands, its buttons, and commands given to [Bot.Add],
// unless such a command's own handler calls it.
//
// A call is charged once, however many guards it meets under the same path. The
// handler is never deferred, so a queue can hold it for only 2 seconds; see
// [Bot.GuardDeferred]. Registering the command remains up to you.
func (b *Bot) Guard(name, limit string, handler func(*discordgo.Session, *discordgo.InteractionCreate)) func(*discordgo.Session, *discordgo.InteractionCreate) {
	g := b.newGuard(&route{Command: Command{Name: name, Limit: limit}, guardsNothing: handler == nil})
	return func(s *discordgo.Session, i *discordgo.InteractionCreate) {
		g.onInteraction(s, i, handler)
	}
}

// GuardDeferred is [Bot.Guard] for a handler that answers through
// [Bot.InteractionRespond]. The bot may then defer it, to queue it for as long as
// the policy says or to keep it alive when it is slow.
func (b *Bot) GuardDeferred(name, limit string, handler func(*discordgo.Session, *discordgo.InteractionCreate)) func(*discordgo.Session, *discordgo.InteractionCreate) {
	g := b.newGuard(&route{Command: Command{Name: name, Limit: limit}, guardsNothing: handler == nil})
	g.deferrable = true
	return func(s *discordgo.Session, i *discordgo.InteractionCreate) {
		g.onInteraction(s, i, handler)
	}
}

// GuardMessage limits a discordgo message handler. A message counts if it starts
// with [Options.Prefix] and then the name or an alias, as whole words. A mention of
// the bot counts as the prefix, unless [Options.PrefixOnly] is set. All other
// messages go straight to the handler, except commands given to [Bot.Add]. If you pass
// edited messages to it, each edit is a call.
func (b *Bot) GuardMessage(name, limit string, handler func(*discordgo.Session, *discordgo.MessageCreate), aliases ...string) func(*discordgo.Session, *discordgo.MessageCreate) {
	command := Command{Kind: KindText, Name: strings.TrimPrefix(name, b.opts.Prefix), Limit: limit, Aliases: aliases}
	g := b.newGuard(&route{Command: command, guardsNothing: handler == nil})
	g.names = &catalog{byWords: map[string]*route{}}
	g.names.addWords(g.route)
	return func(s *discordgo.Session, m *discordgo.MessageCreate) {
		g.onMessage(s, m, handler)
	}
}

// InteractionRespond is the session's method of that name, for a handler that may
// have been deferred: it then delivers the response as an edit or a follow-up. The interaction
// may be a copy. After [Bot.AdmitJSON], it needs only its ID, AppID and Token.
// Mentions in it ping nobody, unless it has AllowedMentions.
func (b *Bot) InteractionRespond(i *discordgo.Interaction, resp *discordgo.InteractionResponse) error {
	if i == nil || resp == nil {
		return errors.New("bot: InteractionRespond needs an interaction and a response")
	}
	c := b.guards.running.answering(eventAddress{interaction: i})
	if c == nil {
		return reply.NewInteraction(context.Background(), b.rest, i, b.ageOf(i)).Respond(resp)
	}
	err := c.replier.Respond(resp)
	for ; c != nil; c = c.outer {
		c.replyErr.Store(&err)
		if err == nil && resp.Type == discordgo.InteractionResponseDeferredChannelMessageWithSource {
			c.state.move(running, selfAnswering)
		}
	}
	return err
}

// A guard limits a handler that other code routes events to.
type guard struct {
	bot        *Bot
	route      *route
	accepted   bool
	deferrable bool
	// names finds a message guard's command by its name or an alias.
	names *catalog
	// matched means that the guard has had a call of its own, or has warned of a near one.
	matched         atomic.Bool
	warnedOfSession atomic.Bool
}

func (b *Bot) newGuard(r *route) *guard {
	r.path = r.Path()
	r.kind = routeGuarded
	return &guard{bot: b, route: r, accepted: b.declare(r)}
}

// pathOf returns the path that a use counts under, or false if it is not the guard's.
func (g *guard) pathOf(u use) (string, bool) {
	switch own := g.route.path; {
	case u.isComponent() && strings.HasPrefix(own, u.kind.pathPrefix()):
		return own, strings.HasPrefix(u.Path, own)
	case u.kind != KindSlash && u.name == g.route.Name:
		return own, true
	default:
		return u.Path, !u.isComponent() && cmdpath.Covers(own, u.Path)
	}
}
