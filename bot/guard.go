package bot

import (
	"errors"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/payload"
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
// slash command and menu, by the policy file alone.
//
// The handler is never deferred, so a queue can hold it for only 2 seconds; see
// [Bot.GuardDeferred]. Registering the command remains up to you.
func (b *Bot) Guard(name, limit string, handler func(*discordgo.Session, *discordgo.InteractionCreate)) func(*discordgo.Session, *discordgo.InteractionCreate) {
	g := b.newGuard(Command{Name: name, Limit: limit})
	return func(s *discordgo.Session, i *discordgo.InteractionCreate) { g.interaction(s, i, handler) }
}

// GuardDeferred is [Bot.Guard] for a handler that answers through
// [Bot.InteractionRespond]. The bot may then defer it, to queue it for as long as
// the policy says or to keep it alive when it is slow.
func (b *Bot) GuardDeferred(name, limit string, handler func(*discordgo.Session, *discordgo.InteractionCreate)) func(*discordgo.Session, *discordgo.InteractionCreate) {
	g := b.newGuard(Command{Name: name, Limit: limit})
	g.deferrable = true
	return func(s *discordgo.Session, i *discordgo.InteractionCreate) { g.interaction(s, i, handler) }
}

// GuardMessage limits a discordgo message handler. A message counts if it starts
// with [Options.Prefix] and then the name or an alias, as whole words. All other
// messages go straight to the handler.
func (b *Bot) GuardMessage(name, limit string, handler func(*discordgo.Session, *discordgo.MessageCreate), aliases ...string) func(*discordgo.Session, *discordgo.MessageCreate) {
	g := b.newGuard(Command{Kind: KindText, Name: strings.TrimPrefix(name, b.opts.Prefix), Limit: limit, Aliases: aliases})
	names := &catalog{byWords: map[string]*route{}}
	names.addWords(g.route)
	return func(s *discordgo.Session, m *discordgo.MessageCreate) {
		b.survive(func() { g.message(s, m, names, handler) })
	}
}

// InteractionRespond is the session's method of that name, for a handler that may
// have been deferred: it then delivers the response as an edit or a follow-up.
// Mentions in it ping nobody, unless it has AllowedMentions.
func (b *Bot) InteractionRespond(i *discordgo.Interaction, resp *discordgo.InteractionResponse) error {
	if i == nil || resp == nil {
		return errors.New("bot: InteractionRespond needs an interaction and a response")
	}
	found, _ := b.guarded.Load(i)
	c, running := found.(*Context)
	if !running {
		c = b.interactionContext(i, nil, "")
		if c.age() >= discordgo.InteractionDeadline {
			c.hook.CatchUp()
		}
	}
	err := c.note(c.hook.Respond(resp))
	if resp.Type == discordgo.InteractionResponseDeferredChannelMessageWithSource {
		c.delegated.Store(err == nil)
	}
	return err
}

// A guard stands before a handler that other code routes events to.
type guard struct {
	bot        *Bot
	route      *route
	accepted   bool
	deferrable bool
}

func (b *Bot) newGuard(c Command) *guard {
	r := &route{Command: c, path: c.path(), guard: true}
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

func (g *guard) interaction(s *discordgo.Session, event *discordgo.InteractionCreate, handler func(*discordgo.Session, *discordgo.InteractionCreate)) {
	b := g.bot
	b.survive(func() {
		if event == nil || !payload.Answerable(event.Interaction) || payload.User(event.Interaction).Bot ||
			event.Type == discordgo.InteractionApplicationCommandAutocomplete {
			handler(s, event)
			return
		}
		u := useOf(event.Interaction)
		path, mine := g.pathOf(u)
		if !mine || b.isCharged(event.Interaction, path) || b.servesItself(u) {
			handler(s, event)
			return
		}
		b.subcommands.Store(path, struct{}{})
		own := *event.Interaction
		c := b.interactionContext(&own, nil, path)
		c.values, c.deferrable = u.Values, g.deferrable
		g.serve(c, &own, func() { handler(s, &discordgo.InteractionCreate{Interaction: &own}) })
	})
}

func (g *guard) message(s *discordgo.Session, event *discordgo.MessageCreate, names *catalog, handler func(*discordgo.Session, *discordgo.MessageCreate)) {
	b := g.bot
	if event != nil && payload.FromPerson(event.Message) && !b.isCharged(event.Message, g.route.path) {
		if line, prefixed := b.cutPrefix(event.Message); prefixed {
			if r, rest := names.textCommand(line); r != nil {
				own := *event.Message
				c := b.messageContext(&own, nil, r.path)
				c.Args = rest
				g.serve(c, &own, func() { handler(s, &discordgo.MessageCreate{Message: &own}) })
				return
			}
		}
	}
	handler(s, event)
}

// serve runs a guarded handler on its own copy of an event, by which
// InteractionRespond and any guards further in know the call again.
func (g *guard) serve(c *Context, event any, handle func()) {
	b := g.bot
	c.route = &route{path: c.path, guard: true, Command: Command{Handler: func(*Context) error {
		b.guarded.Store(event, c)
		defer b.guarded.Delete(event)
		handle()
		return nil
	}}}
	c.serve(unless(g.accepted && b.started() != nil, errMisconfigured))
}

// isCharged reports whether an outer guard has let the event through for the same path.
func (b *Bot) isCharged(event any, path string) bool {
	outer, guarded := b.guarded.Load(event)
	return guarded && outer.(*Context).path == path
}

// servesItself reports whether a use is one of the bot's own commands, which a
// handler that is given every interaction sees too.
func (b *Bot) servesItself(u use) bool {
	c := b.started()
	return c != nil && (c.byPath[u.Path] != nil || c.component(u.kind, u.name) != nil)
}
