package bot

import (
	"cmp"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"weak"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/payload"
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
		b.survive(func() { g.interaction(s, i, handler) })
	}
}

// GuardDeferred is [Bot.Guard] for a handler that answers through
// [Bot.InteractionRespond]. The bot may then defer it, to queue it for as long as
// the policy says or to keep it alive when it is slow.
func (b *Bot) GuardDeferred(name, limit string, handler func(*discordgo.Session, *discordgo.InteractionCreate)) func(*discordgo.Session, *discordgo.InteractionCreate) {
	g := b.newGuard(&route{Command: Command{Name: name, Limit: limit}, guardsNothing: handler == nil})
	g.deferrable = true
	return func(s *discordgo.Session, i *discordgo.InteractionCreate) {
		b.survive(func() { g.interaction(s, i, handler) })
	}
}

// GuardMessage limits a discordgo message handler. A message counts if it starts
// with [Options.Prefix] and then the name or an alias, as whole words. All other
// messages go straight to the handler.
func (b *Bot) GuardMessage(name, limit string, handler func(*discordgo.Session, *discordgo.MessageCreate), aliases ...string) func(*discordgo.Session, *discordgo.MessageCreate) {
	command := Command{Kind: KindText, Name: strings.TrimPrefix(name, b.opts.Prefix), Limit: limit, Aliases: aliases}
	g := b.newGuard(&route{Command: command, guardsNothing: handler == nil})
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
	c, running := b.guarded.load(event{interaction: i})
	if !running {
		c = b.interactionContext(i, &route{})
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
	// matched means that the guard has had a call of its own, or has warned of a near one.
	matched atomic.Bool
}

func (b *Bot) newGuard(r *route) *guard {
	r.path, r.guard = r.Path(), true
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

func (g *guard) interaction(s *discordgo.Session, e *discordgo.InteractionCreate, handler func(*discordgo.Session, *discordgo.InteractionCreate)) {
	b := g.bot
	if e == nil || !payload.Answerable(e.Interaction) || payload.User(e.Interaction).Bot || e.Type == discordgo.InteractionApplicationCommandAutocomplete {
		handler(s, e)
		return
	}
	u, given := useOf(e.Interaction), event{interaction: e.Interaction}
	path, mine := g.pathOf(u)
	if !g.matched.Load() && (mine || g.isNearMiss(u)) && !g.matched.Swap(true) && !mine {
		b.logger.Warn("a guard let a call through unlimited; is its name right?", "guard", g.route.Name, "call", u.Path)
	}
	if !mine || b.isCharged(given, path) || b.servesItself(u) {
		handler(s, e)
		return
	}
	b.subcommands.Store(path, struct{}{})
	c := b.interactionContext(new(*e.Interaction), &route{path: path, guard: true})
	c.Session, c.values, c.deferrable = cmp.Or(s, c.Session), u.Values, g.deferrable
	if outer, nested := b.guarded.load(given); nested {
		c.answerBy(outer.hook)
	}
	g.serve(c, given, func(e event) { handler(s, &discordgo.InteractionCreate{Interaction: e.interaction}) })
}

func (g *guard) message(s *discordgo.Session, e *discordgo.MessageCreate, names *catalog, handler func(*discordgo.Session, *discordgo.MessageCreate)) {
	b := g.bot
	if e != nil && payload.FromPerson(e.Message) && !b.isCharged(event{message: e.Message}, g.route.path) {
		if line, prefixed := b.cutPrefix(e.Message); prefixed {
			if r, rest := names.textCommand(line); r != nil {
				c := b.messageContext(new(*e.Message), &route{path: r.path, guard: true})
				c.Session, c.Args = cmp.Or(s, c.Session), rest
				g.serve(c, event{message: e.Message}, func(e event) { handler(s, &discordgo.MessageCreate{Message: e.message}) })
				return
			}
		}
	}
	handler(s, e)
}

// An event is an interaction or a message, known by its address: discordgo gives
// all handlers the same one, and a repeat from Discord a new one.
type event struct {
	interaction *discordgo.Interaction
	message     *discordgo.Message
}

// A weakEvent knows an event again without keeping it in memory.
type weakEvent struct {
	interaction weak.Pointer[discordgo.Interaction]
	message     weak.Pointer[discordgo.Message]
}

func (e event) weak() weakEvent { return weakEvent{weak.Make(e.interaction), weak.Make(e.message)} }

// A passage is the verdict of the first guard that had an event. Any guards
// beside it, on other handlers, follow that.
type passage struct {
	event   weakEvent
	decided sync.WaitGroup
	allowed bool
}

type passageKey struct{ eventID, path string }

// serve runs a guarded handler on the call's own copy of the event, by which
// InteractionRespond and any guards further in know the call again.
func (g *guard) serve(c *Context, given event, handle func(event)) {
	b := g.bot
	key, p := passageKey{c.eventID(), c.path}, &passage{event: given.weak()}
	p.decided.Add(1)
	if !b.passages.Add(key, p, longMemory) {
		if first, known := b.passages.Get(key); known && first.event == p.event {
			if first.decided.Wait(); first.allowed {
				handle(given)
			}
		}
		return
	}
	announce := sync.OnceFunc(p.decided.Done)
	defer announce()

	own := event{c.Interaction, c.Message}
	c.route.Handler = func(*Context) error {
		p.allowed = true
		announce()
		b.guarded.store(own, c)
		defer b.guarded.delete(own)
		handle(own)
		return nil
	}
	var refusal error
	if !g.accepted || b.started() == nil {
		refusal = errMisconfigured
	}
	c.serve(refusal)
}

// isCharged reports whether an outer guard has let the event through for the same path.
func (b *Bot) isCharged(e event, path string) bool {
	outer, guarded := b.guarded.load(e)
	return guarded && outer.path == path
}

// servesItself reports whether a use is one of the bot's own commands, which a
// handler that is given every interaction sees too.
func (b *Bot) servesItself(u use) bool {
	c := b.started()
	return c != nil && (c.byPath[u.Path] != nil || c.component(u.kind, u.name) != nil)
}
