package bot_test

import (
	"testing"
	"time"

	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/ratelimit"
)

const noEffect = "no effect"

// own runs /ratelimit as the bot's owner, on the whole bot.
func (r *rig) own(line string, texts ...string) bottest.Message {
	r.t.Helper()
	return r.private(r.as(owner).InDM().Slash("/ratelimit "+line+" everywhere:true"), texts...)
}

func TestAnExemptionThatLiftsNothingSaysSoAndWhy(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{})
	for limit, why := range map[string]string{
		"1/1h":             "limits of an hour or more are locked by default, and only the bot's owner can unlock them",
		"1/min locked":     "the bot's owner has locked the limit",
		"1/min per global": "all servers share the limit",
		"1/min shadow":     "the limit is on trial and not enforced",
		"off":              "/free has no limit of its own",
	} {
		r.must(r.Engine().Declare("free", ratelimit.MustParse(limit)))
		r.manage("exempt user:2 command:free", "This exemption has no effect", why, "if the limits change", "NOT Exemption given", "NOT Exempted")
		r.manage("list", "**Exemption with no effect**, because "+why, "NOT Exempt:")
		if limit != "off" {
			r.manage("status user:2 command:free", "no effect here, because "+why)
			r.manage("status user:2", "no effect, because "+why)
		}
	}
	r.must(r.Engine().Declare("free", ratelimit.MustParse("1/59m")))
	r.manage("list", "Exempt:", "NOT "+noEffect)
	r.manage("set command:free limit:off")
	r.manage("list", noEffect)

	r.manage("set command:daily limit:1/min channel:" + lounge)
	r.manage("exempt user:2 command:daily", "Exemption given", "does not lift /daily")
	r.own("exempt user:2 command:daily", "Exemption given")
}

func TestALockSaysWhetherTheOwnerWroteIt(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{policy: `commands:
  ping: 1/min locked
  shop sell: {max: 1, reset: "*/5 * * * *", scope: user}
  free: {limit: 1/min, roles: {"sku:77": 5/min}}`})
	r.manage("exempt user:1", "/ping, which the bot's owner has locked",
		"/daily, because limits of an hour or more are locked by default. The bot's owner can unlock them",
		"/shop sell, because limits that reset at set times are locked by default",
		"/free, because limits with a paid tier are locked by default")
	r.uses(r.as(bob), "/daily", "y")
	r.manage("status user:2 command:daily", "locked by default", "NOT has locked", "NOT locked by its owner")
	r.uses(r.as(bob), "/ping", "y")
	r.manage("status user:2 command:ping", "has locked", "NOT by default")
}

func TestDurationsInWordsAndACapitalM(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{})
	r.manage("exempt user:1 duration:3M", `minutes or months: write "3min" or "3mo"`, unchanged)
	r.manage("set command:ping limit:1/3M", `"1/3min" or "1/3mo"`, unchanged)
	r.manage(`exempt user:1 duration:"1 year"`, stamp(365*24*time.Hour))
	r.manage(`exempt user:1 duration:"two hours"`, stamp(2*time.Hour))
	r.manage(`exempt user:1 duration:"for 3 hours"`, stamp(3*time.Hour))
	r.own("set command:ping limit:1/year")
	equal(t, "the stored limit, which every release can read", r.Engine().Overrides("")[0].Limit, "1/365d")
}

func TestOneRevokeEndsAllOfARolesExemptions(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{})
	for _, command := range []string{"ping", "art", "shop", `"shop buy"`, `"shop sell"`} {
		r.manage("exempt role:151 command:" + command)
	}
	r.manage("exempt user:1 command:ping")
	r.own("exempt user:3")
	r.manage("revoke role:151", unchanged, "`all: True`")
	r.manage("revoke role:151 command:shop all:true", "Ended 3 exemptions", "still have an exemption from /art and /ping")
	r.manage("revoke role:151 all:true", "Ended 2 exemptions for <@&151> in this server: on /art and /ping", "NOT still")
	r.manage("revoke role:151 all:true", "There is no exemption", unchanged)
	r.manage("revoke user:3 all:true", unchanged)
	r.manage("list", "1 exemption", "<@1>")
	r.manage("log", "<@10> ended the exemption of <@&151> from /art")
}

func TestTheBotWideListAndLogSpeakOnlyOfThemselves(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{})
	r.manage("set command:ping limit:2/min")
	r.own("list", "no bot-wide limits", "NOT Admins have set no")
	r.own("log", "Nothing has been changed bot-wide")
}

func TestAResetSaysThatSharedViolationsStay(t *testing.T) {
	t.Parallel()
	const stays = "went over the limit on /ping once. That stays on their record"
	for _, limit := range []string{"1/min escalate", "1/min by channel escalate"} {
		r := adminRig(t, setup{})
		r.must(r.Engine().Declare("ping", ratelimit.MustParse(limit)))
		r.uses(r.as(alice).In(lounge), "/ping", "yn")
		r.uses(r.as(alice), "/shop buy", "yn")
		r.manage("reset user:1", "fresh count", stays, "NOT over the limit on /shop buy")
		r.manage("reset user:1", stays) // though the fresh count hides it
		r.own("reset user:1", "NOT stays")
		r.manage("reset user:1", "NOT stays")
	}
}

func TestTheOwnersResetNamesSharedQuotasAndCanKeepThem(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{})
	r.must(r.Engine().Declare("free", ratelimit.MustParse("1/min, 3/mo per global")))
	r.uses(r.as(alice), "/free", "yn")
	r.uses(r.as(bob), "/free", "y")
	r.own("reset user:2 command:free", "Cleared 1 cooldown", "NOT quotas")
	r.own("reset command:free keep_shared_quotas:true", "Cleared 1 cooldown", "It kept", "/free, 3 times every 30 days for all servers together: 2 used")
	r.uses(r.as(alice), "/free", "y")
	r.uses(r.as(bob), "/free", "n")
	r.own("reset command:free", "Cleared 2 cooldowns", "erased", "for all servers together: 3 used", "`keep_shared_quotas: True`")
	r.uses(r.as(bob), "/free", "y")
	r.own("reset command:art", "NOT quotas")
}
