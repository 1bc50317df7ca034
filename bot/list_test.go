package bot_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
)

func menuOf(page bottest.Message) *discordgo.SelectMenu {
	return page.Components[len(page.Components)-1].(*discordgo.ActionsRow).Components[0].(*discordgo.SelectMenu)
}

func TestTheListRemovesWhatNoOptionCanName(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{})
	const deleted = "999"
	for _, guild := range []string{home, away, ""} {
		r.must(r.Engine().SetOverride(r.ctx, ratelimit.Override{Guild: guild, Command: "ping", Role: deleted, Limit: "off"}))
		r.must(r.Engine().Grant(r.ctx, exemptions.Grant{Guild: guild, Kind: exemptions.Channel, ID: deleted, Command: "button:" + strings.Repeat("x", 100)}))
	}
	left := func() (counts string) {
		for _, guild := range []string{home, away, ""} {
			counts += fmt.Sprint(len(r.Engine().Overrides(guild)) + len(r.Engine().Grants(guild)))
		}
		return counts
	}
	page := r.manage("list", "`1` **Limit** on /ping for <@&999>", "no such command: <#999>")
	menu := menuOf(page)
	equal(t, "label", menu.Options[0].Label, "1: Limit on /ping: no limit")
	limit, grant := menu.Options[0].Value, menu.Options[1].Value
	r.private(r.unchecked(alice).Click(bottest.Message{}, menu.CustomID, limit), "Manage Server")
	r.private(r.unchecked(admin).Click(bottest.Message{}, "breather:page:remove:everywhere:0", limit), "Only the bot's owners")
	equal(t, "left", left(), "222")

	page = r.private(r.as(admin).Click(page, menu.CustomID, limit), "You removed", "0 limits and 1 exemption")
	page = r.private(r.unchecked(admin).Click(page, menu.CustomID, limit), "gone already", "0 limits and 1 exemption")
	page = r.private(r.as(admin).Click(page, menu.CustomID, grant), "You removed", "0 limits and 0 exemptions")
	equal(t, "controls", len(page.Components), 0)
	equal(t, "left", left(), "022")
	r.manage("log", "<@10> removed the limit on /ping for <@&999>", "<@10> ended the exemption of <#999>")
	r.nothingRejected()
}

func TestCooldownsNameOnlyWhatAMemberMayUse(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{Admin: true}})
	ban := both("ban", "1/min")
	ban.Permissions = discordgo.PermissionManageServer
	r.Add(ban, both("ping", "1/min"))
	r.open()
	r.private(r.as(admin).Slash("/cooldowns"), "/ping", "/ban")
	for _, a := range []bottest.Actor{r.as(alice), r.as(alice).InDM()} {
		r.private(a.Slash("/cooldowns"), "/ping", "NOT /ban")
	}
}

func TestTheBotRepeatsNobodysLink(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	roll := both("roll", "")
	roll.Options = []*discordgo.ApplicationCommandOption{option(discordgo.ApplicationCommandOptionInteger, "sides")}
	r.Add(roll)
	r.open()
	r.answer(r.as(alice).Say("!roll https://a.example/<@2>"), "must be a number", "NOT https://")
}
