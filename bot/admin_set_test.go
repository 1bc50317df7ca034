package bot_test

import (
	"strings"
	"testing"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/ratelimit"
)

func TestSetIsEnforcedOnAShadowCommand(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{policy: `commands: {free: "1/min per user+global shadow"}`})
	r.manage("set command:free limit:2/min", "Limit set", "NOT shadow", "NOT still holds", "NOT does not loosen")
	r.uses(r.as(alice), "/free", "yyn")
	r.uses(r.as(alice).In(awayChannel), "/free", "yyy")
	r.manage("status user:1 command:free", "is blocked", "on trial")
	r.private(r.as(owner).InDM().Slash("/ratelimit set command:free limit:3/min everywhere:true"), "not enforced")
}

func TestListSaysWhyALimitIsSuspended(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{})
	r.manage("set command:ping limit:6/h")
	r.manage("set command:ping limit:1/h role:151")
	r.private(r.as(owner).InDM().Slash("/ratelimit set command:free limit:1/min everywhere:true"))
	costly := ratelimit.MustParse("10/min cost 2")
	_, err := r.Engine().Reload(r.ctx, ratelimit.Update{Config: &ratelimit.Config{Commands: map[string]ratelimit.Policy{"ping": costly, "free": costly}}})
	r.must(err)

	r.uses(r.as(carol), "/ping", "yyyn")
	list := r.manage("list", "2 limits", "Each use costs 2 and the limit allows only 1")
	equal(t, "suspended limits", strings.Count(list.Text(), "Suspended"), 1)
	r.private(r.as(owner).InDM().Slash("/ratelimit list everywhere:true"), "Suspended", "The cost of 2 is above the capacity of 1")
	r.logs("an override is suspended")
}

func TestSetSaysWhatIsUnaffected(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{Admin: true}, policy: `
commands:
  ask:
    roles: {"151": 9/min, "150": queue, "250": 9/min, "tier:pro": "off"}
`})
	r.Add(both("ask", "3/min"), both("other", "3/min"))
	r.Add(bot.Command{Kind: bot.KindButton, Name: "again", Limit: "3/min bucket ask", Handler: say("ran")})
	r.open()
	r.manage("set command:ask limit:1/min", "does not change the again button", "button:again",
		"<@&151> and the tier `pro`", "Only the bot's owner can change a tier", "NOT <@&150>", "NOT <@&250>", "NOT /other")
	r.uses(r.as(carol), "/ask", "yy")
	r.manage("set command:ask limit:2/min role:150", "also has <@&151>", "NOT also has <@&150>")
	r.manage("set command:button:again limit:1/min", "NOT /ask")
	r.manage("set command:other limit:1/min", "NOT does not change")
}
