package playground

import (
	"slices"
	"strings"

	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/cmd/internal/policies"
	"github.com/breather/breather/internal/rolekey"
)

const (
	// ProSKU is the subscription that the playground always has on sale.
	ProSKU = "401"
	// buyPrefix starts the ID that the playground gives a purchase button. Discord's has none.
	buyPrefix = "playground:buy:"
)

// SKUs lists what is on sale: the playground's subscription, and those that the policies name.
func (p *Playground) SKUs() []Named {
	var keys []string
	for _, policy := range policies.All(p.engine.Config(), nil) {
		for _, r := range policy.Roles {
			keys = append(keys, r.ID)
		}
	}
	slices.Sort(keys)
	all := []Named{{ProSKU, skuName(ProSKU)}}
	for _, id := range rolekey.SKUs(slices.Compact(keys)) {
		if id != ProSKU {
			all = append(all, Named{id, id})
		}
	}
	return all
}

func skuName(id string) string { return NameOf([]Named{{ProSKU, "pro"}}, id) }

// SKUsOf lists the IDs of what a user subscribes to.
func (p *Playground) SKUsOf(user string) (ids []string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, e := range p.entitlements {
		if e.UserID == user {
			ids = append(ids, e.SKU)
		}
	}
	return ids
}

// SetSKUs replaces a user's subscriptions, given by name or ID.
func (p *Playground) SetSKUs(user string, refs []string) error {
	onSale := p.SKUs()
	p.mu.Lock()
	defer p.mu.Unlock()
	all := slices.DeleteFunc(slices.Clone(p.entitlements), func(e bottest.Entitlement) bool { return e.UserID == user })
	for _, ref := range refs {
		id, err := findOrMake("subscription", onSale, strings.TrimPrefix(ref, rolekey.SKU))
		if err != nil {
			return err
		}
		if e := (bottest.Entitlement{SKU: id, UserID: user}); !slices.Contains(all, e) {
			all = append(all, e)
		}
	}
	p.entitlements = all
	p.discord.SetEntitlements(all...)
	return nil
}

// buy does what Discord does after a click on a purchase button. The bot is not told.
func (p *Playground) buy(v Viewer, sku string) error {
	if err := p.SetSKUs(v.User, append(p.SKUsOf(v.User), sku)); err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.remark(v, "Discord would take a payment here. You subscribe to "+skuName(sku)+", so try the command again.")
	return nil
}

func purchaseButtons(skus []string) (all []Control) {
	for _, sku := range skus {
		all = append(all, Control{ID: buyPrefix + sku, Label: "Buy " + skuName(sku), Purchase: true})
	}
	return all
}
