package samples

import (
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/docs/internal/doctest"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/policyfile"
)

const (
	// Of two shards, the first has home and the second away.
	home, homeChannel = "8388608", "11"
	away, awayChannel = "4194304", "21"
	premiumRole       = "1180000000000000001"
	alice, bob, carol = "1", "2", "3"

	cooldown = "You are on cooldown"
)

func ok(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func withTimeout(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx
}

// yamlOf returns the policy file in a section of a page.
func yamlOf(t *testing.T, name, section string) string {
	t.Helper()
	page, err := doctest.Read(filepath.Join("../../../docs", name))
	ok(t, err)
	for _, block := range page.Blocks {
		if block.Section == section && block.Language == "yaml" {
			return block.Text
		}
	}
	t.Fatalf("%s#%s has no policy file", name, section)
	return ""
}

func configOf(t *testing.T, text string) *ratelimit.Config {
	t.Helper()
	config, err := policyfile.Parse("sample", []byte(text))
	ok(t, err)
	return &config
}

func newEngine(t *testing.T, opts ratelimit.Options) *ratelimit.Engine {
	t.Helper()
	opts.Logger = slog.New(slog.DiscardHandler)
	engine, err := ratelimit.New(opts)
	ok(t, err)
	t.Cleanup(func() { ok(t, engine.Close()) })
	return engine
}

// discordAt returns a local Discord with two servers, whose clock stands still.
func discordAt(t *testing.T, now time.Time) *bottest.Discord {
	return bottest.New(t, bottest.Options{
		Now: func() time.Time { return now },
		Guilds: []bottest.Guild{
			{
				ID: home, Channels: []bottest.Channel{{ID: homeChannel, Name: "home"}},
				Roles:   []bottest.Role{{ID: premiumRole, Name: "Premium"}},
				Members: []bottest.Member{{UserID: bob, Roles: []string{premiumRole}}, {UserID: carol, Roles: []string{premiumRole}}},
			},
			{ID: away, OwnerID: alice, Channels: []bottest.Channel{{ID: awayChannel, Name: "away"}}},
		},
	})
}

// discordAhead is for a sample that uses the real clock. Its clock is an hour ahead, so
// that no interaction gets too old to answer on a slow machine.
func discordAhead(t *testing.T) *bottest.Discord { return discordAt(t, time.Now().Add(time.Hour)) }

// inBackground runs a bot until the test ends or stop is called.
func inBackground(t *testing.T, run func(context.Context) error) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	stopped := make(chan error, 1)
	go func() { stopped <- run(ctx) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-stopped; err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(stop)
	return stop
}

// serve connects a bot that has the admin commands, a policy file unless that is "", and what add gives it.
func serve(t *testing.T, d *bottest.Discord, engine *ratelimit.Engine, policies string, add func(b *bot.Bot)) {
	t.Helper()
	file := ""
	if policies != "" {
		file = filepath.Join(t.TempDir(), "limits.yaml")
		ok(t, os.WriteFile(file, []byte(policies), 0o600))
	}
	session := d.Session()
	session.Identify.Intents |= discordgo.IntentMessageContent
	b, err := bot.New(session, bot.Options{Engine: engine, PolicyFile: file, Admin: true, Now: d.Now, Logger: slog.New(slog.DiscardHandler)})
	ok(t, err)
	t.Cleanup(func() { ok(t, b.Close()) })
	add(b)
	ok(t, b.Start())
	ok(t, session.Open())
	var names []string
	for _, command := range b.ApplicationCommands() {
		names = append(names, command.Name)
	}
	ok(t, d.WaitReady(withTimeout(t), names...))
}

func expect(t *testing.T, sent *bottest.Interaction, want string) bottest.Message {
	t.Helper()
	reply, err := sent.Reply(withTimeout(t))
	if err != nil || !strings.Contains(reply.Text(), want) {
		t.Fatalf("got %q, %v; want %q", reply.Text(), err, want)
	}
	return reply
}

// exhaust checks that a command line gets its answer the given number of times, and then the cooldown.
func exhaust(t *testing.T, user bottest.Actor, line string, times int, want string) {
	t.Helper()
	for range times {
		expect(t, user.Slash(line), want)
	}
	expect(t, user.Slash(line), cooldown)
}

func says(text string) bot.Handler {
	return func(c *bot.Context) error { return c.Reply(text) }
}

type handler = func(*discordgo.Session, *discordgo.InteractionCreate)
