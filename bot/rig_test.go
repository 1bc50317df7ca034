package bot_test

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/ratelimit"
)

// The world: two servers, each with its own admin.
const (
	home, away                    = "100", "200"
	category, general, thread     = "110", "111", "112"
	archived, lounge, readOnly    = "113", "114", "115"
	awayChannel                   = "211"
	admins, vips, awayAdmins      = "150", "151", "250"
	alice, bob, carol             = "1", "2", "3"
	admin, awayAdmin, owner, robo = "10", "20", "30", "40"

	cooldown  = "You are on cooldown"
	waitLimit = 30 * time.Second
)

var epoch = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

func world() bottest.Options {
	unlimited := bottest.Rate{Count: 1e9, Per: time.Second}
	return bottest.Options{
		Now: func() time.Time { return epoch }, SendLimit: unlimited, GlobalLimit: unlimited,
		Users: []bottest.User{{ID: robo, Name: "robo", Bot: true}},
		Guilds: []bottest.Guild{{
			ID: home, Locale: discordgo.German,
			Roles:   []bottest.Role{{ID: admins, Name: "admins", Permissions: discordgo.PermissionManageServer}, {ID: vips, Name: "vips"}},
			Members: []bottest.Member{{UserID: admin, Roles: []string{admins}}, {UserID: alice}, {UserID: bob}, {UserID: carol, Roles: []string{vips}}},
			Channels: []bottest.Channel{
				{ID: general, Name: "general", ParentID: category},
				{ID: category, Name: "category", Type: discordgo.ChannelTypeGuildCategory},
				{ID: thread, Name: "thread", Type: discordgo.ChannelTypeGuildPublicThread, ParentID: general},
				{ID: archived, Name: "archived", Type: discordgo.ChannelTypeGuildPublicThread, ParentID: general, Archived: true},
				{ID: lounge, Name: "lounge"},
				{ID: readOnly, Name: "read-only", Overwrites: []discordgo.PermissionOverwrite{
					{ID: bottest.BotID, Type: discordgo.PermissionOverwriteTypeMember, Deny: discordgo.PermissionSendMessages},
				}},
			},
		}, {
			ID:       away,
			Roles:    []bottest.Role{{ID: awayAdmins, Name: "admins", Permissions: discordgo.PermissionManageServer}},
			Members:  []bottest.Member{{UserID: awayAdmin, Roles: []string{awayAdmins}}, {UserID: alice}},
			Channels: []bottest.Channel{{ID: awayChannel, Name: "general"}},
		}},
	}
}

// A rig is a bot on a local Discord, with a clock that moves only when told.
type rig struct {
	*bot.Bot
	t       *testing.T
	ctx     context.Context
	discord *bottest.Discord
	session *discordgo.Session
	log     *logBuffer
	file    string
}

// A setup is what a test changes about its rig.
type setup struct {
	world  func(*bottest.Options)
	bot    bot.Options
	engine *ratelimit.Options
	policy string
}

func newRig(t *testing.T, s setup) *rig {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*waitLimit)
	t.Cleanup(cancel)
	options := world()
	if s.world != nil {
		s.world(&options)
	}
	r := &rig{t: t, ctx: ctx, discord: bottest.New(t, options), log: new(logBuffer)}
	r.session = r.discord.Session()
	r.session.Identify.Intents |= discordgo.IntentMessageContent
	s.bot.Logger = slog.New(slog.NewTextHandler(r.log, nil))
	if options.Now != nil {
		s.bot.Now = r.discord.Now
	}
	s.bot.RequestsPerSecond = options.GlobalLimit.Count
	var err error
	if s.engine != nil {
		s.engine.Now, s.engine.Logger = s.bot.Now, s.bot.Logger
		s.bot.Engine, err = ratelimit.New(*s.engine)
		r.must(err)
		t.Cleanup(func() { _ = s.bot.Engine.Close() })
	}
	if s.policy != "" {
		r.file = filepath.Join(t.TempDir(), "limits.yaml")
		r.save(s.policy)
		s.bot.PolicyFile = r.file
	}
	r.Bot, err = bot.New(r.session, s.bot)
	r.must(err)
	t.Cleanup(func() {
		_ = r.Close()
		if t.Failed() {
			t.Logf("log:\n%s\nrejections: %v", r.log, r.discord.Rejections())
		}
	})
	return r
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) save(policy string) { r.must(os.WriteFile(r.file, []byte(policy), 0o600)) }

// open starts the bot, and waits until it is connected and registered.
func (r *rig) open() {
	r.t.Helper()
	r.must(r.Start())
	r.connect()
	var names []string
	for _, c := range r.ApplicationCommands() {
		names = append(names, c.Name)
	}
	r.must(r.discord.WaitReady(r.ctx, names...))
}

func (r *rig) connect() {
	r.t.Helper()
	r.must(r.session.Open())
	r.eventually("the last server is in the state", func() bool {
		_, err := r.session.State.Channel(awayChannel)
		return err == nil || !r.session.StateEnabled
	})
}

func (r *rig) eventually(what string, holds func() bool) {
	r.t.Helper()
	for deadline := time.Now().Add(waitLimit); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.t.Fatalf("never happened: %s", what)
		}
	}
}

func (r *rig) logs(text string) {
	r.t.Helper()
	r.eventually("a log line with "+text, func() bool { return strings.Contains(r.log.String(), text) })
}

// as returns a user in the home server.
func (r *rig) as(user string) bottest.Actor { return r.discord.As(user).In(general) }

// unchecked returns a user who sends what their client would not offer.
func (r *rig) unchecked(user string) bottest.Actor {
	a := r.as(user)
	a.Unchecked = true
	return a
}

// advance moves the clock, and wakes the queues, which sleep in real time.
func (r *rig) advance(d time.Duration) {
	r.discord.Advance(d)
	_, err := r.Engine().Reload(r.ctx, ratelimit.Update{})
	r.must(err)
}

type replier interface {
	Reply(context.Context) (bottest.Message, error)
}

// answer waits for the first reply, which must hold all the texts and ping nobody.
func (r *rig) answer(to replier, texts ...string) bottest.Message {
	r.t.Helper()
	m, err := to.Reply(r.ctx)
	r.must(err)
	r.holds(m, texts...)
	return m
}

// holds checks a message. A text that starts with "NOT " must be absent.
func (r *rig) holds(m bottest.Message, texts ...string) {
	r.t.Helper()
	for _, text := range texts {
		if wanted, absent := strings.CutPrefix(text, "NOT "); strings.Contains(m.Text(), wanted) == absent {
			r.t.Errorf("want %q in the reply:\n%s", text, m.Text())
		}
	}
	if !m.Pings.None() {
		r.t.Errorf("the reply pings %+v", m.Pings)
	}
}

func (r *rig) private(to replier, texts ...string) bottest.Message {
	r.t.Helper()
	m := r.answer(to, texts...)
	if !m.Ephemeral() {
		r.t.Errorf("everyone sees the reply:\n%s", m.Text())
	}
	return m
}

// shows waits until one of the interaction's messages has the text.
func (r *rig) shows(i *bottest.Interaction, text string) (found bottest.Message) {
	r.t.Helper()
	state, err := i.Wait(r.ctx, func(s bottest.State) bool {
		for _, m := range visible(s) {
			if strings.Contains(m.Text(), text) {
				found = m
				return true
			}
		}
		return false
	})
	if err != nil {
		r.t.Fatalf("waiting for %q: %v; have %+v", text, err, visible(state))
	}
	return found
}

func visible(s bottest.State) []bottest.Message {
	if s.Original == nil {
		return s.Followups
	}
	return append([]bottest.Message{*s.Original}, s.Followups...)
}

// said lists the bot's messages in a channel.
func (r *rig) said(channel string) (messages []bottest.Message) {
	for _, m := range r.discord.Messages(channel) {
		if m.Author.ID == bottest.BotID {
			messages = append(messages, m)
		}
	}
	return messages
}

// settle waits until the bot has dealt with all that was sent so far. It is for
// showing that something did not happen, and so looks at every goroutine: a test
// that calls it cannot be parallel.
func (r *rig) settle() {
	r.t.Helper()
	seen := make(chan struct{})
	defer r.session.AddHandler(func(*discordgo.Session, *discordgo.WebhooksUpdate) { close(seen) })()
	r.must(r.discord.Dispatch("WEBHOOKS_UPDATE", []byte(`{}`)))
	<-seen
	stacks := make([]byte, 1<<22)
	r.eventually("every event's goroutine has ended", func() bool {
		return !bytes.Contains(stacks[:runtime.Stack(stacks, true)], []byte("created by github.com/bwmarrin/discordgo.(*Session).handle "))
	})
}

func (r *rig) remaining(user, command string) float64 {
	r.t.Helper()
	d, err := r.Engine().Peek(r.ctx, ratelimit.Call{Command: command, User: user, Guild: home, Channel: general})
	r.must(err)
	return d.Remaining
}

func (r *rig) nothingRejected() {
	r.t.Helper()
	if rejections := r.discord.Rejections(); len(rejections) > 0 {
		r.t.Errorf("Discord refused %v", rejections)
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func say(text string) bot.Handler { return func(c *bot.Context) error { return c.Reply(text) } }

// stamp is the timestamp for a time after the epoch.
func stamp(after time.Duration) string { return fmt.Sprintf("<t:%d:R>", epoch.Add(after).Unix()) }

func option(kind discordgo.ApplicationCommandOptionType, name string) *discordgo.ApplicationCommandOption {
	return &discordgo.ApplicationCommandOption{Type: kind, Name: name, Description: name}
}

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}
