package bot_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
)

const componentsV2 discordgo.MessageFlags = 1 << 15

// A rawComponent is one that discordgo v0.28.1 has no type for.
type rawComponent string

func (rawComponent) Type() discordgo.ComponentType { return 0 }

func (c rawComponent) MarshalJSON() ([]byte, error) { return []byte(c), nil }

// card is a Components V2 reply with a text and a button.
func card(text string) *discordgo.InteractionResponseData {
	container := `{"type":17,"components":[{"type":9,"components":[{"type":10,"content":"` + text + `"}],
		"accessory":{"type":2,"style":1,"label":"More","custom_id":"more"}}]}`
	return &discordgo.InteractionResponseData{Flags: componentsV2, Components: []discordgo.MessageComponent{rawComponent(container)}}
}

func sendCard(c *bot.Context) error { return c.Send(card("the card")) }

func TestComponentsV2AreSentInEveryWay(t *testing.T) {
	t.Parallel()
	for name, handler := range map[string]bot.Handler{
		"first":     sendCard,
		"deferred":  func(c *bot.Context) error { return errors.Join(c.Defer(), sendCard(c)) },
		"follow-up": func(c *bot.Context) error { return errors.Join(c.Reply("first"), sendCard(c)) },
		"edit":      func(c *bot.Context) error { return errors.Join(c.Reply("first"), c.Edit(card("the card"))) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, setup{})
			results := make(chan error, 1)
			r.Add(bot.Command{Name: "card", Description: "-", Text: true, Handler: func(c *bot.Context) error {
				results <- handler(c)
				return nil
			}})
			r.open()
			call := r.as(alice).Slash("/card")
			r.must(<-results)
			r.shows(call, "the card")
			r.as(alice).In(lounge).Say("!card")
			r.must(<-results)
			said := r.said(lounge)
			equal(t, "the answer to a text command", said[len(said)-1].Text(), "the card")
			r.nothingRejected()
		})
	}
}

func TestComponentsV2ReplaceAQueueNotice(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: `commands: {card: {queue: {timeout: 60s}}}`})
	r.Slash("card", "-", "1/10s", sendCard)
	r.open()
	r.answer(r.as(alice).Slash("/card"), "the card")
	queued := r.as(alice).Slash("/card")
	notice := r.shows(queued, "number 1")
	r.advance(10 * time.Second)
	result := r.shows(queued, "the card")
	equal(t, "the message", result.ID, notice.ID)
	equal(t, "its text", result.Text(), "the card")
	r.nothingRejected()
}

func TestAButtonTurnsItsMessageIntoComponentsV2AndIsLimitedThere(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Slash("menu", "-", "", func(c *bot.Context) error {
		row := discordgo.ActionsRow{Components: []discordgo.MessageComponent{discordgo.Button{Label: "More", CustomID: "more"}}}
		return c.Send(&discordgo.InteractionResponseData{
			Content: "menu", Embeds: []*discordgo.MessageEmbed{{Title: "old"}}, Components: []discordgo.MessageComponent{row},
		})
	})
	r.Add(bot.Command{Kind: bot.KindButton, Name: "more", Limit: "2/10s", Handler: func(c *bot.Context) error {
		return c.Update(card("the card"))
	}})
	r.open()
	menu := r.answer(r.as(alice).Slash("/menu"))
	for range 2 {
		equal(t, "the message", r.answer(r.as(alice).Click(menu, "more")).Text(), "the card")
	}
	r.private(r.as(alice).Click(menu, "more"), cooldown)
	r.nothingRejected()
}

func TestHTTPRepliesWithComponentsV2UnlessDiscordWouldRefuse(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	withContent := card("a")
	withContent.Content = "a"
	noFlag := card("a")
	noFlag.Flags = 0
	bad := map[string]*discordgo.InteractionResponseData{"content": withContent, "noflag": noFlag, "long": card(strings.Repeat("a", 4001))}
	for name, data := range bad {
		r.Slash(name, "-", "", func(c *bot.Context) error { return c.Send(data) })
	}
	r.Slash("card", "-", "", sendCard)
	r.serveHTTP(nil)
	for name := range bad {
		r.private(r.as(alice).Slash("/"+name), "Something went wrong")
	}
	r.closeCallbackRoute()
	r.answer(r.as(alice).Slash("/card"), "the card")
}
