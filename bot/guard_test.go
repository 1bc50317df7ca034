package bot_test

import (
	"errors"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

func response(text string) *discordgo.InteractionResponse {
	return &discordgo.InteractionResponse{Type: discordgo.InteractionResponseChannelMessageWithSource, Data: &discordgo.InteractionResponseData{Content: text}}
}

// plainHandler is written as for a bot that has never heard of this package.
func plainHandler(s *discordgo.Session, i *discordgo.InteractionCreate) {
	if i.Type == discordgo.InteractionApplicationCommandAutocomplete {
		_ = s.InteractionRespond(i.Interaction, &discordgo.InteractionResponse{Type: discordgo.InteractionApplicationCommandAutocompleteResult, Data: &discordgo.InteractionResponseData{}})
		return
	}
	_ = s.InteractionRespond(i.Interaction, response("ran"))
}

func TestGuardsLimitOnlyTheirOwnCommands(t *testing.T) {
	r := newRig(t, setup{policy: `commands: {shop sell: 2/min}`})
	handler := r.Guard("shop", "1/min", r.Guard("shop buy", "", r.Guard("button:vote", "1/min", r.Guard("Look Up", "1/min", plainHandler))))
	r.session.AddHandler(handler)
	r.connect() // and no Start
	a := r.unchecked(alice)
	_, err := a.Autocomplete("/shop buy item:s").Wait(r.ctx, bottest.State.Acknowledged)
	r.must(err)
	first := a.Slash("/shop buy")
	r.answer(first, "ran")
	r.must(first.Redeliver())
	r.private(a.Slash("/shop buy"), cooldown, "/shop buy")
	for range 2 {
		r.answer(a.Slash("/shop sell"), "ran")
		r.answer(a.Slash("/shopping"), "ran")
		r.answer(a.Click(bottest.Message{}, "other"), "ran")
	}
	r.private(a.Slash("/shop sell"), cooldown)
	r.answer(a.Click(bottest.Message{}, "vote:1"), "ran")
	r.private(a.Click(bottest.Message{}, "vote:2"), cooldown)
	r.answer(a.UserCommand("Look Up", bob), "ran")
	r.private(a.UserCommand("Look Up", bob), cooldown)
	r.settle()
	r.nothingRejected()
	equal(t, "commands written", r.discord.CommandWrites(), 0)
	equal(t, "log", r.log.String(), "")
}

func TestAGuardedMessageHandlerIsChargedOnlyForItsCommand(t *testing.T) {
	r := newRig(t, setup{})
	var heard atomic.Int32
	r.session.AddHandler(r.Guard("roll", "2/min", plainHandler))
	r.session.AddHandler(r.GuardMessage("roll", "2/min", func(s *discordgo.Session, m *discordgo.MessageCreate) {
		if m.Content == "!roll 6" || m.Content == "!r" {
			_, _ = s.ChannelMessageSend(m.ChannelID, "rolled")
		} else if !m.Author.Bot {
			heard.Add(1)
		}
	}, "r"))
	r.open()
	for _, chat := range []string{"roll", "hello", "!rolling"} {
		r.as(alice).Say(chat)
	}
	r.answer(r.as(alice).Say("!roll 6"), "rolled")
	r.answer(r.unchecked(alice).Slash("/roll"), "ran")
	r.answer(r.as(alice).Say("!r"), cooldown)
	r.settle()
	equal(t, "other messages heard", heard.Load(), 3)
}

func TestAGuardedHandlerIsDeferredOnlyIfItOptsIn(t *testing.T) {
	r := newRig(t, setup{policy: `default: {queue: {ephemeral: false}}`})
	r.session.AddHandler(r.Guard("plain", "1/10s", r.GuardDeferred("opted", "1/10s", func(s *discordgo.Session, i *discordgo.InteractionCreate) {
		data := i.ApplicationCommandData()
		if len(data.Options) == 0 {
			_ = r.InteractionRespond(i.Interaction, response("ran"))
			return
		}
		_ = r.InteractionRespond(i.Interaction, &discordgo.InteractionResponse{
			Type: discordgo.InteractionResponseDeferredChannelMessageWithSource, Data: &discordgo.InteractionResponseData{Flags: discordgo.MessageFlags(data.Options[0].IntValue())},
		})
		_, _ = s.InteractionResponseEdit(i.Interaction, &discordgo.WebhookEdit{Content: new("edited")})
	})))
	r.open()
	a := r.unchecked(alice)
	r.answer(a.Slash("/plain"), "ran")
	r.turnedAway(a.Slash("/plain"))
	r.answer(a.Slash("/opted"), "ran")
	queued := func(line string) []bottest.Message {
		i := a.Slash(line)
		r.shows(i, "number 1")
		r.advance(10 * time.Second)
		r.settle()
		return visible(i.State())
	}
	equal(t, "reply", queued("/opted")[0].Content, "ran")
	equal(t, "edit after its own deferral", queued("/opted flags:0")[0].Content, "edited")
	r.nothingRejected()
	for _, m := range queued(fmt.Sprint("/opted flags:", int(discordgo.MessageFlagsEphemeral))) {
		equal(t, "what follows a private deferral is private", m.Ephemeral(), true)
	}
}

func TestAGuardedHandlersPanicIsAnsweredAndRefunded(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.session.AddHandler(r.Guard("boom", "1/min refund", func(s *discordgo.Session, i *discordgo.InteractionCreate) {
		if len(i.ApplicationCommandData().Options) > 0 {
			_ = s.InteractionRespond(i.Interaction, &discordgo.InteractionResponse{Type: discordgo.InteractionResponseDeferredChannelMessageWithSource})
		}
		panic("boom")
	}))
	r.open()
	for _, line := range []string{"/boom", "/boom after:deferring"} {
		equal(t, "private", r.shows(r.unchecked(alice).Slash(line), "Something went wrong").Ephemeral(), true)
	}
}

func TestABadLimitIsLoudAndNeverMeansNoLimit(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: `limiters: {light: 1/min}`})
	r.session.AddHandler(r.Guard("roll", "use heavy", plainHandler))
	r.connect()
	r.logs(`unknown limiter \"heavy\"`)
	a := r.unchecked(alice)
	r.private(a.Slash("/roll"), "not available")
	r.save(`limiters: {heavy: 1/min}`)
	r.eventually("the fixed file is taken", func() bool { return r.answer(a.Slash("/roll")).Content == "ran" })
	r.private(a.Slash("/roll"), cooldown)

	unstarted := newRig(t, setup{})
	unstarted.Guard("roll", "5/10", plainHandler)
	unstarted.logs("a guard's limit is wrong")
}

func TestGuardsCanBeMadeWhileTheBotRuns(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{Admin: true}})
	r.session.SyncEvents = true
	r.session.AddHandler(func(s *discordgo.Session, i *discordgo.InteractionCreate) {
		name := i.ApplicationCommandData().Name
		if limit, known := map[string]string{"shop": "1/s queue", "wrong": "1/s slidding"}[name]; known {
			r.Guard(name, limit, plainHandler)(s, i)
		}
	})
	r.open()
	a := r.unchecked(alice)
	r.answer(a.Slash("/shop buy"), "ran")
	r.turnedAway(a.Slash("/shop buy")) // waiting would stop the gateway
	r.private(a.Slash("/wrong"), "not available")
	r.private(r.as(admin).Slash("/ratelimit reset user:1 command:shop"), "/shop buy")
	r.answer(a.Slash("/shop buy"), "ran")
	r.must(r.Close())
	r.private(a.Slash("/shop buy"), "restarting")
}

func TestTheDropInAnswersAfterItsHandlerHasReturned(t *testing.T) {
	r := newRig(t, setup{})
	later := make(chan *discordgo.Interaction, 1)
	r.session.AddHandler(r.GuardDeferred("job", "", func(_ *discordgo.Session, i *discordgo.InteractionCreate) {
		_ = r.InteractionRespond(i.Interaction, &discordgo.InteractionResponse{Type: discordgo.InteractionResponseDeferredChannelMessageWithSource})
		later <- i.Interaction
	}))
	r.open()
	call := r.unchecked(alice).Slash("/job")
	r.settle()
	r.discord.Advance(time.Minute)
	r.must(r.InteractionRespond(<-later, response("ran")))
	equal(t, "the spinner became", call.State().Original.Content, "ran")
	r.nothingRejected()
}

func TestAGuardWorksBehindARouterThatDefersFirst(t *testing.T) {
	r := newRig(t, setup{})
	guarded := r.Guard("roll", "1/h", func(s *discordgo.Session, i *discordgo.InteractionCreate) {
		_, _ = s.InteractionResponseEdit(i.Interaction, &discordgo.WebhookEdit{Content: new("ran")})
	})
	r.session.AddHandler(func(s *discordgo.Session, i *discordgo.InteractionCreate) {
		_ = s.InteractionRespond(i.Interaction, deferral())
		r.discord.Advance(10 * time.Second)
		guarded(s, i)
	})
	r.open()
	a := r.unchecked(alice)
	first := a.Slash("/roll")
	r.answer(first, "ran")
	r.must(first.Redeliver())
	r.settle()
	equal(t, "messages after a repeat", len(visible(first.State())), 1)
	equal(t, "private", r.shows(a.Slash("/roll"), cooldown).Ephemeral(), true)

	late := r.unchecked(bob)
	late.Age = 4 * time.Second
	r.must(late.Slash("/roll").Err())
	r.settle()
	equal(t, "remaining after one that nobody could defer", r.remaining(bob, "roll"), 1)
}

func TestGuardsSideBySideChargeOnceAndAllRun(t *testing.T) {
	r := newRig(t, setup{policy: "commands: {roll: 2/min}"})
	var heard atomic.Int32
	for range 3 {
		r.session.AddHandler(r.Guard("", "", func(*discordgo.Session, *discordgo.InteractionCreate) { heard.Add(1) }))
		r.session.AddHandler(r.GuardMessage("roll", "", func(_ *discordgo.Session, m *discordgo.MessageCreate) {
			if !m.Author.Bot {
				heard.Add(10)
			}
		}))
	}
	r.open()
	a := r.unchecked(alice)
	r.must(errors.Join(a.Slash("/roll").Redeliver(), a.Say("!roll").Redeliver()))
	r.settle()
	r.private(a.Slash("/roll"), cooldown)
	r.answer(a.Say("!roll"), cooldown)
	r.settle()
	equal(t, "runs", heard.Load(), 33)
	r.nothingRejected()
}

func TestAGuardInsideAQueuedOneIsNotTooOld(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: "default: {queue: {timeout: 14m}}"})
	r.session.AddHandler(r.GuardDeferred("button:vote", "1/10m", r.GuardDeferred("button:vote:up", "9/min", func(_ *discordgo.Session, i *discordgo.InteractionCreate) {
		_ = r.InteractionRespond(i.Interaction, response("ran"))
	})))
	r.open()
	r.answer(r.unchecked(alice).Click(bottest.Message{}, "vote:up"), "ran")
	queued := r.unchecked(alice).Click(bottest.Message{}, "vote:up")
	r.shows(queued, "number 1")
	r.advance(10 * time.Minute)
	r.shows(queued, "ran")
}
