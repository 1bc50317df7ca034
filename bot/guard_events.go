package bot

import (
	"cmp"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/payload"
)

type (
	interactionHandler = func(*discordgo.Session, *discordgo.InteractionCreate)
	messageHandler     = func(*discordgo.Session, *discordgo.MessageCreate)
)

func (g *guard) onInteraction(s *discordgo.Session, e *discordgo.InteractionCreate, handler interactionHandler) {
	if e == nil || e.Interaction == nil {
		g.serveInteraction(s, e, handler)
		return
	}
	if payload.Answerable(e.Interaction) {
		g.whenEntitlementsCome(cmp.Or(s, g.bot.session), e.Interaction, func() { g.serveInteraction(s, e, handler) })
		return
	}
	g.bot.raw.decode(cmp.Or(s, g.bot.session), eventAddress{interaction: e.Interaction}, func(decoded eventAddress) {
		g.serveInteraction(s, &discordgo.InteractionCreate{Interaction: cmp.Or(decoded.interaction, e.Interaction)}, handler)
	})
}

// serveInteraction limits the guard's own interactions, keeps the bot's from the handler, and passes on the rest.
func (g *guard) serveInteraction(s *discordgo.Session, e *discordgo.InteractionCreate, handler interactionHandler) {
	b := g.bot
	var given eventAddress
	if e != nil {
		given.interaction = e.Interaction
	}
	outer, nested := b.guards.running.load(given)
	if !outer.isInHandler() {
		defer b.logPanic() // an outer guard's call must see the panic, to answer and refund
	}
	if !payload.Answerable(given.interaction) || payload.User(e.Interaction).Bot {
		handler(s, e)
		return
	}
	session := cmp.Or(s, b.session)
	u := useOf(e.Interaction)
	catalog, inForce := b.currentCatalog()
	botsOwn := b.routeOf(catalog, u) != nil && !outer.isInHandler() // an added command may pass its event on
	if botsOwn && session == b.session {
		return
	}
	path, mine := g.pathOf(u)
	g.warnOfNearMiss(u, mine)
	if !mine || botsOwn || e.Type == discordgo.InteractionApplicationCommandAutocomplete || outer.covers(path) {
		handler(s, e)
		return
	}
	b.guards.paths.Store(path, struct{}{})
	b.raw.expects(session)
	event := b.newInteractionEvent(session, e.Interaction, u, &route{path: path, kind: routeGuarded}, nil)
	c := event.call
	c.deferrable = g.deferrable
	c.misconfigured = !g.accepted || !inForce
	if nested {
		event.continueFrom(outer)
	}
	b.guards.serve(c, given, func(own eventAddress) {
		handler(s, &discordgo.InteractionCreate{Interaction: own.interaction})
		returned := c.state.load() == running && c.holders.Load() == 1
		if returned && c.replier.Acknowledged() && c.replyErr.Load() == nil && !g.warnedOfSession.Swap(true) {
			b.logger.Warn("a handler was deferred, and did not answer through Bot.InteractionRespond; "+
				"call that in place of Session.InteractionRespond, which Discord refuses after a deferral", "command", path)
		}
	})
}

func (g *guard) onMessage(s *discordgo.Session, e *discordgo.MessageCreate, handler messageHandler) {
	if e == nil || e.Message == nil || e.Author != nil {
		g.serveMessage(s, e, handler)
		return
	}
	g.bot.raw.decode(cmp.Or(s, g.bot.session), eventAddress{message: e.Message}, func(decoded eventAddress) {
		g.serveMessage(s, &discordgo.MessageCreate{Message: cmp.Or(decoded.message, e.Message)}, handler)
	})
}

// serveMessage is serveInteraction for a message.
func (g *guard) serveMessage(s *discordgo.Session, e *discordgo.MessageCreate, handler messageHandler) {
	b := g.bot
	var given eventAddress
	if e != nil {
		given.message = e.Message
	}
	outer, _ := b.guards.running.load(given)
	if !outer.isInHandler() {
		defer b.logPanic()
	}
	if !payload.FromPerson(given.message) {
		handler(s, e)
		return
	}
	session := cmp.Or(s, b.session)
	line, _ := b.cutPrefix(session, e.Message)
	catalog, inForce := b.currentCatalog()
	longest, afterLongest := catalog.textCommand(line)
	if longest != nil && longest.kind == routeAdded && session == b.session && !outer.isInHandler() {
		return
	}
	r, rest := g.names.textCommand(line)
	if r != nil && longest != nil && len(afterLongest) < len(rest) {
		r = longest // as for Add, "tag add" does not count as "tag"
		rest = afterLongest
	}
	if r == nil || outer.covers(r.path) {
		handler(s, e)
		return
	}
	b.raw.expects(session)
	c := b.newMessageEvent(session, e.Message, rest, &route{path: r.path, kind: routeGuarded}).call
	c.misconfigured = !g.accepted || !inForce
	b.guards.serve(c, given, func(own eventAddress) { handler(s, &discordgo.MessageCreate{Message: own.message}) })
}
