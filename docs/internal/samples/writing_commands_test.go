package samples

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

func expectText(t *testing.T, sent *bottest.Post, want string) {
	t.Helper()
	reply, err := sent.Reply(withTimeout(t))
	if err != nil || !strings.Contains(reply.Text(), want) {
		t.Fatalf("got %q, %v; want %q", reply.Text(), err, want)
	}
}

func TestACommandWithOptions(t *testing.T) {
	t.Parallel()
	d := discordAt(t, evening)
	transfer := func(_, _ string, coins int) bool { return coins <= 100 }
	serve(t, d, nil, "commands: {}", func(b *bot.Bot) {
		b.Add(bot.Command{
			Name: "give", Description: "Give coins", Limit: "2/1m refund",
			Options: []*discordgo.ApplicationCommandOption{
				{Type: discordgo.ApplicationCommandOptionUser, Name: "to", Description: "Who gets them", Required: true},
				{Type: discordgo.ApplicationCommandOptionInteger, Name: "coins", Description: "How many", MinValue: new(1.0)},
			},
			Handler: func(c *bot.Context) error {
				to := c.Option("to").User()
				coins := max(c.Option("coins").Int(), 1)
				if !transfer(c.User.ID, to.ID, coins) {
					return bot.Errorf("You do not have %d coins", coins)
				}
				_ = c.Reply(fmt.Sprintf("%s gets %d", to.Mention(), coins)) // a failed reply must not refund the call
				return nil
			},
		})
	})
	user := d.As(alice)
	expect(t, user.Slash("/give to:2"), "<@2> gets 1")
	if refusal := expect(t, user.Slash("/give to:2 coins:500"), "You do not have 500 coins"); !refusal.Ephemeral() {
		t.Error("everyone sees the refusal")
	}
	exhaust(t, user, "/give to:2 coins:7", 1, "<@2> gets 7")
}

func TestSubcommands(t *testing.T) {
	t.Parallel()
	d := discordAt(t, evening)
	buy, list := says("Bought"), says("For sale")
	sell := func(*bot.Context) error { return errors.New("the shop is closed") }
	serve(t, d, nil, "commands: {}", func(b *bot.Bot) {
		b.Add(
			bot.Command{Name: "shop", Description: "The shop", Limit: "3/10s"},
			bot.Command{Name: "shop buy", Description: "Buy an item", Handler: buy},
			bot.Command{Name: "shop sell", Description: "Sell an item", Handler: sell},
			bot.Command{Name: "shop list", Description: "See the items", Limit: "off", Handler: list},
		)
	})
	user := d.As(alice)
	exhaust(t, user, "/shop buy", 3, "Bought")
	exhaust(t, user, "/shop sell", 3, "Something went wrong")
	for range 4 {
		expect(t, user.Slash("/shop list"), "For sale")
	}
}

func TestATextCommand(t *testing.T) {
	t.Parallel()
	d := discordAt(t, evening)
	options := bot.Options{Prefix: "?"}
	options.Now = d.Now
	options.Logger = slog.New(slog.DiscardHandler)
	b, err := bot.New(d.Session(), options)
	ok(t, err)
	roll := func(c *bot.Context) error { return c.Reply("A die of " + c.Option("sides").String()) }
	b.Add(bot.Command{
		Name: "roll", Description: "Roll a die", Limit: "3/10s", Handler: roll,
		Text: true, Aliases: []string{"r"},
		Options: []*discordgo.ApplicationCommandOption{
			{Type: discordgo.ApplicationCommandOptionInteger, Name: "sides", Description: "How many sides", Required: true},
		},
	})
	inBackground(t, b.Run)
	ok(t, d.WaitReady(withTimeout(t), "roll"))
	user := d.As(alice)
	expectText(t, user.Say("?roll many"), "?roll <sides>")
	expectText(t, user.Say("?roll 20"), "A die of 20")
	expectText(t, user.Say("?r sides:6"), "A die of 6")
	exhaust(t, user, "/roll sides:8", 1, "A die of 8")
}

func TestAButtonThatSharesACommandsLimit(t *testing.T) {
	t.Parallel()
	d := discordAt(t, evening)
	joke := func() string { return "A joke" }
	serve(t, d, nil, "commands: {}", func(b *bot.Bot) {
		b.Add(bot.Command{
			Name: "joke", Description: "Tell a joke", Limit: "2/1m",
			Components: []string{"button:another"},
			Handler: func(c *bot.Context) error {
				button := discordgo.Button{Label: "Another", Style: discordgo.PrimaryButton, CustomID: "another"}
				return c.Send(&discordgo.InteractionResponseData{
					Content:    joke(),
					Components: []discordgo.MessageComponent{discordgo.ActionsRow{Components: []discordgo.MessageComponent{button}}},
				})
			},
		})
	})
	user := d.As(alice)
	first := expect(t, user.Slash("/joke"), "A joke")
	expect(t, user.Click(first, "another"), "A joke")
	expect(t, user.Click(first, "another"), cooldown)
	expect(t, user.Slash("/joke"), cooldown)
}
