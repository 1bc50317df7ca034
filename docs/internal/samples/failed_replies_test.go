package samples

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/ratelimit"
)

func refuseNextReply(d *bottest.Discord) {
	d.Inject(bottest.Fault{Path: "/interactions/*", Times: 1, Status: http.StatusBadRequest})
}

func TestADailyRewardIsPaidOnceHoweverTheReplyFails(t *testing.T) {
	t.Parallel()
	slash := func(a bottest.Actor) error { return a.Slash("/daily").Err() }
	text := func(a bottest.Actor) error { return a.Say("!daily").Err() }
	for name, c := range map[string]struct {
		claim func(bottest.Actor) error
		fault bottest.Fault
	}{
		"the channel refuses it":      {text, bottest.Fault{Status: 403, Code: discordgo.ErrCodeMissingPermissions}},
		"Discord is down":             {text, bottest.Fault{Status: 502}},
		"the channel is rate limited": {text, bottest.Fault{Status: 429, RetryAfter: time.Hour}},
		"the interaction has expired": {slash, bottest.Fault{Status: 404, Code: discordgo.ErrCodeUnknownInteraction}},
		"the body is refused":         {slash, bottest.Fault{Status: 400}},
		"the bot is rate limited":     {slash, bottest.Fault{Status: 429, RetryAfter: time.Hour}},
	} {
		t.Run(name, func(t *testing.T) {
			d := discordAt(t, evening)
			engine := newEngine(t, ratelimit.Options{Now: d.Now})
			paid := make(chan string, 1)
			var closeBot func() error
			serve(t, d, engine, yamlOf(t, "recipes.md", "a-daily-reward"), func(b *bot.Bot) {
				closeBot = b.Close
				addDaily(b, func(user string) error {
					paid <- user
					return nil
				})
			})
			d.Inject(c.fault)
			ok(t, c.claim(d.As(alice)))
			select {
			case <-paid:
			case <-withTimeout(t).Done():
				t.Fatal("nothing was paid")
			}
			ok(t, closeBot()) // waits until the call has finished
			next, err := engine.Peek(t.Context(), ratelimit.Call{Command: "daily", User: alice})
			ok(t, err)
			if refused := len(d.Rejections()); refused == 0 || next.Allowed() {
				t.Errorf("after %d refused requests, the next claim is %s", refused, next.Outcome)
			}
		})
	}
}

func TestReturningTheErrorOfAReplyRefundsTheCall(t *testing.T) {
	t.Parallel()
	d := discordAt(t, evening)
	serve(t, d, nil, yamlOf(t, "recipes.md", "a-daily-reward"), func(b *bot.Bot) { b.Slash("daily", "Claim", "", says("Paid")) })
	refuseNextReply(d)
	expect(t, d.As(alice).Slash("/daily"), "Something went wrong")
	exhaust(t, d.As(alice), "/daily", 1, "Paid")
}

func TestAnAnswerThatDiscordRefusesStillUsesTheBudget(t *testing.T) {
	t.Parallel()
	d := discordAt(t, evening)
	serve(t, d, nil, yamlOf(t, "recipes.md", "a-shared-ai-budget"), func(b *bot.Bot) {
		b.Slash("ask", "Ask", "", func(*bot.Context) error { return bot.Errorf("The model is down") })
		b.Slash("imagine", "Draw", "", func(c *bot.Context) error {
			_ = c.Reply(strings.Repeat("x", 2001))
			return nil
		})
	})
	expect(t, d.As(alice).Slash("/ask"), "The model is down")
	exhaust(t, d.As(alice), "/imagine", 20/5, "the command did run")
}
