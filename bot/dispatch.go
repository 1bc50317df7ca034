package bot

import (
	"context"
	"strings"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/args"
	"github.com/breather/breather/bot/internal/payload"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/ratelimit"
)

// How long an event is known again.
const (
	// interactionMemory is enough, as an interaction is too old by then anyway.
	interactionMemory = 5 * time.Second
	longMemory        = 5 * time.Minute
)

// onEvent takes raw events, as only they hold what discordgo drops or cannot decode.
func (b *Bot) onEvent(_ *discordgo.Session, e *discordgo.Event) {
	var handle func()
	switch event := e.Struct.(type) {
	case *discordgo.Ready:
		handle = func() {
			b.started()
			b.askToRegister()
		}
	case *discordgo.InteractionCreate:
		handle = func() { b.onInteraction(payload.Interaction(event, e.RawData), e.RawData) }
	case *discordgo.MessageCreate:
		handle = func() { b.onMessage(payload.Message(event, e.RawData)) }
	default:
		return
	}
	if b.session.SyncEvents { // a queued call must not hold up the gateway
		go b.survive(handle)
	} else {
		b.survive(handle)
	}
}

// survive runs code that belongs to no call, and logs its panic.
func (b *Bot) survive(run func()) {
	if err := protect(func() error { run(); return nil }); err != nil {
		b.logger.Error("an event could not be handled", "error", b.redact(err.Error()))
	}
}

// current returns the routes to serve by, and the refusal that they get if their
// limits are not in force.
func (b *Bot) current() (c *catalog, refusal error) {
	if c := b.started(); c != nil {
		return c, nil
	}
	b.setup.Lock()
	defer b.setup.Unlock()
	return b.compile(b.setup.routes), errMisconfigured
}

// A use is what an interaction asks for.
type use struct {
	kind Kind
	// name is a slash command's path, a menu's label or a custom ID.
	name string
	args.Invocation
}

func useOf(i *discordgo.Interaction) (u use) {
	switch data := i.Data.(type) {
	case discordgo.ApplicationCommandInteractionData:
		switch data.CommandType {
		case discordgo.UserApplicationCommand:
			u.kind, u.name = KindUserMenu, data.Name
		case discordgo.MessageApplicationCommand:
			u.kind, u.name = KindMessageMenu, data.Name
		default:
			u.Invocation = args.FromSlash(data)
			u.name = u.Path
		}
	case discordgo.MessageComponentInteractionData:
		if u.kind, u.name = KindSelect, data.CustomID; data.ComponentType == discordgo.ButtonComponent {
			u.kind = KindButton
		}
	case discordgo.ModalSubmitInteractionData:
		u.kind, u.name, u.Values = KindModal, data.CustomID, args.FromModal(data.Components)
	}
	u.Path = cmdpath.Normalize(u.kind.pathPrefix() + u.name)
	return u
}

func (u *use) isComponent() bool { return u.kind >= KindButton }

func (b *Bot) onInteraction(i *discordgo.Interaction, raw []byte) {
	if i == nil || payload.User(i).Bot {
		return
	}
	catalog, refusal := b.current()
	u := useOf(i)
	r := b.routeOf(catalog, u)
	if r == nil || !b.seen.Add(i.ID, struct{}{}, interactionMemory) {
		return
	}
	if i.Type == discordgo.InteractionApplicationCommandAutocomplete {
		r = r.completing(u.Focused)
	}
	c := b.interactionContext(i, r)
	c.raw, c.values, c.deferrable = raw, u.Values, true
	if u.isComponent() {
		c.Args = u.name[len(r.Name):]
	}
	c.serve(refusal)
}

// routeOf returns nil for a use that is not the bot's to answer.
func (b *Bot) routeOf(c *catalog, u use) *route {
	r := c.byPath[u.Path]
	if u.isComponent() {
		r = c.component(u.kind, u.name)
	}
	switch {
	case u.kind == KindButton && strings.HasPrefix(u.name, cancelPrefix):
		return b.cancelRoute()
	case r != nil && r.Handler != nil:
		return r
	case b.isLeftOver(c, u):
		return &route{Command: Command{Handler: func(*Context) error { return errLeftOver }}, path: u.Path, unlimited: true}
	default:
		return nil
	}
}

// isLeftOver reports whether a use that has no route is the bot's all the same:
// clients go on offering a dropped subcommand for a while, and an old button for ever.
func (b *Bot) isLeftOver(c *catalog, u use) bool {
	if u.isComponent() {
		return strings.HasPrefix(u.name, ownPrefix)
	}
	// One who registers the commands themselves may serve other subcommands too.
	root, _, _ := strings.Cut(u.Path, " ")
	return u.kind == KindSlash && !b.opts.SkipRegistration && !c.guards(u.Path) && c.defines(root)
}

// completing returns the route of the command's autocomplete.
func (r *route) completing(option string) *route {
	const mostChoices = 25
	complete := func(c *Context) (err error) {
		var choices []*discordgo.ApplicationCommandOptionChoice
		if r.Autocomplete != nil {
			if choices, err = r.Autocomplete(c, option); err != nil {
				return err
			}
		}
		if c.hook.Acknowledged() {
			return nil // too slow: the user was sent no choices
		}
		return c.hook.Respond(&discordgo.InteractionResponse{
			Type: discordgo.InteractionApplicationCommandAutocompleteResult,
			Data: &reply.Data{Choices: choices[:min(len(choices), mostChoices)]},
		})
	}
	return &route{Command: Command{Handler: complete, Permissions: r.Permissions, GuildOnly: r.GuildOnly}, path: r.path, unlimited: true}
}

func (b *Bot) onMessage(m *discordgo.Message) {
	if m == nil {
		return
	}
	if c := b.catalog.Load(); c != nil && len(c.byWords) == 0 {
		return
	}
	line, prefixed := b.cutPrefix(m)
	if !prefixed {
		return
	}
	catalog, refusal := b.current()
	r, rest := catalog.textCommand(line)
	if r == nil || !b.seen.Add(m.ID, struct{}{}, longMemory) {
		return
	}
	c := b.messageContext(m, r)
	c.Args = rest
	c.serve(refusal)
}

// cutPrefix returns a message without its prefix, or false if it has none.
func (b *Bot) cutPrefix(m *discordgo.Message) (line string, ok bool) {
	if strings.HasPrefix(m.Content, "<@") {
		if _, self := b.identity(); self != "" {
			if line, ok = strings.CutPrefix(strings.TrimPrefix(m.Content[2:], "!"), self+">"); ok {
				return line, true
			}
		}
	}
	prefix := b.prefix(m)
	if len(m.Content) <= len(prefix) || !strings.EqualFold(m.Content[:len(prefix)], prefix) {
		return "", false
	}
	return m.Content[len(prefix):], true
}

func (b *Bot) prefix(m *discordgo.Message) string {
	if b.opts.PrefixFunc != nil {
		if prefix := b.opts.PrefixFunc(m); prefix != "" {
			return prefix
		}
	}
	return b.opts.Prefix
}

func (b *Bot) interactionContext(i *discordgo.Interaction, r *route) *Context {
	c := &Context{Session: b.session, Interaction: i, User: payload.User(i), bot: b, route: r, path: r.path, arrived: b.now()}
	c.Call = ratelimit.Call{Guild: i.GuildID, Channel: i.ChannelID}
	if i.Member != nil {
		c.Call.Roles = i.Member.Roles
	}
	c.answerBy(reply.NewInteraction(b.sending, b.rest, i, c.age))
	if b.accepting.Err() != nil {
		c.outliveBot()
	}
	return c
}

func (c *Context) answerBy(hook *reply.Interaction) { c.hook, c.replier = hook, hook }

// outliveBot lets an interaction be answered even though the bot closes.
func (c *Context) outliveBot() {
	c.answerBy(reply.NewInteraction(context.Background(), c.bot.rest, c.Interaction, c.age))
}

func (b *Bot) messageContext(m *discordgo.Message, r *route) *Context {
	c := &Context{Session: b.session, Message: m, User: m.Author, bot: b, route: r, path: r.path, arrived: b.now(), deferrable: true}
	c.Call = ratelimit.Call{Guild: m.GuildID, Channel: m.ChannelID}
	if m.Member != nil {
		c.Call.Roles = m.Member.Roles
	}
	c.post = reply.NewMessage(b.sending, b.rest, m)
	c.replier = c.post
	return c
}

// age is how long ago Discord made the event. It allows for a clock here that is
// ahead: a few seconds of drift would otherwise make every interaction too old.
func (c *Context) age() time.Duration {
	now := c.bot.now()
	age := now.Sub(c.arrived)
	if created, known := payload.Created(c.eventID()); known && c.Interaction != nil {
		if c.bot.opts.Now == nil {
			now = now.Add(min(c.bot.rest.Skew(), 0))
		}
		age = max(age, now.Sub(created))
	}
	return age
}

func (c *Context) eventID() string {
	if c.Message != nil {
		return c.Message.ID
	}
	return c.Interaction.ID
}

// when returns the moment, for timers, at which the event reaches an age.
func (c *Context) when(age time.Duration) time.Time { return time.Now().Add(age - c.age()) }
