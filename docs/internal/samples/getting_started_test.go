package samples

import (
	"context"
	"log"
	"os"
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store/filestore"
)

func ping(c *bot.Context) error {
	return c.Reply("Pong")
}

func run(ctx context.Context, session *discordgo.Session) error {
	limits, err := filestore.Open("limits.db", filestore.Options{})
	if err != nil {
		return err
	}
	defer limits.Close()

	engine, err := ratelimit.New(ratelimit.Options{Store: limits})
	if err != nil {
		return err
	}
	defer engine.Close()

	b, err := bot.New(session, bot.Options{
		Engine:     engine,
		PolicyFile: "limits.yaml",
		Admin:      true,
		Owners:     []string{"1180000000000000001"}, // your own user ID
	})
	if err != nil {
		return err
	}
	b.Slash("ping", "Check the bot", "3/10s", ping)
	return b.Run(ctx)
}

func TestTheFinishedBotKeepsCooldownsOverARestart(t *testing.T) {
	policies := yamlOf(t, "getting-started.md", "add-a-policy-file")
	t.Chdir(t.TempDir())
	ok(t, os.WriteFile("limits.yaml", []byte(policies), 0o600))
	for _, left := range []int{5, 0} {
		d := discordAhead(t)
		stop := inBackground(t, func(ctx context.Context) error { return run(ctx, d.Session()) })
		ok(t, d.WaitReady(withTimeout(t), "ping", "ratelimit", "cooldowns"))
		exhaust(t, d.As(alice), "/ping", left, "Pong")
		stop()
	}
}

func TestFiveLinesLimitAnExistingBot(t *testing.T) {
	t.Parallel()
	d := discordAhead(t)
	session := d.Session()
	handlers := map[string]handler{"roll": pong}

	b, err := bot.New(session, bot.Options{})
	if err != nil {
		log.Fatal(err)
	}
	handlers["roll"] = b.Guard("roll", "5/min", handlers["roll"])

	defer b.Close()
	session.AddHandler(func(s *discordgo.Session, i *discordgo.InteractionCreate) {
		handlers[i.ApplicationCommandData().Name](s, i)
	})
	ok(t, session.Open())
	user := d.As(alice)
	user.Unchecked = true
	exhaust(t, user, "/roll", 5, "Pong")
}
