package bot_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/ratelimit"
)

func robCommand(limit string) bot.Command {
	return bot.Command{
		Name: "rob", Description: "rob", Limit: limit, Text: true, Handler: say("ran"),
		Options: []*discordgo.ApplicationCommandOption{option(discordgo.ApplicationCommandOptionUser, "target")},
	}
}

func TestATargetIsTheSameHoweverItIsTyped(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Add(robCommand("1/day by option:target"))
	r.open()
	r.answer(r.as(alice).Slash("/rob target:"+carol), "ran")
	r.private(r.as(alice).Slash("/rob target:"+carol), "your limit for /rob for that person")
	for _, typed := range []string{"<@" + carol + ">", "<@!" + carol + ">", carol, "target:00" + carol} {
		r.discord.Advance(2 * time.Minute) // a text command is denied aloud once a minute
		r.answer(r.as(alice).Say("!rob "+typed), "for that person")
	}
	r.answer(r.as(alice).Slash("/rob target:"+admin), "ran")
	r.answer(r.as(alice).Slash("/rob"), "ran")
	r.private(r.as(alice).Slash("/rob"), "with no target")
}

func TestMenusAndSelectsSplitByWhatWasChosen(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Add(
		bot.Command{Kind: bot.KindUserMenu, Name: "Hug", Limit: "1/day by option:target", Handler: say("ran")},
		bot.Command{Kind: bot.KindSelect, Name: "color", Limit: "1/day by option:selected", Handler: say("ran")},
	)
	r.open()
	r.answer(r.as(alice).UserCommand("Hug", carol), "ran")
	r.answer(r.as(alice).UserCommand("Hug", admin), "ran")
	r.answer(r.as(alice).UserCommand("Hug", carol), "for that person")
	pickColors := func(values string) *bottest.Interaction {
		return r.unchecked(alice).Interact(discordgo.InteractionMessageComponent, []byte(`{"custom_id":"color","component_type":3,"values":[`+values+`]}`))
	}
	r.answer(pickColors(`"red","blue"`), "ran")
	r.answer(pickColors(`"red"`), "ran")
	r.answer(pickColors(`"blue","red"`), "for that choice")
	equal(t, "a warning", strings.Contains(r.log.String(), "unknown option"), false)
}

func TestAPermitSplitsSettlesAndSetsItsCooldown(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Limit("rob", "10/h by option:target")
	permits := make(chan *bot.Permit)
	r.session.AddHandler(func(_ *discordgo.Session, m *discordgo.MessageCreate) {
		permits <- r.AdmitMessage(m.Message, "rob", bot.AdmitOptions{Silent: true, Values: map[string]string{"target": m.Content}})
	})
	r.open()
	admit := func(typed string) *bot.Permit {
		r.must(r.as(alice).Say(typed).Err())
		p := <-permits
		t.Cleanup(p.Done)
		return p
	}
	first := admit("<@!" + carol + ">")
	r.must(errors.Join(first.Settle(7), first.Refund()))
	second := admit(carol)
	equal(t, "left after the settlement", second.Decision().Remaining, 2)
	r.must(second.Cooldown(3 * time.Hour))
	denied := admit("<@" + carol + ">")
	r.must(errors.Join(denied.Cooldown(0), denied.Settle(0)))
	equal(t, "the wait", admit(carol).Decision().RetryAfter, 3*time.Hour)
	equal(t, "another target is allowed", admit(admin).Allowed(), true)
	equal(t, "a negative cost is invalid", errors.Is(first.Settle(-1), ratelimit.ErrInvalid), true)
}

func TestAnUnknownOptionIsReported(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: "commands: {rob: {roles: {" + vips + ": by option:traget}}}"})
	r.Add(robCommand("1/day"))
	r.GuardMessage("calc", "1/day by option:sum", func(*discordgo.Session, *discordgo.MessageCreate) {})
	r.must(r.Start())
	r.logs(`did you mean \"target\"`)
	r.logs("a guard reads no options from a message")
	r.Slash("late", "late", "1/day by option:item", say("ran"))
	r.logs(`has no option \"item\"`)
}

func TestStatusAndResetSeeEachTarget(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{Admin: true}})
	r.Add(robCommand("1/10m per user+member by option:target"))
	r.open()
	rob := func(want string) { r.answer(r.as(alice).Slash("/rob target:"+carol), want) }
	rob("ran")
	r.answer(r.as(alice).In(awayChannel).Slash("/rob"), "ran")
	r.answer(r.as(alice).Slash("/cooldowns"), dependsOnInput)
	status := r.answer(r.as(admin).Slash("/ratelimit status command:rob user:"+alice), "`target: "+carol+"`", stamp(10*time.Minute))
	equal(t, "lines that hide a value which other servers share", strings.Count(status.Text(), "One `target`"), 2)
	rob("for that person")
	r.answer(r.as(admin).Slash("/ratelimit reset user:"+alice), "Cleared 1 cooldown", "fresh count")
	rob("ran")
	rob("for that person")
}

func TestResetSaysThatALockedLimitStillHoldsForATarget(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{Admin: true}})
	r.Add(robCommand("1/day by option:target"))
	r.open()
	r.manage("reset user:"+alice, "NOT still held")
	r.answer(r.as(alice).Slash("/rob target:"+carol), "ran")
	r.manage("reset user:"+alice, "/rob is still held for at least one `target` by a limit that only the bot's owner can unlock", "NOT "+carol)
}

func TestStatusSaysThatABalanceIsForOneChannel(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{Admin: true}})
	r.Add(robCommand("2/min by channel"))
	r.open()
	r.manage("status command:rob user:"+alice, "Per minute in this channel")
}
