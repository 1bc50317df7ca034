//go:build newerdiscordgo

// These tests need fields that discordgo v0.28.1 lacks. .ci/newer-discordgo runs them.

package bot_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

func pollReply() *discordgo.InteractionResponseData {
	return &discordgo.InteractionResponseData{Poll: &discordgo.Poll{
		Question: discordgo.PollMedia{Text: "Tea?"},
		Answers:  []discordgo.PollAnswer{{Media: &discordgo.PollMedia{Text: "Yes"}}},
	}}
}

func sendPoll(c *bot.Context) error { return c.Send(pollReply()) }

// hasPoll waits until a public message in the general channel is the poll.
func (r *rig) hasPoll() {
	r.t.Helper()
	r.eventually("Discord has the poll", func() bool {
		for _, said := range r.said(general) {
			m, err := r.session.ChannelMessage(general, said.ID)
			if err == nil && m.Poll != nil && m.Poll.Question.Text == "Tea?" {
				return true
			}
		}
		return false
	})
}

func TestAPollReachesDiscord(t *testing.T) {
	t.Parallel()
	ways := map[string]func(*rig){
		"slash": func(r *rig) { r.open(); r.as(alice).Slash("/vote") },
		"text":  func(r *rig) { r.open(); r.as(alice).Say("!vote") },
		"HTTP":  func(r *rig) { r.serveHTTP(nil); r.as(alice).Slash("/vote") },
	}
	for name, handler := range map[string]bot.Handler{
		"first":     sendPoll,
		"deferred":  func(c *bot.Context) error { return errors.Join(c.Defer(), sendPoll(c)) },
		"follow-up": func(c *bot.Context) error { return errors.Join(c.Reply("Vote:"), sendPoll(c)) },
	} {
		for way, use := range ways {
			t.Run(name+" "+way, func(t *testing.T) {
				t.Parallel()
				r := newRig(t, setup{})
				r.Add(bot.Command{Name: "vote", Description: "-", Text: true, Handler: handler})
				use(r)
				r.hasPoll()
			})
		}
	}
}

func TestAPollFollowsAQueueNotice(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: `commands: {vote: {queue: {timeout: 60s}}}`})
	tokens := make(chan string, 2)
	r.Slash("vote", "-", "1/10s", func(c *bot.Context) error {
		err := sendPoll(c)
		tokens <- c.Interaction.Token
		return err
	})
	r.open()
	r.answer(r.as(alice).Slash("/vote"))
	<-tokens
	queued := r.as(alice).Slash("/vote")
	r.shows(queued, "number 1")
	r.advance(10 * time.Second)
	token := <-tokens

	r.nothingRejected()
	messages := visible(queued.State())
	equal(t, "messages", len(messages), 1)
	equal(t, "private, as the notice was", messages[0].Ephemeral(), true)
	m, err := r.session.WebhookMessage(bottest.BotID, token, messages[0].ID)
	r.must(err)
	equal(t, "it has the poll", m.Poll != nil, true)
}

func TestAForbiddenPollHoldsBackNoOtherReply(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Add(bot.Command{Kind: bot.KindText, Name: "vote", Handler: func(c *bot.Context) error {
		r.discord.Inject(bottest.Fault{Path: "/channels/*/messages", Times: 1, Status: 403, Code: 50013})
		return c.Reply(fmt.Sprint("refused: ", sendPoll(c) != nil))
	}})
	r.open()
	r.answer(r.as(alice).Say("!vote"), "refused: true")
}

func TestApplicationCommandsHaveTheirContextsAndInstalls(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Add(offeredCommands()...)
	commands := r.ApplicationCommands()
	equal(t, "declared", fmt.Sprint(commands[0].Contexts, commands[0].IntegrationTypes), "&[1 2] &[0 1]")
	equal(t, "not declared", fmt.Sprint(commands[1].Contexts, commands[1].IntegrationTypes), "<nil> <nil>")
}
