package admin

import (
	"slices"

	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/ratelimit"
)

// notePaidTiers adds a warning to the status of another member, if a subscription
// of their own could change it.
func (t *task) notePaidTiers(status *reply.Data, member ratelimit.Call, paths []string) {
	if member.User == t.Caller.User {
		return
	}
	unknown := func(sku string) bool { return !slices.Contains(member.SKUs, sku) }
	var paid []string
	for _, path := range paths {
		if t.findCommand(path).Prefix == "" && slices.ContainsFunc(t.Engine.SKUs(path), unknown) {
			paid = append(paid, t.label(path))
		}
	}
	if paid != nil {
		addField(status, "Paid tiers", []string{
			"Discord does not tell the bot here what another member pays for. With a subscription of their own, they may have more of " +
				joinNames(paid) + " than this shows. They can see that with " + t.label(t.CooldownsName) + ".",
		})
	}
}
