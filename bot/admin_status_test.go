package bot_test

import (
	"context"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/ratelimit"
)

func TestATextCommandWithSubcommandsIsCovered(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{Admin: true}})
	r.Add(bot.Command{Kind: bot.KindText, Name: "tag", Limit: "1/min", Handler: say("ran")})
	r.Add(bot.Command{Kind: bot.KindText, Name: "tag add", Limit: "2/min", Handler: say("ran")})
	r.open()
	r.answer(r.as(alice).Say("!tag"), "ran")
	r.private(r.as(alice).Slash("/cooldowns"), "!tag: 0 of 1 left", "!tag add: 2 of 2 left")
	r.manage("status user:1 command:tag", "**is blocked** from !tag", "!tag add: 2 of 2 left")
	r.manage("reset user:1 command:tag", "fresh count")
	r.answer(r.as(alice).Say("!tag"), "ran")
	r.manage("set command:tag limit:5/min", "each subcommand", "5 times a minute for each member")
}

func TestStatusSeesRunningAndWaitingCalls(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{policy: "commands: {free: 9/min concurrent 1, ping: 1/10s queue}"})
	running, err := r.Engine().Acquire(r.ctx, ratelimit.Call{Command: "free", User: alice})
	r.must(err)
	r.private(r.as(alice).Slash("/cooldowns"), ":hourglass_flowing_sand: /free: 8 of 9 left", "still running")
	r.manage("status user:1 command:free", "is blocked", "still running")
	r.uses(r.as(alice), "/free", "n")
	running.Done()
	r.manage("status user:1 command:free", "can use")

	r.uses(r.as(alice), "/ping", "y")
	waiting, err := r.Engine().Reserve(r.ctx, ratelimit.Call{Command: "ping", User: alice}, ratelimit.ReserveOptions{})
	r.must(err)
	defer waiting.Done()
	r.private(r.as(alice).Slash("/cooldowns"), "/ping: 0 of 1 left, ready "+stamp(20*time.Second))
}

func TestStatusShowsACustomCounterIfItsKeyIsKnown(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{Admin: true}})
	team := both("raid", "2/min per custom")
	team.Policy = &ratelimit.Policy{KeyFunc: func(context.Context, ratelimit.Call) string { return "red" }}
	r.Add(team)
	r.open()
	r.uses(r.as(bob), "/raid", "y")
	r.private(r.as(alice).Slash("/cooldowns"), "/raid: 1 of 2 left, shared with others", dependsOnInput)
}

func TestOneFormWithoutPermissionsIsEnough(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{Admin: true}})
	r.Add(bot.Command{Name: "warn", Description: "warn", Limit: "1/min", Permissions: discordgo.PermissionManageServer, Handler: say("ran")})
	r.Add(bot.Command{Kind: bot.KindText, Name: "warn", Handler: say("ran")})
	r.open()
	r.private(r.as(alice).Slash("/cooldowns"), "warn: 1 of 1 left")
}

func TestAResetOfALongPenaltyGivesNoUnlimitedUse(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{policy: "commands: {free: {limit: 2/min, escalate: {base: 7d}}}"})
	r.uses(r.as(alice), "/free", "yyn")
	r.manage("reset user:1", "fresh count", stamp(7*24*time.Hour), "NOT exempt", "NOT still held", "NOT Cleared")
	r.uses(r.as(alice), "/free", "yy")
	r.discord.Advance(time.Minute)
	r.uses(r.as(alice), "/free", "yyn")
	r.uses(r.as(alice).In(awayChannel), "/free", "n")
	r.manage("list", "0 exemptions")
	r.manage("log", "reset <@1> on all commands", "NOT cleared 0")
}

func TestAGuardedCommandIsNotReadyWhileItsSubcommandsAreUnknown(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{Admin: true}})
	for name, limit := range map[string]string{"shop": "1/min", "roll": "2/min", "pet": "1/min bucket pets"} {
		r.Guard(name, limit, func(*discordgo.Session, *discordgo.InteractionCreate) {})
	}
	r.open()
	for _, path := range []string{"shop buy", "roll"} { // as before a restart: the store knows, and the bot does not
		_, err := r.Engine().Take(r.ctx, ratelimit.Call{Command: path, User: alice, Guild: home})
		r.must(err)
	}
	r.private(r.as(alice).Slash("/cooldowns"), ":grey_question: /shop: 1 of 1 left, it depends on the subcommand",
		":white_check_mark: /roll: 1 of 2 left", ":white_check_mark: /pet: 1 of 1 left")
	r.manage("status user:1 command:shop", "may be able to use", "depends on the subcommand")
}
