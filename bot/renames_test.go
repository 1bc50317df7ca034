package bot_test

import (
	"strings"
	"testing"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
)

func TestACallUnderAFormerNameCountsAsTheCommand(t *testing.T) {
	t.Parallel()
	r := newRouter(t, setup{})
	r.Limit("draw", "2/day formerly imagine")
	r.Add(bot.Command{Kind: bot.KindText, Name: "imagine", Handler: say("drawn")})
	r.open()
	_, i := r.slash(alice, "/x")
	first := r.Admit(i, "imagine")
	r.allows("the same event under today's name", r.Admit(i, "draw"), true)
	r.allows("the former name", first, true)
	equal(t, "left", r.remaining(alice, "draw"), 1)
	r.answer(r.as(alice).Say("!imagine"), "drawn")
	r.answer(r.as(alice).Say("!imagine"), cooldown)
	equal(t, "log", r.log.String(), "")
}

func TestRecordsOfAMissingCommandAreReportedUntilFormerlyClaimsThem(t *testing.T) {
	t.Parallel()
	const warning = "name a command that the bot does not have"
	r := newRig(t, setup{bot: bot.Options{Admin: true}, policy: "commands: {draw: 9/min}"})
	r.Slash("draw", "-", "", say("drawn"))
	r.Slash("shop buy", "-", "1/min", say("bought"))
	for _, command := range []string{"imagine", "shop", "art.Render", ""} {
		r.must(r.Engine().Grant(r.ctx, exemptions.Grant{Guild: home, Kind: exemptions.User, ID: bob, Command: command}))
	}
	r.must(r.Engine().SetOverride(r.ctx, ratelimit.Override{Guild: home, Command: "imagine", Limit: "1/min"}))
	r.open()
	r.logs("write formerly imagine")
	equal(t, "warnings at the start", strings.Count(r.log.String(), warning), 1)
	r.manage("list", "**Limit with no effect**, because the bot has no such command: /imagine", "**Exemption with no effect**, because the bot has no such command")

	reload := func(limit string) {
		_, err := r.Engine().Reload(r.ctx, ratelimit.Update{Config: &ratelimit.Config{Commands: map[string]ratelimit.Policy{"draw": ratelimit.MustParse(limit)}}})
		r.must(err)
	}
	reload("9/min formerly imagine")
	page := r.manage("list", "**Limit** on /draw", "NOT imagine", "NOT no such command")
	r.answer(r.as(alice).Slash("/draw"), "drawn")
	r.private(r.as(alice).Slash("/draw"), cooldown)
	r.private(r.as(admin).Click(page, menuOf(page).CustomID, menuOf(page).Options[0].Value), "You removed", "0 limits")

	r.must(r.Engine().Grant(r.ctx, exemptions.Grant{Kind: exemptions.User, ID: bob, Command: "sketch"}))
	reload("8/min formerly imagine")
	r.logs("write formerly sketch")
	reload("8/min")
	equal(t, "warnings of sketch", strings.Count(r.log.String(), "write formerly sketch"), 1)
	equal(t, "warnings of imagine, which is missing again", strings.Count(r.log.String(), "write formerly imagine in"), 2)
	r.nothingRejected()
}
