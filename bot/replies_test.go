package bot_test

import (
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

func TestEveryEndingOfAHandlerIsAnswered(t *testing.T) {
	t.Parallel()
	endings := []struct {
		name    string
		handler bot.Handler
		answer  string
		failed  bool
	}{
		{"error", func(*bot.Context) error { return errors.New("secret") }, "Something went wrong", true},
		{"panic", func(*bot.Context) error { panic("secret") }, "Something went wrong", true},
		{"shown", func(*bot.Context) error { return fmt.Errorf("secret: %w", bot.Errorf("No coins, @everyone.")) }, "No coins", true},
		{"silent", func(*bot.Context) error { return nil }, "Done.", false},
		{"deferred", func(c *bot.Context) error { return c.DeferPrivate() }, "Done.", false},
		{"public", func(c *bot.Context) error { return errors.Join(c.Defer(), errors.New("secret")) }, "Something went wrong", true},
		{"dropped", func(c *bot.Context) error {
			_ = c.Reply(strings.Repeat("x", 2001))
			return nil
		}, "Something went wrong", false},
	}
	r := newRig(t, setup{})
	for _, e := range endings {
		r.Slash("keep "+e.name, "-", "5/min", e.handler)
		r.Slash("refund "+e.name, "-", "5/min refund", e.handler)
	}
	r.open()
	for _, e := range endings {
		for path, refunded := range map[string]bool{"keep " + e.name: false, "refund " + e.name: e.failed} {
			m := r.shows(r.as(alice).Slash("/"+path), e.answer)
			r.holds(m, "NOT secret")
			equal(t, path+" is private", m.Ephemeral(), true)
			equal(t, path+" is refunded", r.remaining(alice, path) == 5, refunded)
		}
	}
	r.logs("panic: secret")
}

func TestAHandlerSeesItsDecisionAndRefundsItOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Slash("spin", "-", "5/min", func(c *bot.Context) error {
		if c.Decision().Remaining == 3 {
			return errors.Join(c.Refund(), c.Refund(), c.Reply("free"))
		}
		return c.Reply("paid")
	})
	r.open()
	r.answer(r.as(alice).Slash("/spin"), "paid")
	r.answer(r.as(alice).Slash("/spin"), "free")
	equal(t, "remaining", r.remaining(alice, "spin"), 4)
}

func TestASlowHandlerIsKeptAliveAndItsReplyShownAsItAsks(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	release := make(chan struct{})
	slow := func(h bot.Handler) bot.Handler {
		return func(c *bot.Context) error {
			<-release
			return h(c)
		}
	}
	r.Slash("public", "-", "", slow(say("late")))
	r.Slash("private", "-", "", slow(func(c *bot.Context) error { return c.ReplyPrivate("late") }))
	r.Slash("form", "-", "", slow(func(c *bot.Context) error { return c.ShowModal(form()) }))
	r.Add(bot.Command{Kind: bot.KindButton, Name: "b", Handler: slow(func(c *bot.Context) error {
		return c.Update(&discordgo.InteractionResponseData{Content: "updated"})
	})})
	r.open()
	a := r.unchecked(alice)
	a.Age = 2 * time.Second
	public, private, modal, click := a.Slash("/public"), a.Slash("/private"), a.Slash("/form"), a.Click(bottest.Message{}, "b")
	for _, i := range []*bottest.Interaction{public, private, modal, click} {
		_, err := i.Wait(r.ctx, bottest.State.Deferred)
		r.must(err)
	}
	r.discord.Advance(time.Minute)
	close(release)
	equal(t, "public reply is private", r.shows(public, "late").Ephemeral(), false)
	r.eventually("the spinner is gone", func() bool { return public.State().Original == nil })
	equal(t, "private reply is private", r.shows(private, "late").Ephemeral(), true)
	r.shows(modal, "Something went wrong")
	r.logs("a modal must be the first response")
	equal(t, "updated message", r.shows(click, "updated").ID, click.State().Original.ID)
	r.nothingRejected()
}

func form() *discordgo.InteractionResponseData {
	return &discordgo.InteractionResponseData{CustomID: "f", Title: "Form", Components: []discordgo.MessageComponent{
		discordgo.ActionsRow{Components: []discordgo.MessageComponent{discordgo.TextInput{CustomID: "note", Label: "Note", Style: discordgo.TextInputShort}}},
	}}
}

func TestRepliesCanBeEditedAndFollowed(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Add(bot.Command{Name: "work", Description: "-", Text: true, Handler: func(c *bot.Context) error {
		return errors.Join(c.Defer(), c.Reply("0%"), c.Edit(&discordgo.InteractionResponseData{Content: "100%"}),
			c.Send(&discordgo.InteractionResponseData{Content: "file for <@2>", Files: []*discordgo.File{{Name: "a.txt", Reader: strings.NewReader("a")}}}),
			c.ReplyPrivate("secret"))
	}})
	r.open()
	equal(t, "private", r.shows(r.as(alice).Slash("/work"), "secret").Ephemeral(), true)
	r.as(alice).In(lounge).Say("!work")
	dm := r.as(alice).InDM().ChannelID
	r.eventually("the private reply is in a DM", func() bool { return len(r.said(dm)) == 1 })
	for _, channel := range []string{general, lounge} {
		said := r.said(channel)
		r.holds(said[0], "100%")
		r.holds(said[1], "file for")
		equal(t, "files", fmt.Sprint(said[1].Files), "[a.txt]")
	}
	equal(t, "messages in the lounge", len(r.said(lounge)), 2)
	r.nothingRejected()
}

func TestAHandlerMayAnswerThroughTheSession(t *testing.T) {
	r := newRig(t, setup{})
	r.Slash("direct", "-", "", func(c *bot.Context) error { return c.Session.InteractionRespond(c.Interaction, response("mine")) })
	r.Slash("edited", "-", "", func(c *bot.Context) error {
		err := c.Defer()
		_, editing := c.Session.InteractionResponseEdit(c.Interaction, &discordgo.WebhookEdit{Content: new("mine")})
		return errors.Join(err, editing)
	})
	r.Slash("mixed", "-", "", func(c *bot.Context) error {
		return errors.Join(c.Session.InteractionRespond(c.Interaction, &discordgo.InteractionResponse{Type: discordgo.InteractionResponseDeferredChannelMessageWithSource}),
			c.ReplyPrivate("secret"))
	})
	r.open()
	direct, edited, mixed := r.as(alice).Slash("/direct"), r.as(alice).Slash("/edited"), r.as(alice).Slash("/mixed")
	r.settle()
	for _, i := range []*bottest.Interaction{direct, edited} {
		equal(t, "messages", len(visible(i.State())), 1)
		r.answer(i, "mine")
	}
	r.private(mixed, "secret")
}

func TestRepliesOutlastFaultsAndLogNoToken(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	var token atomic.Value
	r.Slash("ping", "-", "", say("Pong"))
	r.Slash("leak", "-", "", func(c *bot.Context) error {
		token.Store(c.Interaction.Token)
		return fmt.Errorf("posting to /%s/ as %s", c.Interaction.Token, c.Session.Token)
	})
	r.open()
	for _, fault := range []bottest.Fault{{Status: 502, Times: 2}, {Status: 429, Times: 1, RetryAfter: 20 * time.Millisecond}} {
		r.discord.Inject(fault)
		r.answer(r.as(alice).Slash("/ping"), "Pong")
	}
	r.discord.Inject(bottest.Fault{Status: 429, Times: 2, RetryAfter: time.Hour})
	r.as(alice).Slash("/ping")
	r.logs("could not answer a user") // at once, and not in an hour
	r.private(r.as(alice).Slash("/leak"), "Something went wrong")
	if log := r.log.String(); strings.Contains(log, token.Load().(string)) || strings.Contains(log, bottest.Token) || !strings.Contains(log, "/[token]/") {
		t.Errorf("the log has a token, or lacks the error")
	}
}
