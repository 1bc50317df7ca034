package samples

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/ratelimit"
)

type job struct {
	interaction *discordgo.Interaction
	permit      *bot.Permit
}

func work(b *bot.Bot, j job, draw func() (string, error)) {
	defer j.permit.Fail() // unless Done comes first
	picture, err := draw()
	if err != nil {
		return
	}
	if b.InteractionRespond(j.interaction, text(picture)) == nil {
		j.permit.Done()
	}
}

func TestAWorkerHoldsTheSlotWhileOthersSeeTheirPlace(t *testing.T) {
	t.Parallel()
	jobs := make(chan job, 10)
	e := startExisting(t, bot.Options{}, func(b *bot.Bot, session *discordgo.Session) {
		b.Limit("imagine", "10/h concurrent 1 queue refund")
		session.AddHandler(func(_ *discordgo.Session, i *discordgo.InteractionCreate) {
			p := b.Admit(i.Interaction, "imagine", bot.AdmitOptions{Defer: true, CancelButton: true})
			if p.Allowed() {
				jobs <- job{i.Interaction, p}
			}
		})
	})
	first := e.as(alice).Slash("/imagine")
	held := <-jobs
	var queued []*bottest.Interaction
	var notice bottest.Message
	for place := range 3 {
		queued = append(queued, e.as(alice).Slash("/imagine"))
		notice = expect(t, queued[place], fmt.Sprint("number ", place+1))
	}
	cancel := notice.Components[0].(*discordgo.ActionsRow).Components[0].(*discordgo.Button)
	ok(t, e.as(alice).Click(notice, cancel.CustomID).Err())
	e.shows(queued[2], "Cancelled")
	if len(jobs) > 0 {
		t.Fatal("a second job started while the first held the slot")
	}

	work(e.bot, held, func() (string, error) { return "a cat", nil })
	e.shows(first, "a cat")
	work(e.bot, <-jobs, func() (string, error) { return "", errors.New("out of memory") })
	e.shows(queued[0], "Something went wrong")
	work(e.bot, <-jobs, func() (string, error) { return "a dog", nil })
	e.shows(queued[1], "a dog")
	e.has(alice, "imagine", 8)
	e.wasRefused(0)
}

func mentionsMe(m *discordgo.MessageCreate) bool {
	return strings.Contains(m.Content, "<@"+bottest.BotID+">")
}

// answer mentions the bot, so that a bot which admitted its own messages would never stop.
func answer(s *discordgo.Session, m *discordgo.MessageCreate) error {
	_, err := s.ChannelMessageSendReply(m.ChannelID, "I am <@"+bottest.BotID+">", m.Reference())
	return err
}

func TestAChatBotHasOneBudgetForUsersBotsAndWebhooks(t *testing.T) {
	t.Parallel()
	e := startExisting(t, bot.Options{}, func(b *bot.Bot, session *discordgo.Session) {
		b.Limit("chat", "5/min, 1000/day per global")
		session.AddHandler(func(s *discordgo.Session, m *discordgo.MessageCreate) {
			if !mentionsMe(m) {
				return
			}
			p := b.AdmitMessage(m.Message, "chat", bot.AdmitOptions{CountBots: true})
			if !p.Allowed() {
				return
			}
			defer p.Done()
			if answer(s, m) != nil {
				_ = p.Refund()
			}
		})
	})
	for user := range 997 {
		_, err := e.bot.Engine().Take(t.Context(), ratelimit.Call{Command: "chat", User: fmt.Sprint(1000 + user)})
		ok(t, err)
	}
	const otherBot, question = "77", "who is <@" + bottest.BotID + ">?"
	ok(t, e.discord.SetUser(bottest.User{ID: otherBot, Name: "other", Bot: true}))
	webhook := e.as("78")
	webhook.Webhook = true

	e.discord.Inject(bottest.Fault{Path: "/channels/*/messages", Status: http.StatusInternalServerError, Times: 1})
	ok(t, e.as(alice).Say(question).Err())
	e.until("the answer has failed", func() bool { return len(e.discord.Rejections()) == 1 })
	e.has(alice, "chat", 3)
	for _, speaker := range []bottest.Actor{e.as(alice), e.as(otherBot), webhook} {
		e.hears(speaker.Say(question), "I am")
	}
	e.hears(e.as(otherBot).Say(question), cooldown)
	e.hears(e.as(bob).In(awayChannel).Say(question), cooldown)
}

func TestPointsAreLimitedWithNoReply(t *testing.T) {
	t.Parallel()
	const thread = "12"
	ctx := t.Context()
	var points atomic.Int32
	addPoint := func(string) { points.Add(1) }
	e := startExisting(t, bot.Options{}, func(b *bot.Bot, session *discordgo.Session) {
		b.Limit("xp", "1/min per member")
		b.SetDisplay("xp", bot.Display{Label: "chat points"})
		award := func(call ratelimit.Call) {
			if d, err := b.Engine().Take(ctx, call); err == nil && d.Allowed() {
				addPoint(call.User)
			}
		}
		session.AddHandler(func(_ *discordgo.Session, m *discordgo.MessageCreate) {
			if m.Author != nil && !m.Author.Bot {
				award(b.MessageCall(m.Message, "xp"))
			}
		})
		session.AddHandler(func(_ *discordgo.Session, r *discordgo.MessageReactionAdd) {
			award(b.ReactionCall(r, "xp"))
		})
	})
	decided := make(chan ratelimit.Event, 10)
	e.bot.Engine().Subscribe(func(event ratelimit.Event) {
		if event.Kind == ratelimit.EventAllowed || event.Kind == ratelimit.EventLimited {
			decided <- event
		}
	})
	ok(t, e.discord.SetGuild(bottest.Guild{
		ID: home, Roles: []bottest.Role{{ID: premiumRole, Name: "Premium"}}, Members: []bottest.Member{{UserID: bob, Roles: []string{premiumRole}}},
		Channels: []bottest.Channel{{ID: homeChannel, Name: "home"}, {ID: thread, Name: "thread", Type: discordgo.ChannelTypeGuildPublicThread, ParentID: homeChannel}},
	}))
	say := func() error { return e.as(bob).In(thread).Say("hello").Err() }
	react := func() error {
		const reaction = `{"user_id":%q,"guild_id":%q,"channel_id":%q,"message_id":"5","member":{"roles":[%q]},"emoji":{"name":"x"}}`
		return e.discord.Dispatch("MESSAGE_REACTION_ADD", fmt.Appendf(nil, reaction, bob, home, thread, premiumRole))
	}
	check := func(act func() error, allowed bool) {
		t.Helper()
		ok(t, act())
		event := <-decided
		call := event.Call
		placed := call.User == bob && call.Channel == homeChannel && call.Thread == thread && slices.Contains(call.Roles, premiumRole)
		if !placed || event.Decision.Allowed() != allowed {
			t.Fatalf("%+v was %s", call, event.Decision.Outcome)
		}
	}
	check(say, true)
	check(react, false)
	ok(t, e.discord.Dispatch("MESSAGE_CREATE", []byte(`{"id":"6"}`))) // a message with no author
	e.discord.Advance(time.Minute)
	check(react, true)
	check(say, false)
	e.until("two points are given", func() bool { return points.Load() == 2 })
	e.wasRefused(0)
	if messages := e.discord.Messages(thread); len(messages) != 2 {
		t.Errorf("the thread has more than the user's two messages: %+v", messages)
	}
}

func respondWithEmbed(s *discordgo.Session, i *discordgo.InteractionCreate, embed *discordgo.MessageEmbed) {
	response := text("")
	response.Data.Embeds = []*discordgo.MessageEmbed{embed}
	_ = s.InteractionRespond(i.Interaction, response)
}

func TestABotWritesItsOwnReplyFromTheStandardEmbed(t *testing.T) {
	t.Parallel()
	var handled atomic.Int32
	e := startExisting(t, bot.Options{}, func(b *bot.Bot, session *discordgo.Session) {
		b.Limit("daily", "cooldown 24h")
		session.AddHandler(func(s *discordgo.Session, i *discordgo.InteractionCreate) {
			defer handled.Add(1)
			p := b.Admit(i.Interaction, "daily", bot.AdmitOptions{Silent: true})
			if !p.Allowed() {
				if embed := p.Embed(); embed != nil {
					embed.Footer = &discordgo.MessageEmbedFooter{Text: "Vote for us while you wait"}
					respondWithEmbed(s, i, embed)
				}
				return
			}
			defer p.Done()
			respond(s, i, "You get 100 coins")
		})
	})
	expect(t, e.as(alice).Slash("/daily"), "100 coins")
	denied := e.as(alice).Slash("/daily")
	expect(t, denied, "limit for /daily")
	ok(t, denied.Redeliver())
	expect(t, denied, "Vote for us")
	e.until("the repeat is handled", func() bool { return handled.Load() == 3 })

	ok(t, e.bot.Close())
	late := e.as(bob).Slash("/daily")
	expect(t, late, "restarting")
	expect(t, late, "Vote for us")
	e.wasRefused(0)
}
