package bot_test

import (
	"errors"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

func TestStreamingByEditsKeepsToEachTokensLimit(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{world: func(o *bottest.Options) { o.WebhookLimit = bottest.Rate{Count: 2, Per: 200 * time.Millisecond} }})
	r.Slash("ask", "-", "", func(c *bot.Context) error {
		err := c.Defer()
		for n := 1; n <= 4; n++ {
			err = errors.Join(err, c.Edit(&discordgo.InteractionResponseData{Content: fmt.Sprint("part ", n)}))
		}
		return errors.Join(err, c.Reply("the end"))
	})
	r.open()
	var calls []*bottest.Interaction
	for user := range 20 {
		calls = append(calls, r.as(fmt.Sprint(1000+user)).Slash("/ask"))
	}
	for _, call := range calls {
		r.shows(call, "the end")
		r.shows(call, "part 4")
	}
	r.nothingRejected()
}

func TestStreamingToADeadTokenAsksDiscordOnce(t *testing.T) {
	t.Parallel()
	for _, fault := range []bottest.Fault{
		{Path: "/webhooks/*", Status: http.StatusNotFound, Code: discordgo.ErrCodeUnknownWebhook},
		{Path: "/webhooks/*", Status: http.StatusUnauthorized, Code: discordgo.ErrCodeInvalidWebhookTokenProvided},
	} {
		r := newRig(t, setup{})
		failures := make(chan int, 1)
		r.Slash("ask", "-", "", func(c *bot.Context) error {
			err := c.Defer()
			r.discord.Advance(4 * time.Second)
			failed := 0
			for range 10 {
				if c.Edit(&discordgo.InteractionResponseData{Content: "part"}) != nil {
					failed++
				}
			}
			failures <- failed
			return err
		})
		r.open()
		r.discord.Inject(fault)
		r.as(alice).Slash("/ask")
		equal(t, "edits that failed", <-failures, 10)
		r.must(r.Close())
		equal(t, "refused requests", len(r.discord.Rejections()), 1)
	}
}
