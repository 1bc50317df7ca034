package bot_test

import (
	"strings"
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/ratelimit"
)

func sayRan(c *bot.Context) error { return c.Reply("ran") }

func TestSlipsThatWouldLeaveACommandUnlimitedStopTheStart(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Slash("ping", "3/10s", "", sayRan)
	r.Add(bot.Command{Kind: bot.KindButton, Name: "button:vote", Handler: sayRan})
	r.Guard("roll", "1/s", nil)
	errorHas(t, r.Start(), "the wrong way round", `leave "button:" out of its Name`, "roll: the guarded handler is nil")
}

func TestAGuardWarnsOnceOfANameThatNearlyMatches(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	sent := make(chan error, 1)
	r.session.AddHandler(r.Guard("rol", "1/h", func(s *discordgo.Session, i *discordgo.InteractionCreate) {
		sent <- s.InteractionRespond(i.Interaction, &discordgo.InteractionResponse{
			Type: discordgo.InteractionResponseChannelMessageWithSource, Data: &discordgo.InteractionResponseData{Content: "ran"},
		})
	}))
	r.open()
	for _, line := range []string{"/weather", "/roll", "/roll"} {
		r.answer(r.unchecked(alice).Slash(line), "ran")
		r.must(<-sent)
	}
	r.logs("guard=rol call=roll")
	equal(t, "warnings", strings.Count(r.log.String(), "is its name right"), 1)
}

func TestSettingsWithNoEffectAreReported(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{
		engine: &ratelimit.Options{Config: ratelimit.Config{LimitAll: true}},
		policy: "commands:\n  shop: off\n  bank: 1/s\n",
	})
	r.Slash("shop buy", "Buy", "1/s", sayRan)
	r.Slash("bank rob", "Rob", "1/s", sayRan)
	r.Slash("bank pay", "Pay", "", sayRan)
	r.must(r.Start())
	r.logs("the policy file replaces the Config")
	r.logs("limits.yaml:2: commands.shop: each of its subcommands has a policy of its own")
	equal(t, "entries reported", strings.Count(r.log.String(), "limits nothing"), 1)
}

func TestCooldownsNamesTheCeilingOnceAndWidgetsPlainly(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{Admin: true}, policy: "ceiling: 1/1m\n"})
	r.Slash("ping", "Ping", "3/10s", sayRan)
	r.Add(bot.Command{Kind: bot.KindButton, Name: "vote:", Limit: "2/10s", Handler: sayRan})
	r.open()
	r.answer(r.as(alice).Slash("/ping"), "ran")
	m := r.private(r.as(alice).Slash("/cooldowns"), "/ping: 2 of 3 left", "the vote button: 2 of 2 left", "All commands together: 0 of 1 left")
	equal(t, "lines on the ceiling", strings.Count(m.Text(), "All commands together"), 1)
}
