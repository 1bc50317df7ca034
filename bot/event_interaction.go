package bot

import (
	"fmt"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/payload"
	"github.com/breather/breather/bot/internal/place"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/ratelimit"
)

// How an interaction's 3 seconds are spent, as its age at each point.
const (
	// lookUpUntil ends the wait for a channel that has to be fetched.
	lookUpUntil = 1200 * time.Millisecond
	// queueUntil ends the wait of a call that may not be deferred.
	queueUntil = 2100 * time.Millisecond
	// keepAliveAt is when the bot acknowledges for a handler that has not.
	keepAliveAt = 2400 * time.Millisecond
	// decideUntil ends the wait for the store, where the handler may not be deferred.
	decideUntil = 2600 * time.Millisecond
	// tooOld leaves an answer no time to arrive.
	tooOld = 2900 * time.Millisecond
	// giveUpAt is the last good moment to answer a deferred interaction.
	giveUpAt = reply.TokenLife - 15*time.Second
)

// An interactionEvent is the [event] of a slash command, menu, component or modal.
type interactionEvent struct {
	call        *call
	interaction *discordgo.Interaction
	replier     *reply.Interaction
	// raw is the interaction's JSON. A guard's call starts without it; see rawJSON.
	raw []byte
	// arrived is the time at which entitlements must hold.
	arrived time.Time
	// knowsSKUs means that the call has its user's SKUs, so that none of them is offered again.
	knowsSKUs bool
}

func (b *Bot) newInteractionEvent(s *discordgo.Session, i *discordgo.Interaction, u use, r *route, raw []byte) *interactionEvent {
	i = new(*i) // see [Context.address]
	ctx := &Context{Session: s, Interaction: i, User: payload.User(i), Call: ratelimit.Call{Guild: i.GuildID, Channel: i.ChannelID}, values: u.Values}
	if i.Member != nil {
		ctx.Call.Roles = i.Member.Roles
	}
	c := b.newCall(r, ctx)
	e := &interactionEvent{call: c, interaction: i, raw: raw, arrived: b.now()}
	e.setReplier(reply.NewInteraction(b.sending, b.rest, i, b.ageOf(i)))
	e.replier.Language = c
	c.event = e
	c.eventID = i.ID
	c.locale = i.Locale
	return e
}

// rawJSON returns the interaction as Discord sent it, or nil if a guard cannot get that.
func (e *interactionEvent) rawJSON() []byte {
	if e.raw != nil {
		return e.raw
	}
	return e.call.bot.raw.jsonOf(e.call.ctx.Session, e.interaction, e.call.deadlines.lookUp)
}

// continueFrom takes over what an outer call knows of the same interaction.
func (e *interactionEvent) continueFrom(outer *call) {
	first := outer.event.(*interactionEvent)
	e.setReplier(first.replier)
	if e.raw == nil {
		e.raw = first.raw
	}
}

func (e *interactionEvent) setReplier(r *reply.Interaction) {
	e.replier = r
	e.call.replier = r
}

// ageOf returns a function that tells how long ago Discord made the interaction. It allows
// for a local clock that is ahead, which would otherwise make every interaction too old.
func (b *Bot) ageOf(i *discordgo.Interaction) func() time.Duration {
	arrived := b.now()
	created, known := payload.Created(i.ID)
	return func() time.Duration {
		now := b.now()
		sinceArrival := now.Sub(arrived)
		if !known {
			return sinceArrival
		}
		if b.opts.Now == nil {
			now = now.Add(min(b.rest.Skew(), 0))
		}
		return max(sinceArrival, now.Sub(created))
	}
}

func (e *interactionEvent) isTooOld() bool {
	b, age := e.call.bot, e.replier.Age
	if age() < tooOld || e.replier.Acknowledged() {
		return false
	}
	if b.opts.Now == nil {
		b.rest.CheckClock(b.sending)
		if age() < tooOld {
			return false
		}
	}
	// A guard's caller may have deferred. One that is older than the guards remember could be a repeat.
	if e.call.route.routedByProgram() && age() < longMemory && e.replier.CatchUp() {
		return false
	}
	b.late.Warn("dropping interactions that are too old to answer", fmt.Errorf("%s is %v old", e.call.route.path, age().Round(time.Millisecond)))
	return true
}

func (e *interactionEvent) watchDeadlines() deadlines {
	c := e.call
	age := e.replier.Age()
	d := deadlines{lookUp: time.Now().Add(lookUpUntil - age), queue: time.Now().Add(queueUntil - age)}
	switch {
	case c.deferrable:
		d.timers = []*time.Timer{
			time.AfterFunc(keepAliveAt-age, e.keepAlive),
			time.AfterFunc(giveUpAt-age, func() { c.abandon(errOverdue) }),
		}
	case age < decideUntil:
		d.timers = []*time.Timer{time.AfterFunc(decideUntil-age, func() { c.abandon(errUndecided) })}
	}
	return d
}

func (e *interactionEvent) keepAlive() {
	if !e.call.silent.Load() {
		e.call.logUndelivered(e.replier.KeepAlive())
	}
}

func (e *interactionEvent) locate(q place.Query) (where place.Place, permissions int64) {
	e.readSKUs()
	q.Event = e.rawJSON
	if member := e.interaction.Member; member != nil {
		permissions = member.Permissions
	}
	return e.call.bot.places.Find(q), permissions
}

// readOptions adds the fields of a modal that discordgo drops. Discord has checked all options already.
func (e *interactionEvent) readOptions() error {
	if e.interaction.Type == discordgo.InteractionModalSubmit {
		e.call.ctx.form = payload.ReadForm(e.rawJSON())
	}
	return nil
}

// deferReply keeps Update possible. After a spinner, a component's message can be edited
// only through its channel. Where the bot cannot do that, it acknowledges without one.
func (e *interactionEvent) deferReply(v reply.Visibility) error {
	if i := e.interaction; i.Message != nil {
		private := i.Message.Flags&discordgo.MessageFlagsEphemeral != 0
		hidden := i.GuildID != "" && i.AppPermissions&(discordgo.PermissionViewChannel|discordgo.PermissionAdministrator) == 0
		if private || hidden || payload.UserInstalledOnly(e.rawJSON()) {
			if err := e.replier.Respond(&discordgo.InteractionResponse{Type: discordgo.InteractionResponseDeferredMessageUpdate}); err != nil {
				return err
			}
		}
	}
	return e.replier.Respond(reply.Deferral(v))
}

func (e *interactionEvent) showQueued(notice *reply.Data, deferred bool) error {
	if !deferred {
		return nil
	}
	if e.call.route.kind == routePermit {
		return e.replier.ShowNoticeInPlace(notice)
	}
	return e.replier.ShowNotice(notice)
}

// mayEditNotice is always true, because each interaction has a rate limit of its own.
func (e *interactionEvent) mayEditNotice() bool { return true }

func (e *interactionEvent) noteAllowed(ratelimit.Decision) {}

func (e *interactionEvent) deny(d ratelimit.Decision) error {
	sku := e.skuToOffer(d)
	return e.call.sendDenial(d, func(data *reply.Data) error { return e.tellWithOffer(data, sku) }, true)
}

func (e *interactionEvent) explain(text *reply.Data, _ bool) error {
	if e.call.entry == nil {
		e.replier.Detach() // the shutdown does not wait for this call, and must not cut off its answer
	}
	return e.tell(text)
}

// tell answers privately. An autocomplete cannot show a message, so it gets no choices.
func (e *interactionEvent) tell(data *reply.Data) error {
	if e.interaction.Type == discordgo.InteractionApplicationCommandAutocomplete {
		return e.replier.Finish()
	}
	return e.replier.Respond(reply.New(reply.As(data, reply.Private)))
}
