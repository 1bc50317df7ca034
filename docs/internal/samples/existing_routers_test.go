package samples

import (
	"errors"
	"log/slog"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/ratelimit"
)

// An existingBot routes for itself, on a local Discord whose clock stands still.
type existingBot struct {
	t       *testing.T
	discord *bottest.Discord
	bot     *bot.Bot
}

func startExisting(t *testing.T, opts bot.Options, install func(b *bot.Bot, session *discordgo.Session)) *existingBot {
	t.Helper()
	d := discordAt(t, time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC))
	session := d.Session()
	session.Identify.Intents |= discordgo.IntentMessageContent
	opts.Now = d.Now
	opts.Logger = slog.New(slog.DiscardHandler)
	b, err := bot.New(session, opts)
	ok(t, err)
	t.Cleanup(func() { ok(t, b.Close()) })
	install(b, session)
	ok(t, b.Start())
	ok(t, session.Open())
	var names []string
	for _, command := range b.ApplicationCommands() {
		names = append(names, command.Name)
	}
	ok(t, d.WaitReady(withTimeout(t), names...))
	return &existingBot{t, d, b}
}

// as returns a user who may send commands that nobody has registered.
func (e *existingBot) as(user string) bottest.Actor {
	a := e.discord.As(user)
	a.Unchecked = true
	return a
}

func (e *existingBot) until(what string, holds func() bool) {
	e.t.Helper()
	for ctx := withTimeout(e.t); !holds(); time.Sleep(2 * time.Millisecond) {
		if ctx.Err() != nil {
			e.t.Fatalf("never happened: %s", what)
		}
	}
}

// has waits until the user has so many calls left.
func (e *existingBot) has(user, command string, left float64) {
	e.t.Helper()
	e.until(command+" has the expected calls left", func() bool {
		d, err := e.bot.Engine().Peek(e.t.Context(), ratelimit.Call{Command: command, User: user, Guild: home})
		return err == nil && d.Remaining == left
	})
}

func (e *existingBot) hears(sent *bottest.Post, want string) {
	e.t.Helper()
	reply, err := sent.Reply(withTimeout(e.t))
	if err != nil || !strings.Contains(reply.Text(), want) {
		e.t.Fatalf("got %q, %v; want %q", reply.Text(), err, want)
	}
}

func (e *existingBot) shows(sent *bottest.Interaction, want string) {
	e.t.Helper()
	_, err := sent.Wait(withTimeout(e.t), func(s bottest.State) bool { return s.Original != nil && strings.Contains(s.Original.Text(), want) })
	if err != nil {
		e.t.Fatalf("waiting for %q: %v", want, err)
	}
}

// wasRefused closes the bot, so that all its answers are out, and counts the requests that Discord refused.
func (e *existingBot) wasRefused(times int) {
	e.t.Helper()
	ok(e.t, e.bot.Close())
	if rejections := e.discord.Rejections(); len(rejections) != times {
		e.t.Errorf("Discord refused %v; want %d refusals", rejections, times)
	}
}

func text(content string) *discordgo.InteractionResponse {
	return &discordgo.InteractionResponse{Type: discordgo.InteractionResponseChannelMessageWithSource, Data: &discordgo.InteractionResponseData{Content: content}}
}

func respond(s *discordgo.Session, i *discordgo.InteractionCreate, content string) {
	_ = s.InteractionRespond(i.Interaction, text(content))
}

func TestOneBigSwitchAnswersEverythingOnce(t *testing.T) {
	t.Parallel()
	e := startExisting(t, bot.Options{Admin: true}, func(b *bot.Bot, session *discordgo.Session) {
		b.Limit("daily", "cooldown 24h")
		b.Limit("ping", "3/10s")
		session.AddHandler(func(s *discordgo.Session, i *discordgo.InteractionCreate) {
			if b.Owns(i.Interaction) || i.Type != discordgo.InteractionApplicationCommand {
				return
			}
			name := i.ApplicationCommandData().Name
			p := b.Admit(i.Interaction, name)
			if !p.Allowed() {
				return // the user has been answered
			}
			defer p.Done()
			switch name {
			case "daily":
				respond(s, i, "You get 100 coins")
			case "ping":
				respond(s, i, "Pong")
			default:
				respond(s, i, "Unknown command")
			}
		})
	})
	owner := e.as(alice).In(awayChannel)
	first := owner.Slash("/ping")
	expect(t, first, "Pong")
	ok(t, first.Redeliver())
	exhaust(t, owner, "/ping", 2, "Pong")
	expect(t, owner.Slash("/daily"), "100 coins")

	e.discord.Inject(bottest.Fault{Path: "/interactions/*", Status: http.StatusBadGateway, Times: 1})
	expect(t, owner.Slash("/daily"), cooldown)
	expect(t, owner.Slash("/dance"), "Unknown command")
	expect(t, owner.Slash("/cooldowns"), "daily")
	expect(t, owner.Slash("/ratelimit reset user:"+alice+" command:ping"), "ping")
	expect(t, owner.Slash("/ping"), "Pong")
	e.wasRefused(1)
}

// A framework runs its steps in order, and then the command unless a step has refused.
type framework struct {
	Before   []func(*request) bool
	Commands map[string]func(*request) error
}

type request struct {
	event   *discordgo.InteractionCreate
	command string
}

func (f *framework) serve(s *discordgo.Session, i *discordgo.InteractionCreate) {
	defer func() {
		if recover() != nil {
			respond(s, i, "the framework's apology")
		}
	}()
	r := &request{event: i, command: i.ApplicationCommandData().Name}
	for _, step := range f.Before {
		if !step(r) {
			respond(s, i, "the framework's refusal")
			return
		}
	}
	if f.Commands[r.command](r) != nil {
		respond(s, i, "the framework's apology")
	}
}

func TestMiddlewareFreesItsSlotHoweverTheCallEnds(t *testing.T) {
	t.Parallel()
	endings := make(chan func() error)
	var refuses atomic.Bool
	var served atomic.Int32
	started := make(chan struct{})
	e := startExisting(t, bot.Options{}, func(b *bot.Bot, session *discordgo.Session) {
		router := framework{Commands: map[string]func(*request) error{}}
		router.Before = append(router.Before, func(*request) bool { return !refuses.Swap(false) })
		render := func(r *request) error {
			started <- struct{}{}
			err := (<-endings)()
			if err == nil {
				respond(session, r.event, "rendered")
			}
			return err
		}
		b.Limit("render", "5/h concurrent 1 refund")
		limited := func(next func(*request) error) func(*request) error {
			return func(r *request) error {
				p := b.Admit(r.event.Interaction, r.command)
				if !p.Allowed() {
					return nil // the user has been answered
				}
				defer p.Fail() // unless Done comes first
				err := next(r)
				if err == nil {
					p.Done()
				}
				return err
			}
		}
		router.Commands["render"] = limited(render)
		session.AddHandler(func(s *discordgo.Session, i *discordgo.InteractionCreate) {
			defer served.Add(1)
			router.serve(s, i)
		})
	})
	for _, ending := range []struct {
		result func() error
		answer string
		left   float64
	}{
		{func() error { return errors.New("out of memory") }, "apology", 5},
		{func() error { panic("out of range") }, "apology", 5},
		{func() error { return nil }, "rendered", 4},
	} {
		served.Store(0)
		refuses.Store(true)
		expect(t, e.as(alice).Slash("/render"), "refusal")
		running := e.as(alice).Slash("/render")
		<-started
		expect(t, e.as(alice).Slash("/render"), "already running")
		endings <- ending.result
		expect(t, running, ending.answer)
		e.until("the three calls have ended", func() bool { return served.Load() == 3 })
		e.has(alice, "render", ending.left)
	}
	e.wasRefused(0)
}

func parse(content string) (name string, accepted bool) {
	for _, prefix := range []string{"!", "?", "bot "} {
		if typed, found := strings.CutPrefix(content, prefix); found && typed != "" && strings.HasPrefix("daily", typed) {
			return "daily", true
		}
	}
	return "", false
}

func TestAParserIsChargedOnlyForWhatItAccepts(t *testing.T) {
	t.Parallel()
	var handled atomic.Int32
	e := startExisting(t, bot.Options{}, func(b *bot.Bot, session *discordgo.Session) {
		b.Limit("daily", "3/day")
		session.AddHandler(func(s *discordgo.Session, m *discordgo.MessageCreate) {
			if !m.Author.Bot {
				defer handled.Add(1)
			}
			name, accepted := parse(m.Content) // "!daily", "?d" and "bot dai" all give "daily"
			if !accepted {
				return
			}
			p := b.AdmitMessage(m.Message, name)
			if !p.Allowed() {
				return
			}
			defer p.Done()
			_, _ = s.ChannelMessageSendReply(m.ChannelID, "You get 100 coins", m.Reference())
		})
	})
	user := e.as(alice)
	for _, ignored := range []string{"<@" + bottest.BotID + "> daily", "!daily please", "daily"} {
		ok(t, user.Say(ignored).Err())
	}
	first := user.Say("!daily")
	e.hears(first, "100 coins")
	ok(t, first.Redeliver())
	e.until("all five events are handled", func() bool { return handled.Load() == 5 })
	e.has(alice, "daily", 2)
	e.hears(user.Say("?d"), "100 coins")
	e.hears(user.Say("bot dai"), "100 coins")
	e.hears(user.Say("?da"), "limit for daily")
}

type bank struct{ coins atomic.Int32 }

func (b *bank) pay(_ string, price int32) bool { return b.coins.CompareAndSwap(price, 0) }

func TestARefusalCostsNothing(t *testing.T) {
	t.Parallel()
	const price = 50
	var wallets bank
	e := startExisting(t, bot.Options{}, func(b *bot.Bot, session *discordgo.Session) {
		b.Limit("buy", "1/h per global")
		session.AddHandler(func(s *discordgo.Session, i *discordgo.InteractionCreate) {
			owner := strings.TrimPrefix(i.MessageComponentData().CustomID, "buy:")
			if i.Member.User.ID != owner {
				respond(s, i, "That is not your button")
				return
			}
			p := b.Admit(i.Interaction, "buy")
			if !p.Allowed() {
				return
			}
			defer p.Done()
			if !wallets.pay(owner, price) {
				_ = p.Refund()
				respond(s, i, "Not enough coins")
				return
			}
			respond(s, i, "Bought")
		})
	})
	click := func(user string) *bottest.Interaction { return e.as(user).Click(bottest.Message{}, "buy:"+alice) }
	expect(t, click(bob), "not your button")
	expect(t, click(alice), "Not enough coins")
	wallets.coins.Store(price)
	expect(t, click(alice), "Bought")
	expect(t, click(alice), cooldown)
	e.wasRefused(0)
}
