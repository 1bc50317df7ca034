package gen_test

import (
	"strings"
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/cmd/internal/gen/testdata/router"
)

func TestTheRoutersCodeIsAsRecorded(t *testing.T) {
	if *update {
		run("testdata/router")
	}
	expect(t, result{}, "-check", "testdata/router")
}

func click(user bottest.Actor, customID string) *bottest.Interaction {
	return user.Interact(discordgo.InteractionMessageComponent, []byte(`{"component_type":2,"custom_id":"`+customID+`"}`))
}

func respond(s *discordgo.Session, i *discordgo.InteractionCreate) {
	_ = s.InteractionRespond(i.Interaction, &discordgo.InteractionResponse{ // the test waits for it
		Type: discordgo.InteractionResponseChannelMessageWithSource, Data: &discordgo.InteractionResponseData{Content: "ran"},
	})
}

func TestADeclaredLimitHoldsHoweverTheCommandIsServed(t *testing.T) {
	ran := func(c *bot.Context) error { return c.Reply("ran") }
	add := func(b *bot.Bot, _ *discordgo.Session) {
		b.Slash("daily", "Daily", "", ran)
		b.Slash("weekly", "Weekly", "", ran)
		b.Add(bot.Command{Name: "shop buy", Description: "Buy", Handler: ran}, bot.Command{Kind: bot.KindButton, Name: "vote:", Handler: ran},
			bot.Command{Kind: bot.KindText, Name: "hello", Handler: ran})
	}
	greet := func(s *discordgo.Session, m *discordgo.MessageCreate) {
		if m.Content == "!hello" {
			_, _ = s.ChannelMessageSendReply(m.ChannelID, "ran", m.Reference()) // the test waits for it
		}
	}
	for name, serve := range map[string]func(*bot.Bot, *discordgo.Session){
		"added": add,
		"guarded": func(b *bot.Bot, session *discordgo.Session) {
			session.AddHandler(b.Guard("daily", "", b.Guard("weekly", "", b.Guard("shop", "", b.Guard("button:vote:", "", respond)))))
			session.AddHandler(b.GuardMessage("hello", "", greet))
		},
		"admitted": func(b *bot.Bot, session *discordgo.Session) {
			session.AddHandler(func(s *discordgo.Session, i *discordgo.InteractionCreate) {
				name := "button:vote:"
				if i.Type == discordgo.InteractionApplicationCommand {
					name = i.ApplicationCommandData().Name
				}
				if p := b.Admit(i.Interaction, name); p.Allowed() {
					defer p.Done()
					respond(s, i)
				}
			})
			session.AddHandler(func(s *discordgo.Session, m *discordgo.MessageCreate) {
				if p := b.AdmitMessage(m.Message, "hello"); p.Allowed() {
					defer p.Done()
					greet(s, m)
				}
			})
		},
	} {
		for order, declaresFirst := range map[string]bool{" after": true, " before": false} {
			t.Run(name+order+" the declaration", func(t *testing.T) {
				b := startBot(t, func(b *bot.Bot, session *discordgo.Session) {
					if declaresFirst {
						router.DeclareLimits(b)
					}
					serve(b, session)
				})
				if !declaresFirst {
					router.DeclareLimits(b.Bot)
				}
				for _, want := range []string{"ran", cooldown} {
					b.answers(b.user.Slash("/daily"), want)
					b.answers(b.user.Slash("/weekly"), want)
					b.answers(b.user.Slash("/shop buy"), want)
					b.answers(click(b.user, "vote:yes"), want)
					b.answers(b.user.Say("!hello"), want)
				}
			})
		}
	}
}

func TestASecondLimitInCodeIsAnErrorThatNamesBoth(t *testing.T) {
	for name, second := range map[string]func(*bot.Bot){
		"Limit": func(b *bot.Bot) { b.Limit("daily", "9/1m") },
		"Guard": func(b *bot.Bot) { b.Guard("daily", "9/1m", respond) },
		"Slash": func(b *bot.Bot) { b.Slash("daily", "Daily", "9/1m", func(*bot.Context) error { return nil }) },
	} {
		b, err := bot.New(bottest.New(t, bottest.Options{}).Session(), bot.Options{})
		check(t, err)
		router.DeclareLimits(b)
		second(b)
		if err := b.Start(); err == nil || !strings.Contains(err.Error(), `daily: it has two limits, "1/1h" and "9/1m"`) {
			t.Errorf("%s: got %v", name, err)
		}
		check(t, b.Close())
	}
}

func TestAHandlerThatIsACommandAndAButtonHasOneCount(t *testing.T) {
	b := startBot(t, func(b *bot.Bot, _ *discordgo.Session) { b.Add(router.Commands()...) })
	b.answers(b.user.Slash("/roll"), "rolled")
	b.answers(click(b.user, "roll:6"), "rolled")
	b.answers(click(b.user, "roll:6"), cooldown)
	b.answers(b.user.Slash("/roll"), cooldown)
}

func TestDeclareLimitsNeedsItsName(t *testing.T) {
	enterModule(t, map[string]string{"app.go": "package app\n\n//breather:for daily\n//breather:limit 1/1h\nfunc DeclareLimits() {}\n"})
	expect(t, result{code: 1, stderr: "app.go:5: rename DeclareLimits: the code generated for DeclareLimits needs that name\n"})
}

func TestCheckFindsStaleCodeInAWorkspace(t *testing.T) {
	enterModule(t, map[string]string{
		"go.work": "go 1.26\n\nuse (\n\t.\n\t./games\n)\n", "games/go.mod": "module example.com/games\n", "games/app.go": limited, "games/doc.go": generateLine,
		"other/go.mod": "module example.com/other\n", "other/app.go": limited,
	})
	expect(t, result{code: 1, stderr: "games/" + generated + " is missing: run `go generate ./games`\n"}, "-check", "./...")
	expect(t, result{stdout: "wrote games/" + generated + "\n"}, "./...")
}
