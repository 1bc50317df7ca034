package bot_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/ratelimit"
)

func TestAReplyThatFailsIsNoReasonForARefund(t *testing.T) {
	r := newRig(t, setup{policy: "default: 1/day refund\nlimit_all: true"})
	var paid atomic.Int32
	tooLong := strings.Repeat("x", 2001)
	pay := func(c *bot.Context) error {
		paid.Add(1)
		_ = c.Reply(tooLong)
		return nil
	}
	r.Add(bot.Command{Name: "daily", Description: "-", Text: true, Handler: pay}, bot.Command{Kind: bot.KindButton, Name: "claim", Handler: pay})
	r.session.AddHandler(r.GuardDeferred("bonus", "", func(_ *discordgo.Session, i *discordgo.InteractionCreate) {
		if data, _ := i.Data.(discordgo.ApplicationCommandInteractionData); data.Name == "bonus" {
			paid.Add(1)
			_ = r.InteractionRespond(i.Interaction, response(tooLong))
		}
	}))
	r.open()
	for range 5 {
		r.as(alice).In(readOnly).Say("!daily")
		r.settle()
	}
	equal(t, "payments by text", paid.Load(), 1)
	a := r.unchecked(bob)
	for _, want := range []string{"the command did run", cooldown} {
		r.private(a.Slash("/daily"), want)
		r.private(a.Click(bottest.Message{}, "claim"), want)
		r.private(a.Slash("/bonus"), want)
	}
	equal(t, "payments", paid.Load(), 4)
}

func TestAGroupThatIsAddedLateLimitsItsSubcommands(t *testing.T) {
	r := newRig(t, setup{})
	r.Add(both("ping", ""))
	r.open()
	r.Add(both("shop buy", ""), bot.Command{Name: "shop", Limit: "1/1m"})
	r.Slash("bank", "-", "1/1m", nil)
	equal(t, "commands while a group is empty", len(r.ApplicationCommands()), 2)
	r.Add(both("bank rob", ""))
	r.must(r.Start())
	r.uses(r.unchecked(alice), "/shop buy", "yn")
	r.uses(r.unchecked(alice), "/bank rob", "yn")

	r.Add(bot.Command{Name: "farm", Limit: "1/1"}, both("farm sow", ""))
	errorHas(t, r.Start(), `farm sow: its group "farm" was refused`)
	unlimited := r.unchecked(alice).Slash("/farm sow")
	r.settle()
	equal(t, "the subcommand of a refused group ran", unlimited.State().Acknowledged(), false)
}

func TestBothFormsCanShareAPolicyWithAFunction(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	policy := &ratelimit.Policy{CostFunc: func(context.Context, ratelimit.Call) float64 { return 2 }}
	r.Add(bot.Command{Name: "draw", Description: "-", Limit: "4/min", Policy: policy, Handler: sayRan},
		bot.Command{Kind: bot.KindText, Name: "draw", Limit: "4/min", Policy: policy, Handler: sayRan})
	r.open()
	r.answer(r.as(alice).Say("!draw"), "ran")
	r.uses(r.as(alice), "/draw", "yn")
}

func TestALongCooldownIsToldAgainEachMinute(t *testing.T) {
	r := newRig(t, setup{})
	r.Add(both("daily", "1/day"))
	r.open()
	r.answer(r.as(alice).Say("!daily"), "ran")
	for _, step := range []struct {
		after   time.Duration
		notices int
	}{{0, 1}, {30 * time.Second, 1}, {29 * time.Second, 1}, {time.Second, 2}, {time.Hour, 3}} {
		r.discord.Advance(step.after)
		r.as(alice).Say("!daily")
		equal(t, fmt.Sprint("notices after a further ", step.after), r.cooldownsIn(general), step.notices)
	}
}

func TestAPenaltyUnderTheCeilingNamesTheCeiling(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: "ceiling: {limit: 1/min, escalate: {base: 5m}}"})
	r.Add(both("spam", "9/min"), both("help", "9/min"))
	r.open()
	r.uses(r.as(alice), "/spam", "yn")
	r.private(r.as(alice).Slash("/help"), "past your limit for all commands together", "NOT /help")
}

func TestACallThatAShutdownCutsOffIsToldWhenItCanRunAgain(t *testing.T) {
	r := newRig(t, setup{bot: bot.Options{ShutdownTimeout: time.Millisecond}, engine: &ratelimit.Options{}})
	var started atomic.Int32
	release := make(chan struct{})
	heeds := func(c *bot.Context) error {
		started.Add(1)
		<-c.Done()
		return c.Err()
	}
	r.Slash("refunded", "-", "1/day refund", heeds)
	r.Slash("kept", "-", "1/day", heeds)
	r.Add(bot.Command{Name: "stuck", Description: "-", Limit: "1/day refund", Text: true, Handler: func(*bot.Context) error {
		started.Add(1)
		<-release
		return errors.New("too late")
	}})
	r.open()
	refunded := r.as(alice).Slash("/refunded")
	charged := []replier{r.as(alice).Slash("/kept"), r.as(alice).Slash("/stuck"), r.as(bob).In(lounge).Say("!stuck")}
	r.eventually("all handlers have started", func() bool { return started.Load() == 4 })
	errorHas(t, r.Close(), "still running")
	close(release)
	r.settle()
	r.answer(refunded, "restarting", "Try again in a moment")
	for _, call := range charged {
		r.answer(call, "restarting", stamp(24*time.Hour), "NOT Try again")
	}
	remaining := fmt.Sprint(r.remaining(alice, "refunded"), r.remaining(alice, "kept"), r.remaining(alice, "stuck"), r.remaining(bob, "stuck"))
	equal(t, "remaining", remaining, "1 0 0 0")
}

func TestACustomScopeWithNoKeyIsReportedOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Add(both("keyless", "1/min per custom"))
	keyed := both("keyed", "1/min per custom")
	keyed.Precondition = func(c *bot.Context) error {
		c.Call.Key = "team"
		return nil
	}
	r.Add(keyed)
	r.open()
	r.remaining(alice, "keyed")
	r.uses(r.as(alice), "/keyed", "yn")
	r.uses(r.as(alice), "/keyless", "yyy")
	equal(t, "warnings", strings.Count(r.log.String(), "KeyFunc"), 1)
	equal(t, "it names the command", strings.Contains(r.log.String(), "command=keyless"), true)
}

func TestASlowQueueNoticeHoldsUpNobody(t *testing.T) {
	for name, form := range map[string]struct {
		method, path string
		send         func(bottest.Actor) replier
	}{
		"slash": {"PATCH", "/webhooks/*", func(a bottest.Actor) replier { return a.Slash("/job") }},
		"text":  {"POST", "/channels/" + lounge + "/*", func(a bottest.Actor) replier { return a.In(lounge).Say("!job") }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, setup{})
			ran := make(chan string, 3)
			r.Add(bot.Command{Name: "job", Description: "-", Limit: "1/5s per guild queue", Text: true, Handler: func(c *bot.Context) error {
				ran <- c.User.ID
				return c.Reply("ran")
			}})
			notice := holdRequest(r, form.method, form.path)
			r.open()
			r.answer(r.as(carol).Slash("/job"), "ran")
			<-ran
			form.send(r.as(alice))
			<-notice.held
			next := r.as(bob).Slash("/job")
			r.shows(next, "number 2")
			r.advance(5 * time.Second)
			r.eventually("the second waiter runs", func() bool { return len(ran) == 1 })
			equal(t, "first to run", <-ran, bob)

			r.discord.Advance(5 * time.Second)
			close(notice.release)
			r.eventually("the first waiter runs", func() bool { return len(ran) == 1 })
			equal(t, "second to run", <-ran, alice)
		})
	}
}

func TestAQueueNoticeThatGetsA429HoldsUpNobody(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	type form struct {
		notice bottest.Fault
		send   func(bottest.Actor) replier
	}
	runTogether(t, map[string]form{
		"slash":  {bottest.Fault{Method: "PATCH", Path: "/webhooks/*"}, func(a bottest.Actor) replier { return a.Slash("/job") }},
		"text":   {bottest.Fault{Method: "POST", Path: "/channels/*"}, func(a bottest.Actor) replier { return a.Say("!job") }},
		"button": {bottest.Fault{Method: "POST", Path: "/webhooks/*"}, func(a bottest.Actor) replier { return a.Click(bottest.Message{}, "job") }},
	}, func(t *testing.T, _ string, f form) {
		r := newRig(t, setup{policy: "limit_all: true\ndefault: {limit: 1/1s per guild, bucket: job, queue: {timeout: 5s}}"})
		answered := make(chan string, 4)
		job := func(c *bot.Context) error {
			if c.Reply("ran") == nil {
				answered <- c.User.ID
			}
			return nil
		}
		r.Add(bot.Command{Name: "job", Description: "-", Text: true, Handler: job}, bot.Command{Kind: bot.KindButton, Name: "job", Handler: job})
		r.open()
		r.answer(r.as(admin).Slash("/job"), "ran")
		f.notice.Times = 1
		f.notice.Status = 429
		f.notice.RetryAfter = 8 * time.Second
		r.discord.Inject(f.notice)
		f.send(r.unchecked(alice))
		r.eventually("the notice is refused", func() bool { return len(r.discord.Rejections()) == 1 })
		r.shows(r.as(bob).Slash("/job"), "in the queue")
		r.shows(r.as(carol).Slash("/job"), "in the queue")
		for _, want := range []string{admin, bob, carol, alice} {
			r.eventually("the next call is answered", func() bool { return len(answered) > 0 })
			equal(t, "answered", <-answered, want)
			r.advance(time.Second)
		}
	})
}

func TestACallWhoseDeferralFailsAfterItsTurnIsRefunded(t *testing.T) {
	r := newRig(t, setup{})
	r.Slash("job", "-", "1/s queue", r.timed)
	deferral := holdRequest(r, "POST", "/interactions/*")
	r.open()
	_, err := r.Engine().Take(r.ctx, ratelimit.Call{Command: "job", User: alice})
	r.must(err)
	charged := make(chan struct{}, 2)
	r.Engine().Subscribe(func(e ratelimit.Event) {
		if e.Kind == ratelimit.EventAllowed {
			charged <- struct{}{}
		}
	})
	r.as(alice).Slash("/job")
	<-deferral.held
	r.advance(time.Second)
	r.eventually("its turn comes", func() bool { return len(charged) > 0 })
	r.discord.Inject(bottest.Fault{Path: "/interactions/*", Status: 404, Code: discordgo.ErrCodeUnknownInteraction})
	close(deferral.release)
	r.settle()
	equal(t, "remaining", r.remaining(alice, "job"), 1)
}
