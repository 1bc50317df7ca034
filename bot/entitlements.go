package bot

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/payload"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/bot/internal/rest"
	"github.com/breather/breather/ratelimit"
)

// An Entitlement is something that the caller, or their server, has paid for through Discord.
type Entitlement struct {
	// ID is the entitlement's own. Discord needs it to consume a one-time purchase.
	ID string
	// SKU is the ID of what was bought, as in the role key "sku:ID".
	SKU string
	// Guild is set for a server's subscription, and empty for the user's own.
	Guild string
	// Ends is zero if Discord names no end.
	Ends time.Time
}

// Entitlements returns those that have started, and are not ended, deleted or consumed.
// A text command has none, because Discord sends them only with interactions.
func (c *Context) Entitlements() []Entitlement {
	if e, isInteraction := c.call.event.(*interactionEvent); isInteraction {
		return e.entitlements()
	}
	return nil
}

// Entitlements is [Context.Entitlements] for an allowed permit. A guarded handler gets
// its permit from [Bot.PermitOf].
func (p *Permit) Entitlements() []Entitlement {
	if p.call == nil {
		return nil
	}
	return p.call.ctx.Entitlements()
}

func (e *interactionEvent) entitlements() (list []Entitlement) {
	for _, found := range payload.Entitlements(e.rawJSON(), e.interaction.GuildID, e.call.bot.discordTime(e.arrived)) {
		list = append(list, Entitlement{ID: found.ID, SKU: found.SKU, Guild: found.Guild, Ends: found.Ends})
	}
	return list
}

var errNoEntitlements = errors.New("the event's JSON did not reach the bot")

// readSKUs tells the engine's call what its user has paid for. A call that has to wait
// for the event's JSON does so only if its command has a paid tier.
func (e *interactionEvent) readSKUs() {
	c := e.call
	if e.raw == nil && len(c.bot.engine.SKUs(c.route.path)) == 0 {
		return
	}
	if e.raw == nil {
		// The time for look-ups may be over, but a subscriber must not be taken for a free user.
		e.raw = c.bot.raw.jsonOf(c.ctx.Session, e.interaction, time.Now().Add(rawWait))
	}
	if e.raw == nil {
		c.bot.unentitled.Warn("cannot see a caller's entitlements, so no paid tier applies", fmt.Errorf("%s: %w", c.route.path, errNoEntitlements))
		return
	}
	e.knowsSKUs = true
	c.ctx.Call.SKUs = skusOf(e.entitlements())
}

// whenEntitlementsCome calls serve, at once if it can. Under SyncEvents an event's JSON comes
// only after the guard has returned, so a command with a paid tier is served then.
func (g *guard) whenEntitlementsCome(s *discordgo.Session, i *discordgo.Interaction, serve func()) {
	b := g.bot
	_, nested := b.guards.running.load(eventAddress{interaction: i})
	if nested || !s.SyncEvents {
		serve()
		return
	}
	path, mine := g.pathOf(useOf(i))
	if !mine || len(b.engine.SKUs(path)) == 0 || !b.raw.expects(s) {
		serve()
		return
	}
	// The timer serves an event that did not come from the gateway.
	timer := time.AfterFunc(lookUpUntil, serve)
	serveOnce := func(eventAddress) {
		if timer.Stop() {
			serve()
		}
	}
	if !b.raw.postpone(rawKey{interactionID: i.ID}, serveOnce) {
		serveOnce(eventAddress{})
	}
}

func skusOf(entitlements []Entitlement) (skus []string) {
	for _, e := range entitlements {
		if !slices.Contains(skus, e.SKU) {
			skus = append(skus, e.SKU)
		}
	}
	return skus
}

// serverSKUs returns what the caller's server has paid for, which holds for all its members.
func (c *Context) serverSKUs() []string {
	return skusOf(slices.DeleteFunc(c.Entitlements(), func(e Entitlement) bool { return e.Guild == "" }))
}

// skuToOffer returns the SKU that would have allowed the call, or "".
func (e *interactionEvent) skuToOffer(d ratelimit.Decision) (sku string) {
	c := e.call
	// A handler can return the denial of a function that it calls, which the command's tiers do not lift.
	if !e.knowsSKUs || c.permit == nil || c.permit.Allowed() {
		return ""
	}
	longest := time.Second
	if !e.replier.Acknowledged() {
		longest = min(longest, keepAliveAt-e.replier.Age())
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(c.ctx), longest)
	defer cancel()
	defer c.bot.logPanic() // it runs the policy's functions
	return c.bot.engine.Upsell(ctx, c.ctx.Call, d)
}

// tellWithOffer is tell with Discord's button for buying a SKU, if there is one. Discord
// refuses a SKU that is not on sale, and the user then gets the answer without it.
func (e *interactionEvent) tellWithOffer(data *reply.Data, sku string) error {
	const mostRows = 5
	if sku == "" || len(data.Components) >= mostRows {
		return e.tell(data)
	}
	offer := *data
	offer.Components = append(slices.Clip(data.Components), discordgo.ActionsRow{Components: []discordgo.MessageComponent{premiumButton(sku)}})
	err := e.tell(&offer)
	if rest.Status(err) != http.StatusBadRequest {
		return err
	}
	e.call.logUndelivered(fmt.Errorf("with the button for SKU %s: %w", sku, err))
	return e.tell(data)
}

// A premiumButton sells the SKU with that ID. Discord gives it its label and price.
type premiumButton string

func (premiumButton) Type() discordgo.ComponentType { return discordgo.ButtonComponent }

func (b premiumButton) MarshalJSON() ([]byte, error) {
	const premiumStyle = 6
	return json.Marshal(struct {
		Type  discordgo.ComponentType `json:"type"`
		Style int                     `json:"style"`
		SKU   string                  `json:"sku_id"`
	}{b.Type(), premiumStyle, string(b)})
}
