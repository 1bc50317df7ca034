package bot_test

import (
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

// calling returns a command's handler that passes its interaction to a discordgo handler.
func calling(handler func(*discordgo.Session, *discordgo.InteractionCreate)) bot.Handler {
	return func(c *bot.Context) error {
		handler(c.Session, &discordgo.InteractionCreate{Interaction: c.Interaction})
		return nil
	}
}

func TestAnAddedCommandCanCallAGuardedHandlerOverHTTP(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Slash("roll", "-", "2/h", calling(r.Guard("", "", plainHandler)))
	r.Add(bot.Command{Kind: bot.KindButton, Name: "vote", Handler: calling(r.Guard("button:vote:up", "2/h", plainHandler))})
	r.serveHTTP(nil)
	for range 2 {
		r.answer(r.as(alice).Slash("/roll"), "ran")
		r.answer(r.unchecked(alice).Click(bottest.Message{}, "vote:up"), "ran")
	}
	r.private(r.as(alice).Slash("/roll"), cooldown)
	r.private(r.unchecked(alice).Click(bottest.Message{}, "vote:up"), cooldown)
}

func TestAnAddedTextCommandCanCallAGuardedHandler(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	guarded := r.GuardMessage("daily", "1/h", plainMessageHandler)
	r.Add(bot.Command{Kind: bot.KindText, Name: "roll", Limit: "2/h", Handler: func(c *bot.Context) error {
		guarded(c.Session, &discordgo.MessageCreate{Message: c.Message})
		return nil
	}})
	r.open()
	for range 2 {
		r.answer(r.as(alice).Say("!roll"), "ran")
	}
	r.answer(r.as(alice).Say("!roll"), cooldown)
}
