package bot_test

import (
	"fmt"
	"log/slog"
	"sync/atomic"
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/ratelimit"
)

// A deploy is two processes that get the same events and share a store.
type deploy struct {
	*rig
	store  *flakyStore
	second *bot.Bot
	runs   atomic.Int32
}

func newDeploy(t *testing.T, limit string) *deploy {
	d := &deploy{store: newFlakyStore(t)}
	d.rig = newRig(t, setup{bot: bot.Options{ClaimEvents: true}, engine: &ratelimit.Options{Store: d.store}})
	quiet := slog.New(slog.DiscardHandler)
	engine, err := ratelimit.New(ratelimit.Options{Store: d.store, Now: d.discord.Now, Logger: quiet})
	d.must(err)
	session := d.discord.Session()
	session.Identify.Intents |= discordgo.IntentMessageContent
	d.second, err = bot.New(session, bot.Options{Engine: engine, ClaimEvents: true, SkipRegistration: true, Now: d.discord.Now, Logger: quiet})
	d.must(err)
	t.Cleanup(func() {
		_ = d.second.Close()
		_ = engine.Close()
	})
	for s, b := range map[*discordgo.Session]*bot.Bot{d.session: d.Bot, session: d.second} {
		run := func(c *bot.Context) error {
			d.runs.Add(1)
			return c.Reply("ran")
		}
		b.Add(bot.Command{Name: "daily", Description: "-", Limit: limit, Text: true, Handler: run},
			bot.Command{Kind: bot.KindButton, Name: "claim", Limit: limit, Handler: run})
		s.AddHandler(b.Guard("roll", limit, func(s *discordgo.Session, i *discordgo.InteractionCreate) {
			d.runs.Add(1)
			plainHandler(s, i)
		}))
		s.AddHandler(b.GuardMessage("roll", limit, func(s *discordgo.Session, m *discordgo.MessageCreate) {
			if !m.Author.Bot {
				d.runs.Add(1)
				plainMessageHandler(s, m)
			}
		}))
	}
	d.must(d.second.Start())
	d.must(session.Open())
	d.open()
	return d
}

var deployActions = []func(bottest.Actor) replier{
	func(a bottest.Actor) replier { return a.Slash("/daily") },
	func(a bottest.Actor) replier { return a.Say("!daily") },
	func(a bottest.Actor) replier { return a.Click(bottest.Message{}, "claim") },
	func(a bottest.Actor) replier { return a.Slash("/roll") },
	func(a bottest.Actor) replier { return a.Say("!roll") },
}

func TestOneOfTwoProcessesServesEachEvent(t *testing.T) {
	for _, limit := range []string{"1/day", "5/day"} {
		d := newDeploy(t, limit)
		for n := range 30 {
			d.answer(deployActions[n%len(deployActions)](d.unchecked(fmt.Sprint(500+n))), "ran")
		}
		d.settle()
		equal(t, "runs", d.runs.Load(), 30)
		equal(t, "messages", len(d.said(general)), 30)
		d.nothingRejected()
	}
	_, err := bot.New(newRig(t, setup{}).session, bot.Options{ClaimEvents: true})
	errorHas(t, err, "needs an Engine")
}

func TestClaimsLeaveNobodyUnansweredWhileTheStoreIsDown(t *testing.T) {
	t.Parallel()
	d := newDeploy(t, "1/day")
	d.store.down.Store(true)
	for _, act := range deployActions {
		d.answer(act(d.unchecked(alice)), "ran")
	}
}

func TestClaimsLeaveNobodyUnansweredWhileTheStoreIsBusy(t *testing.T) {
	t.Parallel()
	for _, act := range deployActions {
		d := newDeploy(t, "1/day")
		d.store.busy.Store(true)
		d.answer(act(d.unchecked(alice)), "try again shortly")
		equal(t, "runs", d.runs.Load(), 0)
	}
}

func TestAProcessThatCouldOnlyRefuseLeavesTheEventToTheOther(t *testing.T) {
	d := newDeploy(t, "1/10s queue")
	a := d.unchecked(alice)
	d.answer(a.Slash("/daily"), "ran")
	for range 3 {
		queued := a.Slash("/daily")
		notice := d.shows(queued, "number 1")
		a.Click(notice, cancelButton(notice))
		d.shows(queued, "Cancelled")
	}
	d.must(d.second.Close())
	for n := range 5 {
		d.answer(d.unchecked(fmt.Sprint(500+n)).Slash("/roll"), "ran")
	}
	d.settle()
	d.nothingRejected()
}
