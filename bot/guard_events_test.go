package bot_test

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

// plainMessageHandler answers every message from a person.
func plainMessageHandler(s *discordgo.Session, m *discordgo.MessageCreate) {
	if m.Author != nil && !m.Author.Bot {
		_, _ = s.ChannelMessageSendComplex(m.ChannelID, &discordgo.MessageSend{
			Content: "ran", Reference: m.SoftReference(), AllowedMentions: &discordgo.MessageAllowedMentions{Parse: []discordgo.AllowedMentionType{}},
		})
	}
}

func dropInHandler(b *bot.Bot) func(*discordgo.Session, *discordgo.InteractionCreate) {
	return func(_ *discordgo.Session, i *discordgo.InteractionCreate) {
		_ = b.InteractionRespond(i.Interaction, response("ran"))
	}
}

func TestAGuardAddsNoButton(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.session.AddHandler(r.GuardDeferred("job", "1/10s queue", dropInHandler(r.Bot)))
	r.session.AddHandler(r.GuardMessage("job", "", plainMessageHandler))
	r.open()
	a := r.unchecked(alice)
	r.answer(a.Slash("/job"), "ran")
	equal(t, "buttons for an interaction", len(r.shows(a.Slash("/job"), "number 1").Components), 0)
	equal(t, "buttons for a message", len(r.answer(a.Say("!job"), "number 2").Components), 0)
}

func TestAGuardKeepsTheBotsOwnEventsFromItsHandler(t *testing.T) {
	r := newRig(t, setup{bot: bot.Options{Admin: true}})
	var heard atomic.Int32
	r.Add(both("ping", ""), both("tag", ""), bot.Command{Kind: bot.KindButton, Name: "b", Handler: sayRan})
	r.session.AddHandler(r.Guard("roll", "5/min", func(*discordgo.Session, *discordgo.InteractionCreate) { heard.Add(1) }))
	r.session.AddHandler(r.GuardMessage("tag add", "5/min", func(_ *discordgo.Session, m *discordgo.MessageCreate) {
		if !m.Author.Bot {
			heard.Add(1)
		}
	}))
	r.open()
	a := r.unchecked(alice)
	r.private(a.Slash("/cooldowns"))
	r.choices(r.as(admin), "/ratelimit status command:r")
	r.answer(a.Slash("/ping"), "ran")
	r.answer(a.Say("!ping"), "ran")
	r.answer(a.Click(bottest.Message{}, "b"), "ran")
	r.private(a.Click(bottest.Message{}, "breather:cancel:5"), "no longer waiting")
	r.settle()
	equal(t, "own events heard", heard.Load(), 0)

	a.Slash("/other")
	a.In(lounge).Say("!other")
	a.In(lounge).Say("!tag add")
	r.settle()
	equal(t, "other events heard", heard.Load(), 3)
	equal(t, "answers by the shorter command", len(r.said(lounge)), 0)
}

func TestEachEditOfAGuardedMessageIsACall(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	runs := 0
	guarded := r.GuardMessage("calc", "100/1m", func(*discordgo.Session, *discordgo.MessageCreate) { runs++ })
	r.open()
	first, second := epoch.Add(time.Second), epoch.Add(2*time.Second)
	for _, version := range []struct {
		content string
		edited  *time.Time
		runs    int
	}{{"!calc 1", nil, 1}, {"!calc 1", nil, 1}, {"!calc 2", &first, 2}, {"!calc 2", &first, 2}, {"!calc 1", &second, 3}} {
		guarded(r.session, &discordgo.MessageCreate{Message: &discordgo.Message{
			ID: "7", ChannelID: general, GuildID: home, Author: &discordgo.User{ID: alice}, Content: version.content, EditedTimestamp: version.edited,
		}})
		equal(t, "runs after "+version.content, runs, version.runs)
	}
	equal(t, "remaining", r.remaining(alice, "calc"), 97)
}

// silent keeps discordgo from logging each event that it cannot decode.
const silent = discordgo.LogError - 1

// newComponents are of a kind that discordgo cannot decode.
const newComponents = `"components":[{"type":17,"components":[{"type":10,"content":"new"}]}]`

func quoteNewMessage(a bottest.Actor) *bottest.Interaction {
	return a.Interact(discordgo.InteractionApplicationCommand,
		[]byte(`{"name":"Quote","type":3,"target_id":"5","resolved":{"messages":{"5":{"id":"5","content":"ran",`+newComponents+`}}}}`))
}

func TestAGuardLimitsWhatDiscordgoCannotDecode(t *testing.T) {
	for _, syncEvents := range []bool{false, true} {
		r := newRig(t, setup{})
		r.session.SyncEvents = syncEvents
		r.session.LogLevel = silent
		var heard atomic.Int32
		r.session.AddHandler(r.Guard("message:Quote", "1/min", r.Guard("modal:f", "1/min", plainHandler)))
		r.session.AddHandler(r.Guard("message:Quote", "", r.Guard("message:Quote", "", func(_ *discordgo.Session, i *discordgo.InteractionCreate) {
			if data, _ := i.Data.(discordgo.ApplicationCommandInteractionData); data.Name == "Quote" {
				heard.Add(1)
			}
		})))
		r.session.AddHandler(r.GuardMessage("roll", "1/min", plainMessageHandler))
		r.open()
		for n, want := range []string{"ran", cooldown} {
			r.answer(quoteNewMessage(r.as(alice)), want)
			r.answer(r.as(alice).Interact(discordgo.InteractionModalSubmit, []byte(labelledModal)), want)
			r.must(r.discord.Dispatch("MESSAGE_CREATE", fmt.Appendf(nil, `{"id":"%d","type":19,"content":"!roll","author":{"id":"1"},
				"guild_id":"100","channel_id":"114","referenced_message":{"id":"2",%s}}`, 10+n, newComponents)))
			r.settle()
			if said := r.said(lounge); len(said) == n+1 {
				r.holds(said[n], want)
			} else {
				t.Errorf("%d messages got %d answers", n+1, len(said))
			}
		}
		equal(t, "runs of the handler beside it", heard.Load(), 1)
	}
}

func TestADeferredHandlerThatUsesTheSessionIsToldWhatToChange(t *testing.T) {
	r := newRig(t, setup{})
	r.session.AddHandler(r.GuardDeferred("job", "1/10s queue", plainHandler))
	r.open()
	r.answer(r.unchecked(alice).Slash("/job"), "ran")
	r.shows(r.unchecked(alice).Slash("/job"), "number 1")
	equal(t, "log before a deferred run", r.log.String(), "")
	r.advance(10 * time.Second)
	r.settle()
	equal(t, "the log names the change", strings.Contains(r.log.String(), "Bot.InteractionRespond"), true)
}

func TestAGuardThatCanMatchNothingNamesTheFix(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.session.AddHandler(r.Guard("button:x", "1/h", r.Guard("vote", "1/h", r.Guard("user:Quote", "1/h", plainHandler))))
	r.open()
	a := r.unchecked(alice)
	for range 2 {
		r.GuardMessage("*", "1/h", plainMessageHandler)
		r.answer(a.Click(bottest.Message{}, "x:1", "value"), "ran")
		r.answer(a.Click(bottest.Message{}, "vote:1"), "ran")
		r.answer(a.MessageCommand("Quote", r.as(bob).Say("hello").Message()), "ran")
	}
	for _, fix := range []string{"write=select:x", "write=button:vote", "write=message:Quote", "no wildcards"} {
		equal(t, "warnings with "+fix, strings.Count(r.log.String(), fix), 1)
	}
}

func TestNestedGuardsOfDifferentPathsActAsOneCall(t *testing.T) {
	r := newRig(t, setup{policy: "ceiling: 3/min"})
	r.session.AddHandler(r.GuardDeferred("button:vote", "9/min refund", r.GuardDeferred("button:vote:up", "1/min", func(_ *discordgo.Session, i *discordgo.InteractionCreate) {
		_ = r.InteractionRespond(i.Interaction, deferral())
	})))
	r.open()
	first := r.unchecked(alice).Click(bottest.Message{}, "vote:up")
	r.settle()
	equal(t, "the handler's spinner is left to it", first.State().Original.Loading, true)
	r.private(r.unchecked(alice).Click(bottest.Message{}, "vote:up"), cooldown)
	r.settle()
	equal(t, "remaining under the ceiling", r.remaining(alice, "button:vote"), 2)
	equal(t, "log", r.log.String(), "")
}

func TestAGuardedCallCanBeCancelledIfThatIsAskedFor(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{GuardCancelButton: true}})
	r.session.AddHandler(r.GuardDeferred("job", "1/10s queue", dropInHandler(r.Bot)))
	r.open()
	a := r.unchecked(alice)
	r.answer(a.Slash("/job"), "ran")
	queued := a.Slash("/job")
	notice := r.shows(queued, "number 1")
	a.Click(notice, cancelButton(notice))
	r.shows(queued, "Cancelled")
}
