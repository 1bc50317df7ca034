package bot

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"sync/atomic"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/payload"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/suggest"
)

// Guard limits a discordgo handler, which needs no other change:
//
//	handlers["roll"] = b.Guard("roll", "5/min", handlers["roll"])
//
// The name is a path, such as "shop", "user:Report" or "button:vote", or a menu's
// label or a custom ID in full. Subcommands count under their own paths. All other
// interactions, and autocomplete, go straight to the handler, so one that serves
// many commands can be guarded once for each. An empty name and limit guard every
// slash command and menu, by the policy file alone.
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
// with [Options.Prefix] and then the name or an alias, as whole words. All other
// messages go straight to the handler.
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
// have been deferred: it then delivers the response as an edit or a follow-up.
// Mentions in it ping nobody, unless it has AllowedMentions.
func (b *Bot) InteractionRespond(i *discordgo.Interaction, resp *discordgo.InteractionResponse) error {
	if i == nil || resp == nil {
		return errors.New("bot: InteractionRespond needs an interaction and a response")
	}
	c, found := b.guards.running.load(eventAddress{interaction: i})
	if !found {
		return reply.NewInteraction(context.Background(), b.rest, i, b.ageOf(i)).Respond(resp)
	}
	err := c.respond(resp)
	if err == nil && resp.Type == discordgo.InteractionResponseDeferredChannelMessageWithSource {
		c.state.move(running, selfAnswering)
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
	matched atomic.Bool
}

func (b *Bot) newGuard(r *route) *guard {
	r.path = r.Path()
	r.guard = true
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

// isNearMiss reports whether the guard's name was probably meant for a use that it does not cover.
func (g *guard) isNearMiss(u use) bool {
	name := g.route.Name
	if u.isComponent() {
		return name != "" && strings.HasPrefix(u.name, name)
	}
	root, _, _ := strings.Cut(u.Path, " ")
	near, found := suggest.Nearest(g.route.path, []string{u.Path, root})
	return found && near != g.route.path
}

func (g *guard) onInteraction(s *discordgo.Session, e *discordgo.InteractionCreate, handler func(*discordgo.Session, *discordgo.InteractionCreate)) {
	b := g.bot
	defer b.logPanic()
	if e == nil || !payload.Answerable(e.Interaction) || payload.User(e.Interaction).Bot || e.Type == discordgo.InteractionApplicationCommandAutocomplete {
		handler(s, e)
		return
	}
	u := useOf(e.Interaction)
	given := eventAddress{interaction: e.Interaction}
	path, mine := g.pathOf(u)
	if !g.matched.Load() && (mine || g.isNearMiss(u)) && !g.matched.Swap(true) && !mine {
		b.logger.Warn("a guard let a call through unlimited; is its name right?", "guard", g.route.Name, "call", u.Path)
	}
	if !mine || b.guards.isCharged(given, path) || b.servesItself(u) {
		handler(s, e)
		return
	}
	b.guards.paths.Store(path, struct{}{})
	event := b.newInteractionEvent(cmp.Or(s, b.session), new(*e.Interaction), u, &route{path: path, guard: true})
	if outer, nested := b.guards.running.load(given); nested {
		event.setReplier(outer.replier.(*reply.Interaction))
	}
	event.call.deferrable = g.deferrable
	event.call.misconfigured = !g.isInForce()
	b.guards.serve(event.call, given, func(a eventAddress) { handler(s, &discordgo.InteractionCreate{Interaction: a.interaction}) })
}

func (g *guard) onMessage(s *discordgo.Session, e *discordgo.MessageCreate, handler func(*discordgo.Session, *discordgo.MessageCreate)) {
	b := g.bot
	defer b.logPanic()
	if e == nil || !payload.FromPerson(e.Message) {
		handler(s, e)
		return
	}
	given := eventAddress{message: e.Message}
	line, _ := b.cutPrefix(e.Message)
	r, rest := g.names.textCommand(line)
	if r == nil || b.guards.isCharged(given, r.path) {
		handler(s, e)
		return
	}
	c := b.newMessageEvent(cmp.Or(s, b.session), new(*e.Message), rest, &route{path: r.path, guard: true}).call
	c.misconfigured = !g.isInForce()
	b.guards.serve(c, given, func(a eventAddress) { handler(s, &discordgo.MessageCreate{Message: a.message}) })
}

func (g *guard) isInForce() bool { return g.accepted && g.bot.started() != nil }

// servesItself reports whether a use is one of the bot's own commands, which a
// handler that is given every interaction sees too.
func (b *Bot) servesItself(u use) bool {
	c := b.started()
	return c != nil && (c.byPath[u.Path] != nil || c.component(u.kind, u.name) != nil)
}
