package gen_test

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	secondart "github.com/breather/breather/cmd/internal/gen/testdata/released/1a518ac/art"
	secondshop "github.com/breather/breather/cmd/internal/gen/testdata/released/1a518ac/shop"
	firstart "github.com/breather/breather/cmd/internal/gen/testdata/released/b782d89/art"
	firstshop "github.com/breather/breather/cmd/internal/gen/testdata/released/b782d89/shop"
	"github.com/breather/breather/internal/annotation"
	"github.com/breather/breather/ratelimit"
)

// testdata/released holds what each release generated, by its commit. Never generate it again.

const cooldown = "You are on cooldown"

// A liveBot is a started bot on a local Discord.
type liveBot struct {
	*bot.Bot
	t    *testing.T
	user bottest.Actor
}

func startBot(t *testing.T, install func(*bot.Bot, *discordgo.Session)) liveBot {
	t.Helper()
	d := bottest.New(t, bottest.Options{})
	session := d.Session()
	session.Identify.Intents = discordgo.IntentsAll
	b, err := bot.New(session, bot.Options{Logger: slog.New(slog.DiscardHandler)})
	check(t, err)
	t.Cleanup(func() { check(t, b.Close()) })
	install(b, session)
	check(t, errors.Join(b.Start(), session.Open()))
	var names []string
	for _, command := range b.ApplicationCommands() {
		names = append(names, command.Name)
	}
	check(t, d.WaitReady(t.Context(), names...))
	user := d.As("1")
	user.Unchecked = true
	return liveBot{b, t, user}
}

func (b liveBot) answers(sent interface {
	Reply(context.Context) (bottest.Message, error)
}, want string) {
	b.t.Helper()
	if reply, err := sent.Reply(b.t.Context()); err != nil || !strings.Contains(reply.Text(), want) {
		b.t.Errorf("got %q and %v, want %q", reply.Text(), err, want)
	}
}

func TestCommandsThatAReleaseGeneratedStillWork(t *testing.T) {
	for release, commands := range map[string][]bot.Command{
		"b782d89": append(firstshop.Commands(), (&firstshop.Shop{Name: "Tom"}).Commands()...),
		"1a518ac": append(secondshop.Commands(), (&secondshop.Shop{Name: "Tom"}).Commands()...),
	} {
		t.Run(release, func(t *testing.T) {
			b := startBot(t, func(b *bot.Bot, _ *discordgo.Session) { b.Add(commands...) })
			b.answers(b.user.Slash("/shop buy item:sword"), "Tom sold a sword")
			b.answers(b.user.Slash("/ping"), "Pong")
			b.answers(b.user.Say("!p"), "Pong")
			b.answers(b.user.Slash("/ping"), cooldown)

			// Dev mode reads from that code what the program has.
			source, err := annotation.Load("testdata/released/" + release + "/shop")
			check(t, err)
			built := source.Generated()
			for _, c := range commands {
				if limit, found := built[c.Path()]; !found || limit != c.Limit || len(built) != len(commands) {
					t.Errorf("%s has the limit %q, but dev mode reads %q", c.Path(), c.Limit, built)
				}
			}
		})
	}
}

func TestWrappersThatAReleaseGeneratedStillWork(t *testing.T) {
	engine := newEngine(t, ratelimit.Options{})
	first, err := firstart.NewLimits(engine)
	check(t, err)
	second, err := secondart.NewLimits(engine)
	check(t, err)
	for call := range 6 {
		_, firstErr := firstart.RenderLimited(t.Context(), first, "a fox")
		_, secondErr := secondart.RenderLimited(t.Context(), second, "a fox")
		for _, err := range []error{firstErr, secondErr} {
			if denied := errors.As(err, new(*ratelimit.DeniedError)); denied != (call == 5) || !denied && err != nil {
				t.Errorf("call %d gave %v", call+1, err)
			}
		}
	}
}

func TestUnchangedAnnotationsGenerateWhatTheLastReleaseDid(t *testing.T) {
	expect(t, result{}, "-check", "testdata/released/1a518ac/shop")
}
