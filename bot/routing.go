package bot

import (
	"strings"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/args"
	"github.com/breather/breather/bot/internal/payload"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/internal/cmdpath"
)

// How long the bot recognizes an event that Discord repeats.
const (
	// interactionMemory is enough, because an interaction is too old by then anyway.
	interactionMemory = 5 * time.Second
	longMemory        = 5 * time.Minute
)

// routeInteraction returns the interaction's call, or nil if the bot must leave it alone.
func (b *Bot) routeInteraction(i *discordgo.Interaction, raw []byte) *call {
	if i == nil || payload.User(i).Bot {
		return nil
	}
	catalog, inForce := b.currentCatalog()
	u := useOf(i)
	r := b.routeOf(catalog, u)
	if r == nil {
		b.noteRoutedUse(i, u)
		return nil
	}
	if !b.seen.Add(i.ID, struct{}{}, interactionMemory) {
		return nil
	}
	if i.Type == discordgo.InteractionApplicationCommandAutocomplete {
		r = r.autocompleteRoute(u.Focused)
	}
	e := b.newInteractionEvent(b.session, i, u, r, raw)
	e.call.misconfigured = !inForce
	if u.isComponent() {
		e.call.ctx.Args = u.name[len(r.Name):]
	}
	return e.call
}

// routeMessage returns the message's call, or nil if the bot must leave it alone.
func (b *Bot) routeMessage(m *discordgo.Message) *call {
	if c := b.catalog.Load(); !payload.FromPerson(m) || c != nil && !c.addsText {
		return nil
	}
	line, prefixed := b.cutPrefix(b.session, m)
	if !prefixed {
		return nil
	}
	catalog, inForce := b.currentCatalog()
	r, rest := catalog.textCommand(line)
	if r == nil || r.routedByProgram() || !b.seen.Add(m.ID, struct{}{}, longMemory) {
		return nil
	}
	c := b.newMessageEvent(b.session, m, rest, r).call
	c.misconfigured = !inForce
	return c
}

// currentCatalog returns the routes to serve by, and whether their limits are in force.
func (b *Bot) currentCatalog() (c *catalog, inForce bool) {
	if c := b.started(); c != nil {
		return c, true
	}
	b.setup.Lock()
	defer b.setup.Unlock()
	return b.compile(b.setup.routes), false
}

// A use is what an interaction asks for.
type use struct {
	kind Kind
	// name is a slash command's path, a menu's label or a custom ID.
	name string
	args.Invocation
}

func useOf(i *discordgo.Interaction) use {
	var u use
	switch data := i.Data.(type) {
	case discordgo.ApplicationCommandInteractionData:
		switch data.CommandType {
		case discordgo.UserApplicationCommand:
			u = use{kind: KindUserMenu, name: data.Name}
		case discordgo.MessageApplicationCommand:
			u = use{kind: KindMessageMenu, name: data.Name}
		default:
			u.Invocation = args.FromSlash(data)
			u.name = u.Path
		}
	case discordgo.MessageComponentInteractionData:
		u = use{kind: KindSelect, name: data.CustomID}
		// disgo leaves a button's type at zero when it writes an interaction as JSON.
		if data.ComponentType == discordgo.ButtonComponent || data.ComponentType == 0 {
			u.kind = KindButton
		}
	case discordgo.ModalSubmitInteractionData:
		u = use{kind: KindModal, name: data.CustomID}
		u.Values = args.FromModal(data.Components)
	}
	u.Path = cmdpath.Normalize(u.kind.pathPrefix() + u.name)
	return u
}

func (u *use) isComponent() bool { return u.kind >= KindButton }

// routeOf returns nil for a use that is not the bot's to answer.
func (b *Bot) routeOf(c *catalog, u use) *route {
	r := c.byPath[u.Path]
	if u.isComponent() {
		r = c.component(u.kind, u.name)
	}
	switch {
	case u.kind == KindButton && strings.HasPrefix(u.name, cancelPrefix):
		return b.cancelRoute(u.name)
	case r != nil && r.Handler != nil:
		return r
	case b.isLeftOver(c, u):
		return &route{Command: Command{Handler: func(*Context) error { return errLeftOver }}, path: u.Path, unlimited: true, refusesOnly: true}
	default:
		return nil
	}
}

// isLeftOver reports whether a use belongs to the bot although it has no route.
// Clients keep offering a removed subcommand for a while, and an old button for ever.
func (b *Bot) isLeftOver(c *catalog, u use) bool {
	if u.isComponent() {
		return strings.HasPrefix(u.name, ownPrefix)
	}
	// A program that registers the commands itself may serve other subcommands too.
	root, _, _ := strings.Cut(u.Path, " ")
	return u.kind == KindSlash && !b.opts.SkipRegistration && !c.guards(u.Path) && c.defines(root)
}

// autocompleteRoute returns the route that suggests values for one of the command's options.
func (r *route) autocompleteRoute(option string) *route {
	const mostChoices = 25
	complete := func(c *Context) (err error) {
		var choices []*discordgo.ApplicationCommandOptionChoice
		if r.Autocomplete != nil {
			if choices, err = r.Autocomplete(c, option); err != nil {
				return err
			}
		}
		if c.call.replier.Acknowledged() {
			return nil // too slow: the user was sent no choices
		}
		return c.call.replier.Respond(&discordgo.InteractionResponse{
			Type: discordgo.InteractionApplicationCommandAutocompleteResult,
			Data: &reply.Data{Choices: choices[:min(len(choices), mostChoices)]},
		})
	}
	return &route{Command: Command{Handler: complete, Permissions: r.Permissions, GuildOnly: r.GuildOnly}, path: r.path, unlimited: true}
}
