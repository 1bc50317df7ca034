package bot_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/ratelimit"
)

func TestOneCommandAMinuteInAChannel(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{})
	r.manage(`set channel:111 limit:"once a minute"`, "all commands together in <#111> to **once a minute for each member**", "no limit: /free")
	r.uses(r.as(alice), "/art", "y")
	r.private(r.as(alice).In(thread).Slash("/ping"), "your limit for all commands together in <#111>", stamp(time.Minute))
	r.answer(r.as(alice).Say("!ping"), "all commands together in <#111>")
	r.uses(r.as(alice), "/free", "yy")
	r.uses(r.as(bob), "/shop sell", "y")
	r.private(r.as(alice).Slash("/cooldowns"), "All commands together in <#111>: 0 of 1 left", "/ping: 1 of 1 left, ready "+stamp(time.Minute))
	r.private(r.as(alice).In(lounge).Slash("/cooldowns"), "NOT All commands")
	r.manage("status user:1 command:ping", "is blocked** from /ping by the limit on all commands together in <#111>",
		"Set in <#111> on all commands together: once a minute for each member")
	r.uses(r.as(alice).In(lounge), "/shop buy", "y")
	r.manage("reset user:1 command:ping", "NOT still held")
	r.uses(r.as(alice), "/ping", "y")

	r.manage("list", "all commands together in <#111>: once a minute for each member, by <@10>")
	r.manage("unset", unchanged, "still set on all commands together in <#111>")
	r.manage("unset channel:111", "Removed")
	r.uses(r.as(alice), "/daily", "y")
	r.manage("log", "set all commands together in <#111> to once a minute", "removed the limit on all commands together in <#111>")
}

func TestAChannelIsExceptedFromTheServersLimits(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{})
	r.manage("set limit:1/min", "`limit:default`")
	r.manage("set channel:114 limit:usual", "no limit on all commands together in <#114>")
	r.uses(r.as(alice), "/art", "yn")
	r.private(r.as(alice).Slash("/cooldowns"), "All commands together in this server: 0 of 1 left")
	r.uses(r.as(alice).In(lounge), "/ping", "yn")
	r.uses(r.as(alice).In(lounge), "/daily", "y")
	r.manage("unset", "Removed", "still set on all commands together in <#114>")

	r.manage("set command:ping channel:114 limit:default", "the bot's own: once a minute for each person")
	r.manage("set command:ping limit:3/h", "What is set for <#114> comes first")
	r.uses(r.as(bob), "/ping", "yyyn")
	r.uses(r.as(bob).In(lounge), "/ping", "yn")
	r.manage("reset user:2", "fresh count") // from a channel in which the bot's own limit does not count
	r.uses(r.as(bob).In(lounge), "/ping", "yn")
}

func TestACategorysLimitOnACommand(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{})
	r.manage("set command:ping role:151 limit:off")
	r.manage("set command:ping channel:110 limit:2/h", "/ping in <#110> to **twice an hour for each member**", "holds for <@&151> too")
	r.uses(r.as(carol).In(archived), "/ping", "yy")
	r.private(r.as(carol).Slash("/ping"), "your limit for /ping in <#110>")
	r.uses(r.as(carol).In(lounge), "/ping", "yyy")
	r.manage("status user:3 command:ping", "by the limit set for <#110>", "Set in <#110>: twice an hour")

	list := r.manage("list")
	menu := list.Components[0].(*discordgo.ActionsRow).Components[0].(*discordgo.SelectMenu)
	equal(t, "label", menu.Options[1].Label, "2: Limit on /ping in a channel: twice an hour")
	r.private(r.as(admin).Click(list, menu.CustomID, menu.Options[1].Value), "You removed", "1 limit")
	r.uses(r.as(carol), "/ping", "y")
}

func TestMistakesInAChannelLimitChangeNothing(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{})
	r.manage("set limit:queue", "needs a rate", unchanged)
	r.manage("set command:ping limit:default", "goes with a `channel`", unchanged)
	r.private(r.as(owner).InDM().Slash("/ratelimit set limit:1/min everywhere:true"), "which `command`", unchanged)
	const foreign = `{"name":"ratelimit","type":1,"options":[{"name":"set","type":1,"options":[` +
		`{"name":"limit","type":3,"value":"1/min"},{"name":"channel","type":7,"value":%q}]}]}`
	r.private(r.as(admin).Interact(discordgo.InteractionApplicationCommand, fmt.Appendf(nil, foreign, awayChannel)), "not in this server")
	r.manage("list", "0 limits")
}

func TestNestedGuardsCountOnceOnAllCommands(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{Admin: true}})
	inner := r.GuardMessage("maths", "9/min", func(s *discordgo.Session, m *discordgo.MessageCreate) {
		reply := &discordgo.MessageSend{Content: "ran", Reference: m.Reference(), AllowedMentions: &discordgo.MessageAllowedMentions{}}
		_, _ = s.ChannelMessageSendComplex(m.ChannelID, reply) // a failure shows as a missing answer
	}, "calc")
	r.session.AddHandler(r.GuardMessage("calc", "9/min", inner))
	r.open()
	left := func(command string) float64 {
		d, err := r.Engine().Peek(r.ctx, ratelimit.Call{Command: command, User: alice})
		r.must(err)
		return d.Remaining
	}
	r.manage("set limit:1/min")
	r.answer(r.as(alice).Say("!calc"), "ran")
	equal(t, "left of both commands", left("calc")+left("maths"), 16)
	r.answer(r.as(alice).Say("!calc"), "all commands together")
}

func TestAnswersAreInAModeratorsWords(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{policy: `
ceiling: 50/min
commands:
  daily: {max: 1, reset: "0 0 * * *", timezone: UTC, on_store_error: deny}
  free: 10/min token burst 20 cost 2 concurrent 1 queue escalate
`})
	r.uses(r.as(alice), "/daily", "y")
	for _, c := range []struct{ line, want string }{
		{"status user:1 command:daily", "once a day, from midnight UTC, for each person. Only its owner can unlock it"},
		{"status user:1 command:free", "10 points a minute, coming back gradually, up to 20 at once, for each person; each use costs 2 points"},
		{"status user:1 command:art", "5 times a minute for each member, and twice a minute for all servers together"},
		{"status user:1", "/daily: 0 of 1 left"},
		{"set command:daily limit:1/h", "still holds as well: once a day, from midnight UTC"},
		{"set command:art limit:off", "Turned off the limit on /art"},
		{`set channel:111 limit:"5/min per server escalate"`, "5 times a minute for everyone there together; longer waits"},
		{"exempt role:151 duration:2h", "overall limit on all commands together: 50 times a minute for each person"},
		{"reset user:1", "Cleared no cooldowns"},
		{"list", "/daily: once an hour"},
		{"unset command:daily", "back to the bot's own limit: once a day, from midnight UTC"},
		{"log", "set /daily to once an hour"},
	} {
		m := r.manage(c.line, c.want, "NOT * *", "NOT on_store_error", "NOT /1", "NOT window", "NOT scope", "NOT violation")
		t.Logf("/ratelimit %s\n%s", c.line, m.Text())
	}
}
