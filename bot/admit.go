package bot

import (
	"cmp"
	"errors"
	"maps"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/args"
	"github.com/breather/breather/bot/internal/payload"
	"github.com/breather/breather/ratelimit"
)

// AdmitOptions change one call of [Bot.Admit], [Bot.AdmitMessage] or [Bot.AdmitJSON].
// If several are given, a field that a later one sets replaces an earlier one's.
type AdmitOptions struct {
	// Limit, if set, goes over the command's own, for a bot that keeps each server's setting
	// itself; see [ratelimit.Call.Limit]. If it is wrong, the call is refused and that is logged.
	// The admin commands have no call, so they show the command's own limit.
	Limit string
	// Cost, if set, replaces the policy's.
	Cost float64
	// Key is what a limit "per custom" counts by.
	Key string
	// Values are the command's options by name, for "by option:NAME" and for a cost or key
	// that comes from one. They are added to an interaction's own.
	Values map[string]string
	// CountBots admits other bots and webhooks as it does users. Without it they are
	// not allowed, and get no answer. The bot's own messages are never allowed.
	CountBots bool

	// Silent makes the bot send nothing: no denial, queue notice or deferral. To answer
	// a call that is not allowed, see [Permit.Embed].
	Silent bool
	// Defer lets an interaction wait in a queue for as long as the policy says, and not
	// only for 2 seconds. The bot defers it when it is queued or slow, and shows the user
	// their place. Answer through [Bot.InteractionRespond]. With Silent, you must defer it yourself.
	Defer bool
	// Deferred is Defer for an interaction that you have deferred already, so that the bot
	// does not try to. The user's place shows in that response, which you can then edit.
	Deferred bool
	// CancelButton adds a Cancel button to the queue notice. [Bot.Owns] knows its clicks.
	CancelButton bool
	// Queued is called once if the call has to wait, so that you can show a notice of your own.
	Queued func(ratelimit.Waiting)

	// Session is the session that received the event. Set it if that is not the one given to [New].
	Session *discordgo.Session
}

func (b *Bot) mergeOptions(list []AdmitOptions) *AdmitOptions {
	all := &AdmitOptions{Session: b.session}
	for _, o := range list {
		all.Limit = cmp.Or(o.Limit, all.Limit)
		all.Cost = cmp.Or(o.Cost, all.Cost)
		all.Key = cmp.Or(o.Key, all.Key)
		all.CountBots = all.CountBots || o.CountBots
		all.Silent = all.Silent || o.Silent
		all.Defer = all.Defer || o.Defer || o.Deferred
		all.Deferred = all.Deferred || o.Deferred
		all.CancelButton = all.CancelButton || o.CancelButton
		all.Session = cmp.Or(o.Session, all.Session)
		if o.Values != nil {
			all.Values = o.Values
		}
		if o.Queued != nil {
			all.Queued = o.Queued
		}
	}
	return all
}

// Admit decides a call of the named command, for a bot that does its own routing:
//
//	p := b.Admit(i.Interaction, "daily")
//	if !p.Allowed() {
//		return // the user has been answered
//	}
//	defer p.Done()
//
// Declare the name with [Bot.Limit]. One that the bot does not know is logged once,
// and is limited only by [AdmitOptions.Limit] or limit_all. Admit waits while the call is queued; see
// [AdmitOptions.Defer]. Autocomplete is always allowed, and costs nothing.
//
// These are not allowed, cost nothing and get no answer from Admit: an event that Discord
// repeats, one that is too old to answer, and one that the bot [Bot.Owns].
//
// An event is charged once for each name and key. So Admit under the name of a guard or
// an added command that is running gives a share in that call, which then lasts until this
// permit is done too, and the options have no effect. Under another name it is a further
// charge, which does not count on the ceiling again while the first call is unfinished.
func (b *Bot) Admit(i *discordgo.Interaction, name string, options ...AdmitOptions) *Permit {
	opts := b.mergeOptions(options)
	given := eventAddress{interaction: i}
	whole := b.wholeInteraction(opts.Session, i)
	_, inHandler := b.guards.running.load(given)
	if whole != nil && !inHandler && opts.Session == b.session && b.ownsInteraction(whole) {
		return &Permit{}
	}
	return b.admitInteraction(whole, nil, given, name, opts)
}

// admitInteraction takes a nil interaction for one that could not be read, and nil JSON if the session has it.
func (b *Bot) admitInteraction(i *discordgo.Interaction, raw []byte, given eventAddress, name string, opts *AdmitOptions) *Permit {
	switch {
	case i == nil:
		b.unreadable.Warn("refusing events that cannot be read", errors.New("an interaction needs an ID, a token, a user and data"))
		return &Permit{}
	case payload.User(i).Bot && !opts.CountBots:
		return &Permit{}
	case i.Type == discordgo.InteractionApplicationCommandAutocomplete:
		return &Permit{allowed: true}
	}
	event := b.newInteractionEvent(opts.Session, i, useOf(i), permitRoute(name), raw)
	event.call.deferrable = opts.Defer
	if outer, nested := b.guards.running.load(given); nested {
		event.continueFrom(outer)
	}
	if opts.Deferred {
		event.replier.MarkDeferred()
	}
	return b.admitCall(event.call, given, opts)
}

// AdmitMessage is [Bot.Admit] for a message. It reads none of the text, so call it once
// your parser has accepted the command. Each edit of a message is a new call. A queued
// user is shown their place, and denials are limited as those of text commands are.
func (b *Bot) AdmitMessage(m *discordgo.Message, name string, options ...AdmitOptions) *Permit {
	opts := b.mergeOptions(options)
	given := eventAddress{message: m}
	if m != nil && m.Author == nil {
		m = b.raw.wait(opts.Session, rawKey{undecoded: given}, time.Now().Add(rawWait)).decoded.message
	}
	return b.admitMessage(m, given, name, opts)
}

// admitMessage takes a nil message for one that could not be read.
func (b *Bot) admitMessage(m *discordgo.Message, given eventAddress, name string, opts *AdmitOptions) *Permit {
	if m == nil {
		b.unreadable.Warn("refusing events that cannot be read", errors.New("a message needs an author"))
		return &Permit{}
	}
	_, self := b.identity()
	counted := payload.FromPerson(m) || opts.CountBots && payload.FromProgram(m) && m.Author.ID != self
	if !counted {
		return &Permit{}
	}
	r := permitRoute(name)
	if outer, _ := b.guards.running.load(given); !outer.isInHandler() && opts.Session == b.session && b.servesMessageAs(m, r.path) {
		return &Permit{}
	}
	c := b.newMessageEvent(opts.Session, m, "", r).call
	c.label = r.path // only the caller knows what was typed
	return b.admitCall(c, given, opts)
}

// servesMessageAs reports whether the message is a text command that was given to [Bot.Add] under the path.
func (b *Bot) servesMessageAs(m *discordgo.Message, path string) bool {
	catalog, _ := b.currentCatalog()
	if !catalog.addsText || !payload.FromPerson(m) {
		return false
	}
	line, _ := b.cutPrefix(b.session, m)
	r, _ := catalog.textCommand(line)
	return r != nil && r.kind == routeAdded && r.path == path
}

// admitCall decides and charges a call, unless its event has been charged under that name already.
func (b *Bot) admitCall(c *call, given eventAddress, opts *AdmitOptions) *Permit {
	b.guards.admits.Store(true)
	b.raw.expects(opts.Session)
	b.started() // the engine knows former names only after the start
	c.applyOptions(opts)
	outer, nested := b.guards.running.load(given)
	// JSON that comes twice may be Discord's repeat, so it never shares a call.
	if same := outer.chargedAs(c.currentName(), opts.Key); same != nil && given.jsonID == "" {
		return same.share()
	}
	key := verdictKey{c.eventID, c.currentName(), opts.Key}
	v := newVerdict(c, given)
	if !b.guards.verdicts.Add(key, v, longMemory) {
		if first := b.guards.allowedEarlier(key, given); first != nil {
			return first.call.Value().share()
		}
		return &Permit{}
	}
	if nested {
		c.nestIn(outer)
	}
	c.misconfigured = !b.checkName(c.route.path)
	if !v.admit(c) {
		return c.refusedPermit()
	}
	c.beginSharing(given)
	return c.heldPermit()
}

func (c *call) applyOptions(opts *AdmitOptions) {
	c.options = opts
	c.silent.Store(opts.Silent)
	c.ctx.Call.Limit = opts.Limit
	c.ctx.Call.Cost = opts.Cost
	c.ctx.Call.Key = opts.Key
	if len(opts.Values) > 0 {
		values := args.Values{}
		maps.Copy(values, c.ctx.values)
		maps.Copy(values, opts.Values)
		c.ctx.values = values
	}
}
