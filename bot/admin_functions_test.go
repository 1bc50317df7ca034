package bot_test

import (
	"context"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/directives"
	"github.com/breather/breather/ratelimit"
)

const render = "art.Render"

// callsRender is a handler that needs the limited function.
func callsRender(r *rig) bot.Handler {
	return func(c *bot.Context) error {
		return directives.Do(c, r.Engine(), render, func(context.Context) error { return c.Reply("ran") })
	}
}

// functionRig has /imagine, which calls a function with that limit, and /ping, which does not.
func functionRig(t *testing.T, limit string) *rig {
	t.Helper()
	r := newRig(t, setup{bot: bot.Options{Admin: true, Owners: []string{owner}}})
	r.must(r.Engine().Declare(render, ratelimit.MustParse(limit)))
	r.Add(bot.Command{Name: "imagine", Description: "imagine", Limit: "9/min per member", Text: true, Handler: callsRender(r)}, both("ping", "1/min"))
	r.open()
	return r
}

func TestAdminsSeeAndReachTheFunctionThatACommandUses(t *testing.T) {
	t.Parallel()
	r := functionRig(t, "1/5m")
	a := r.as(alice)
	r.uses(a, "/imagine", "y")
	r.private(a.Slash("/cooldowns"), ":hourglass_flowing_sand: /imagine: 8 of 9 left", "a part of it: 0 of 1 left, ready "+stamp(5*time.Minute), "NOT Render")
	r.manage("exempt user:1 command:imagine", "Exemption given", "does not lift the limit on art.Render, which /imagine uses", "`command:art.Render`")
	r.uses(a, "/imagine", "n")
	r.manage("status user:1 command:imagine", "**is blocked** from art.Render, which it uses", stamp(5*time.Minute), "art.Render: 0 of 1 left", "NOT can use**")
	r.manage("status user:2 command:imagine", "**can use**", "art.Render: 1 of 1 left")
	r.manage("set command:imagine limit:off", "does not change the limit on art.Render")

	r.manage("reset user:1 command:imagine", "and on what it uses: art.Render", "fresh count")
	r.uses(a, "/imagine", "yn")
	r.manage("reset user:1", "Cleared 1 cooldown")
	r.uses(a, "/imagine", "yn")
	r.manage("exempt user:1 command:art.Render", "Exemption given")
	r.uses(a, "/imagine", "yy")
}

func TestAResetSaysThatItCannotReachALockedFunction(t *testing.T) {
	t.Parallel()
	r := functionRig(t, "1/day")
	r.uses(r.as(alice), "/imagine", "yn")
	r.manage("reset user:1 command:imagine", "art.Render is still held by a limit that only the bot's owner can unlock")
	r.manage("exempt user:1 command:imagine", "A server cannot lift it, because limits of an hour or more are locked by default")
	r.manage("exempt user:1", "This does not lift art.Render")
	r.uses(r.as(alice), "/imagine", "n")
	r.own("reset user:1 command:imagine")
	r.uses(r.as(alice), "/imagine", "y")
}

// After a restart the store has the counters, but the bot has seen no call.
func TestAFunctionThatNoCommandWasSeenToUseIsNamedWhileItHolds(t *testing.T) {
	t.Parallel()
	for name, caller := range map[string]ratelimit.Call{"of the member": {User: alice, Guild: home}, "with no context": {}} {
		t.Run(name, func(t *testing.T) {
			r := functionRig(t, "1/5m")
			r.manage("status user:1 command:imagine", "**can use**", "NOT Render")
			r.private(r.as(alice).Slash("/cooldowns"), "NOT part of")
			r.must(directives.Do(ratelimit.WithCaller(r.ctx, caller), r.Engine(), render, func(context.Context) error { return nil }))
			r.manage("status user:1 command:imagine", "**may be able to use**", "if it needs art.Render", "ready "+stamp(5*time.Minute))
			r.manage("status user:1", "art.Render: 0 of 1 left")
			r.private(r.as(alice).Slash("/cooldowns"), "A part of some commands: 0 of 1 left", "NOT Render")
			r.manage("reset user:1 command:imagine", "This did not reset art.Render", "`command:art.Render`")
		})
	}
}

func TestALimitThatIsNoCommandCanHaveALabelOrBeHidden(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{Admin: true}, policy: "ceiling: 2/h"})
	r.must(r.Engine().Declare(render, ratelimit.MustParse("1/5m")))
	r.Slash("imagine", "imagine", "", callsRender(r))
	r.Add(both("ping", "9/min"))
	r.Limit("xp", "1/min per member")
	r.Limit("spam", "1/min per member")
	r.Limit("karma", "1/min per member")
	r.SetDisplay("XP", bot.Display{Label: "chat *points*", Labels: map[discordgo.Locale]string{discordgo.German: "Punkte"}})
	r.SetDisplay("spam", bot.Display{Hidden: true})
	r.SetDisplay(render, bot.Display{Label: "drawing"})
	r.SetDisplay("karam", bot.Display{Hidden: true})
	r.open()
	r.logs(`did you mean \"karma\"`)

	a := r.as(alice)
	r.private(a.Slash("/cooldowns"), `chat \*points\*: 1 of 1 left`, "drawing: 1 of 1 left", "NOT xp", "NOT spam")
	german := a
	german.Locale = discordgo.German
	r.private(german.Slash("/cooldowns"), "Punkte: 1 of 1 left")
	r.manage("status user:1", `chat \*points\* (xp): 1 of 1 left`, " spam: 1 of 1 left", "NOT /spam")
	r.manage("status user:1 command:Drawing", "drawing (art.Render)")
	equal(t, "choices", r.choices(r.as(admin), "/ratelimit reset command:chat"), "chat *points* (xp)")

	r.uses(a, "/imagine", "y")
	r.answer(a.Slash("/imagine"), "your limit for drawing")
	r.private(a.Slash("/cooldowns"), "/imagine: no limit of its own, drawing: 0 of 1 left")

	message := &discordgo.Message{Author: &discordgo.User{ID: alice}, GuildID: home, ChannelID: general}
	call := r.MessageCall(message, "xp")
	_, err := r.Engine().Take(r.ctx, call)
	r.must(err)
	d, err := r.Engine().Take(r.ctx, call)
	r.must(err)
	equal(t, "the denial", r.DenialEmbed(call, d).Description, "You have reached your limit for Punkte. Try again "+stamp(time.Minute)+".")

	r.MessageCall(message, "karma")
	r.uses(a, "/ping", "yyn") // the ceiling, which does not count points
	r.private(a.Slash("/cooldowns"), ":white_check_mark: karma: 1 of 1 left")
}
