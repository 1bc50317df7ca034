package bot_test

import (
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/ratelimit"
)

const noCountdown = "NOT <t:"

func TestAnEverWindowShowsNoCountdown(t *testing.T) {
	t.Parallel()
	for _, limit := range []string{"2 ever", "2 ever queue", "2 ever escalate", `{limit: 2 ever, message: "Try {retry}"}`} {
		r := adminRig(t, setup{policy: "commands:\n  free: " + limit})
		r.answer(r.as(alice).Slash("/free"), "ran")
		r.private(r.as(alice).Slash("/cooldowns"), "/free: 1 of 2 left", noCountdown)
		r.answer(r.as(alice).Slash("/free"), "ran")
		for range 2 {
			r.private(r.as(alice).Slash("/free"), "That is used up", "You have used up your limit for /free.", noCountdown)
		}
		r.answer(r.as(alice).Say("!free"), "You have used up", noCountdown)
		r.private(r.as(alice).Slash("/cooldowns"), "/free: 0 of 2 left, used up", noCountdown)
		r.manage("status user:1 command:free", "It is used up", "In all: 0 of 2 left", "twice ever for each person", "never come back are locked", noCountdown)
		r.manage("reset user:1 command:free", "still held", "It is used up", noCountdown)
	}
}

func TestAUsedUpDenialTakesTheOwnersWords(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: `
commands: {gift: {message: You have had your gift.}}
messages: {de: {title: Langsam, text: "Warte {wait}", used_up_title: Aufgebraucht, used_up: "{command} ist aufgebraucht"}}`})
	r.Slash("gift", "Gift", "once ever", say("ran"))
	r.Slash("trial", "Trial", "once ever", say("ran"))
	r.Slash("later", "Later", "once ever", func(c *bot.Context) error {
		r.must(c.Cooldown(time.Hour))
		return c.Reply("ran")
	})
	r.open()
	a := r.speaking(discordgo.German, alice)
	for line, want := range map[string]string{
		"/gift":  "Aufgebraucht\nYou have had your gift.",
		"/trial": "Aufgebraucht\n/trial ist aufgebraucht",
		"/later": "Langsam\nWarte 1h",
	} {
		r.answer(a.Slash(line), "ran")
		r.says(a.Slash(line), want)
	}
}

func TestStatusShowsALimitThatHasOnlyACap(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{policy: "commands: {free: 1 at once per global}"})
	r.manage("status user:1 command:free", "can use", "The bot's own: at most 1 running at once for all servers together", "NOT no limit", "NOT a minute")
	running, err := r.Engine().Acquire(r.ctx, ratelimit.Call{Command: "free", User: bob})
	r.must(err)
	r.private(r.as(alice).Slash("/free"), "already running")
	r.private(r.as(alice).Slash("/cooldowns"), "/free: at most 1 at once, earlier uses are still running")
	r.manage("exempt user:1 command:free", "all servers share")
	running.Done()
	for range 12 { // more than the built-in rate allows
		r.uses(r.as(alice), "/free", "y")
		r.eventually("the slot is free", func() bool {
			d, err := r.Engine().Preview(r.ctx, ratelimit.Call{Command: "free", User: alice})
			return err == nil && d.Allowed()
		})
	}
}

func TestStatusShowsLimitsWithTheirFactors(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{policy: "commands:\n  free: {limit: 2/10m per user+guild, max_factor: 150%, interval_factor: 50%}"})
	r.manage("status user:1 command:free", "3 times every 5 minutes for each person, and twice every 10 minutes for the whole server together", "Per 5 minutes: 3 of 3 left")
}

func TestAChannelsCeilingIsNamedAndNotReset(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{policy: "ceiling: 9/1m, 1/1m per channel\ncommands: {free: 9/1m}"})
	r.uses(r.as(bob), "/free", "y")
	r.manage("reset user:1", "still held by the bot's overall limit")
	r.private(r.as(alice).Slash("/free"), "this channel's limit for all commands together")
	r.private(r.as(alice).Slash("/cooldowns"), "All commands together: 0 of 1 left, shared by this channel")
	r.manage("status user:1 command:free", "once a minute for everyone in a channel together")
}
