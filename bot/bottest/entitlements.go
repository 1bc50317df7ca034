package bottest

import (
	"slices"
	"strconv"
	"time"
)

// premiumButton is the style of a button that sells a SKU. discordgo has no name for it.
const premiumButton = 6

// An Entitlement says that a user, or a guild, has paid for a SKU.
type Entitlement struct {
	SKU string
	// With a GuildID it is that guild's, and UserID is whoever bought it, if anyone.
	UserID, GuildID string
	// Starts and Ends are left out of the payload if they are zero.
	Starts, Ends      time.Time
	Deleted, Consumed bool
}

// SetEntitlements replaces all entitlements. An interaction carries those of its user
// and of its guild, even ones that have ended, so a bot must check. Messages carry none.
func (d *Discord) SetEntitlements(entitlements ...Entitlement) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.entitlements = slices.Clone(entitlements)
}

type wireEntitlement struct {
	ID            string    `json:"id"`
	SKU           string    `json:"sku_id"`
	ApplicationID string    `json:"application_id"`
	UserID        string    `json:"user_id,omitzero"`
	GuildID       string    `json:"guild_id,omitzero"`
	Starts        time.Time `json:"starts_at,omitzero"`
	Ends          time.Time `json:"ends_at,omitzero"`
	Deleted       bool      `json:"deleted"`
	Consumed      bool      `json:"consumed,omitzero"`
}

func (d *Discord) wireEntitlements(userID, guildID string) []wireEntitlement {
	carried := []wireEntitlement{}
	for n, e := range d.entitlements {
		if e.GuildID == "" && e.UserID == userID || e.GuildID != "" && e.GuildID == guildID {
			carried = append(carried, wireEntitlement{
				ID: strconv.Itoa(n + 1), SKU: e.SKU, ApplicationID: BotID, UserID: e.UserID, GuildID: e.GuildID,
				Starts: e.Starts, Ends: e.Ends, Deleted: e.Deleted, Consumed: e.Consumed,
			})
		}
	}
	return carried
}

func (c component) checkPremiumButton() *failure {
	switch {
	case checkID("SKU", c.SKU) != nil:
		return invalid("sku_id", "A premium button needs the ID of a SKU")
	case c.CustomID != "" || c.Label != "" || c.URL != "" || c.Emoji != nil:
		return invalid("sku_id", "A premium button cannot have a custom id, label, url or emoji")
	}
	return nil
}

// skusOf lists what the premium buttons among the controls sell.
func skusOf(controls []component) (skus []string) {
	for _, c := range controls {
		if c.SKU != "" {
			skus = append(skus, c.SKU)
		}
	}
	return skus
}
