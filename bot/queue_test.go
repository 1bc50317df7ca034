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
	"github.com/breather/breather/ratelimit"
)

// timed replies with the time at which it runs.
func (r *rig) timed(c *bot.Context) error {
	return c.Reply(fmt.Sprintf("ran at %v", r.discord.Now().Sub(epoch)))
}

func cancelButton(notice bottest.Message) string {
	return notice.Components[0].(*discordgo.ActionsRow).Components[0].(*discordgo.Button).CustomID
}

// turnedAway checks for the ordinary denial, with no deferral before it.
func (r *rig) turnedAway(i *bottest.Interaction, texts ...string) {
	r.t.Helper()
	r.private(i, append(texts, cooldown)...)
	equal(r.t, "deferred", i.State().Deferred(), false)
}

func TestAQueueRunsInOrderWithoutTheCancelled(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: `commands: {job: {queue: {size: 4, timeout: 60s}}}`})
	r.Slash("job", "-", "1/10s", r.timed)
	r.open()
	r.answer(r.as(alice).Slash("/job"), "ran at 0s")
	var calls []*bottest.Interaction
	var notices []bottest.Message
	for place := 1; place <= 4; place++ {
		r.discord.Advance(time.Second)
		calls = append(calls, r.as(alice).Slash("/job"))
		notices = append(notices, r.private(calls[place-1], fmt.Sprint("number ", place), stamp(time.Duration(place)*10*time.Second)))
	}
	r.discord.Advance(time.Second)
	r.turnedAway(r.as(alice).Slash("/job"), "queue is full")
	r.answer(r.as(bob).Slash("/job"), "ran at 5s")

	r.discord.Advance(time.Second)
	r.private(r.unchecked(bob).Click(bottest.Message{}, cancelButton(notices[1])), "Only the person who is waiting")
	r.as(alice).Click(notices[1], cancelButton(notices[1]))
	r.shows(calls[1], "Cancelled")

	for n, call := range []*bottest.Interaction{calls[0], calls[2], calls[3]} {
		at := time.Duration(n+1) * 10 * time.Second
		r.advance(epoch.Add(at).Sub(r.discord.Now()))
		m := r.shows(call, "ran at")
		equal(t, "result", fmt.Sprint(m.Content, len(m.Components), m.Ephemeral(), len(visible(call.State()))), fmt.Sprint("ran at "+at.String(), 0, true, 1))
	}
	r.private(r.unchecked(alice).Click(bottest.Message{}, cancelButton(notices[0])), "no longer waiting")
	r.advance(10 * time.Second)
	equal(t, "remaining", r.remaining(alice, "job"), 1)
	r.holds(*calls[1].State().Original, "Cancelled")
	r.nothingRejected()
}

func TestATurnBeyondTheTimeoutIsRefusedAtOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: `commands: {job: {queue: {timeout: 14m}}}`})
	r.Slash("job", "-", "1/10m", r.timed)
	r.open()
	r.answer(r.as(alice).Slash("/job"), "ran at 0s")
	second := r.as(alice).Slash("/job")
	r.shows(second, "number 1")
	equal(t, "deferred", second.State().Deferred(), true)
	r.turnedAway(r.as(alice).Slash("/job"))
	r.advance(10 * time.Minute)
	r.shows(second, "ran at 10m0s")
	r.advance(10 * time.Minute)
	r.answer(r.as(alice).Slash("/job"), "ran at 20m0s")
	r.nothingRejected()
}

func TestAPublicQueueNeverShowsAPrivateReply(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: `default: {queue: {ephemeral: false}}`})
	secret := func(c *bot.Context) error { return c.ReplyPrivate("secret") }
	handlers := map[string]bot.Handler{
		"open":     say("for all"),
		"private":  secret,
		"deferred": func(c *bot.Context) error { return errors.Join(c.DeferPrivate(), c.Reply("secret")) },
		"fails":    func(*bot.Context) error { return bot.Errorf("secret") },
	}
	calls := map[string]*bottest.Interaction{}
	for name, handler := range handlers {
		r.Slash(name, "-", "1/10s", handler)
	}
	r.open()
	for name := range handlers {
		r.answer(r.as(alice).Slash("/" + name))
		calls[name] = r.as(alice).Slash("/" + name)
		equal(t, "the notice is private", r.shows(calls[name], "number 1").Ephemeral(), false)
	}
	r.advance(10 * time.Second)
	equal(t, "the result is private", r.shows(calls["open"], "for all").Ephemeral(), false)
	delete(calls, "open")
	for name, call := range calls {
		equal(t, name+" is private", r.shows(call, "secret").Ephemeral(), true)
		r.eventually("the public notice is gone", func() bool { return call.State().Original == nil })
		for _, version := range call.State().History {
			r.holds(version, "NOT secret")
		}
	}
	r.nothingRejected()
}

func TestQueuedButtonsAndMessagesGetTheirResults(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Add(bot.Command{Kind: bot.KindButton, Name: "b", Limit: "1/10s queue", Handler: func(c *bot.Context) error {
		return c.Update(&discordgo.InteractionResponseData{Content: "updated"})
	}})
	r.Add(bot.Command{Kind: bot.KindText, Name: "job", Limit: "1/10s queue", Handler: r.timed})
	r.open()
	r.answer(r.unchecked(alice).Click(bottest.Message{}, "b"), "updated")
	click := r.unchecked(alice).Click(bottest.Message{}, "b")
	equal(t, "the notice is private", r.shows(click, "number 1").Ephemeral(), true)
	r.answer(r.as(alice).In(lounge).Say("!job"), "ran at 0s")
	r.answer(r.as(alice).In(lounge).Say("!job"), "number 1", "!job")
	r.advance(10 * time.Second)
	r.shows(click, "updated")
	r.eventually("the notices give way", func() bool {
		said := r.said(lounge)
		return len(click.State().Followups) == 0 && len(said) == 2 && said[1].Content == "ran at 10s"
	})
	r.nothingRejected()
}

func TestAQueueWithoutDeferralCanOpenAModal(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: `default: {queue: {defer: false}}`})
	queued := make(chan struct{}, 1)
	r.Engine().Subscribe(func(e ratelimit.Event) {
		if e.Kind == ratelimit.EventQueued {
			queued <- struct{}{}
		}
	})
	open := func(c *bot.Context) error { return c.ShowModal(form()) }
	r.Slash("quick", "-", "1/100ms", open)
	r.Slash("slow", "-", "1/5s", open)
	r.open()
	opens := func(i *bottest.Interaction) {
		state, err := i.Wait(r.ctx, bottest.State.Acknowledged)
		r.must(err)
		equal(t, "callback", state.Callback, discordgo.InteractionResponseModal)
	}
	opens(r.as(alice).Slash("/quick"))
	second := r.as(alice).Slash("/quick")
	<-queued
	r.advance(100 * time.Millisecond)
	opens(second)
	opens(r.as(alice).Slash("/slow"))
	r.turnedAway(r.as(alice).Slash("/slow"))
}

func TestAWaiterIsAnsweredWhenItsTimeRunsOut(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: `commands: {job: {concurrent: 1, queue: {timeout: 100ms}}}`})
	release := make(chan struct{})
	defer close(release)
	r.Slash("job", "-", "5/min", func(c *bot.Context) error {
		defer func() { <-release }()
		return c.Reply("running")
	})
	r.open()
	r.answer(r.as(alice).Slash("/job"), "running")
	second := r.as(alice).Slash("/job")
	r.holds(r.shows(second, cooldown), "too late")
	equal(t, "deferred", second.State().Deferred(), true)
	equal(t, "remaining", r.remaining(alice, "job"), 4)
}

func TestACallThatCannotBeDeferredIsNotCharged(t *testing.T) {
	r := newRig(t, setup{})
	r.Slash("job", "-", "1/10s queue", r.timed)
	r.open()
	r.answer(r.as(alice).Slash("/job"))
	r.discord.Inject(bottest.Fault{Path: "/interactions/*", Status: 404, Code: discordgo.ErrCodeUnknownInteraction})
	r.as(alice).Slash("/job")
	r.settle()
	r.advance(10 * time.Second)
	equal(t, "remaining", r.remaining(alice, "job"), 1)
}

func TestWaitingIsNoViolation(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: `commands: {job: {escalate: true, queue: {size: 5, concurrency: 3, timeout: 1m}}}`})
	var violations atomic.Int32
	r.Engine().Subscribe(func(e ratelimit.Event) {
		if e.Kind == ratelimit.EventViolation {
			violations.Add(1)
		}
	})
	r.Slash("job", "-", "1/10s", r.timed)
	r.open()
	var calls []*bottest.Interaction
	for range 4 {
		calls = append(calls, r.as(alice).Slash("/job"))
		r.answer(calls[len(calls)-1])
	}
	for n, call := range calls {
		r.shows(call, fmt.Sprintf("ran at %ds", n*10))
		r.advance(10 * time.Second)
	}
	equal(t, "violations", violations.Load(), 0)
}

func TestABusyCallIsUnchargedAndTheSlotComesBack(t *testing.T) {
	r := newRig(t, setup{engine: &ratelimit.Options{LeaseTTL: time.Hour}})
	endings := make(chan func() error)
	r.Slash("job", "-", "1/15s concurrent 1", func(c *bot.Context) error { return errors.Join(c.Reply("running"), (<-endings)()) })
	r.open()
	for _, ending := range []func() error{
		func() error { return nil }, func() error { return errors.New("failed") }, func() error { panic("failed") }, func() error { return nil },
	} {
		r.answer(r.as(alice).Slash("/job"), "running")
		r.discord.Advance(16 * time.Second)
		r.turnedAway(r.as(alice).Slash("/job"), "already running")
		r.discord.Advance(4 * time.Second)
		endings <- ending
		r.settle()
		r.discord.Advance(time.Second)
	}
}

func TestEveryQueuedMessageHearsOfAShutdown(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Add(both("job", "1/10s queue"))
	r.open()
	r.answer(r.as(alice).Say("!job"), "ran")
	for range 3 { // all the notices that the channel is allowed
		r.answer(r.as(alice).Say("!job"), "in the queue")
	}
	r.must(r.Close())
	said := r.said(general)
	equal(t, "messages", len(said), 4)
	for _, m := range said[1:] {
		r.holds(m, "restarting")
	}
}
