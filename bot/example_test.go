package bot_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"os"
	"os/signal"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/ratelimit"
)

// A whole bot.
func Example() {
	session, err := discordgo.New("Bot " + os.Getenv("DISCORD_TOKEN"))
	if err != nil {
		log.Fatal(err)
	}
	b, err := bot.New(session, bot.Options{Admin: true})
	if err != nil {
		log.Fatal(err)
	}
	b.Slash("ping", "Check the bot", "3/10s", func(c *bot.Context) error {
		return c.Reply("Pong")
	})

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	if err := b.Run(ctx); err != nil {
		log.Print(err)
	}
}

// One handler and one limit serve "/roll", "!roll" and "!r".
func ExampleBot_Add() {
	play(func(b *bot.Bot, _ *discordgo.Session) {
		b.Add(bot.Command{
			Name: "roll", Description: "Roll a die", Limit: "2/min", Text: true, Aliases: []string{"r"},
			Options: []*discordgo.ApplicationCommandOption{
				{Type: discordgo.ApplicationCommandOptionInteger, Name: "sides", Description: "How many sides", Required: true},
			},
			Handler: func(c *bot.Context) error {
				return c.Reply(fmt.Sprintf("Rolling a d%d", c.Option("sides").Int()))
			},
		})
	}, "/roll sides:6", "!r 20", "!roll 8")
	// Output:
	// Rolling a d6
	// Rolling a d20
	// :hourglass_flowing_sand: You are on cooldown
}

func ExampleBot_Guard() {
	roll := func(s *discordgo.Session, i *discordgo.InteractionCreate) {
		_ = s.InteractionRespond(i.Interaction, &discordgo.InteractionResponse{
			Type: discordgo.InteractionResponseChannelMessageWithSource,
			Data: &discordgo.InteractionResponseData{Content: "You rolled 4"},
		})
	}
	play(func(b *bot.Bot, session *discordgo.Session) {
		session.AddHandler(b.Guard("roll", "1/min", roll))
	}, "/roll", "/roll")
	// Output:
	// You rolled 4
	// :hourglass_flowing_sand: You are on cooldown
}

// With refund, a call that fails leaves the day's one try unspent.
func ExampleErrorf() {
	play(func(b *bot.Bot, _ *discordgo.Session) {
		b.Slash("redeem", "Redeem a code", "1/day refund", func(c *bot.Context) error {
			if code := c.Option("code").String(); code != "gift" {
				return bot.Errorf("There is no code %s.", bot.Escape(code))
			}
			return c.Reply("Enjoy!")
		}, &discordgo.ApplicationCommandOption{Type: discordgo.ApplicationCommandOptionString, Name: "code", Description: "Your code"})
	}, "/redeem code:*", "/redeem code:gift", "/redeem code:gift")
	// Output:
	// There is no code \*.
	// Enjoy!
	// :hourglass_flowing_sand: You are on cooldown
}

// A cost function charges by an option.
func ExampleFromContext() {
	byCount := func(ctx context.Context, _ ratelimit.Call) float64 {
		if c, ok := bot.FromContext(ctx); ok {
			return c.Option("count").Float()
		}
		return 1
	}
	play(func(b *bot.Bot, _ *discordgo.Session) {
		b.Add(bot.Command{
			Name: "draw", Description: "Draw pictures", Limit: "10/h", Policy: &ratelimit.Policy{CostFunc: byCount},
			Options: []*discordgo.ApplicationCommandOption{
				{Type: discordgo.ApplicationCommandOptionInteger, Name: "count", Description: "How many", MinValue: new(1.0)},
			},
			Handler: func(c *bot.Context) error {
				return c.Reply(fmt.Sprintf("Done. You have %g left.", c.Decision().Remaining))
			},
		})
	}, "/draw count:7", "/draw count:4", "/draw count:3")
	// Output:
	// Done. You have 3 left.
	// :hourglass_flowing_sand: You are on cooldown
	// Done. You have 0 left.
}

// play runs a bot on the local Discord, types the lines, and prints the first line of each reply.
func play(setUp func(*bot.Bot, *discordgo.Session), lines ...string) {
	must := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	d, err := bottest.Start(world())
	must(err)
	defer d.Close()
	session := d.Session()
	session.Identify.Intents |= discordgo.IntentMessageContent
	b, err := bot.New(session, bot.Options{Now: d.Now, Logger: slog.New(slog.DiscardHandler)})
	must(err)
	defer b.Close()
	setUp(b, session)
	must(b.Start())
	must(session.Open())

	user := d.As("1")
	user.Unchecked = true
	for _, line := range lines {
		var sent replier
		if strings.HasPrefix(line, "/") {
			sent = user.Slash(line)
		} else {
			sent = user.Say(line)
		}
		reply, err := sent.Reply(context.Background())
		must(err)
		first, _, _ := strings.Cut(reply.Text(), "\n")
		fmt.Println(first)
	}
}
