package bot_test

import (
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/ratelimit"
)

func TestADroppedPermitIsLoggedAndFreed(t *testing.T) {
	t.Parallel()
	r := newRouter(t, setup{})
	r.Limit("job", "9/h concurrent 1 refund")
	r.open()
	_, i := r.slash(alice, "/job")
	equal(t, "allowed", r.Admit(i, "job").Allowed(), true)
	r.eventually("the permit is logged", func() bool {
		runtime.GC()
		return strings.Contains(r.log.String(), "dropped without Done")
	})
	r.eventually("the slot is free", func() bool {
		_, next := r.slash(alice, "/job")
		return r.Admit(next, "job").Allowed() // dropped too, for the shutdown to find
	})
	equal(t, "left", r.remaining(alice, "job"), 7)
	r.must(r.Close())
}

func TestAPermitSettlesAndSetsACooldownForItsOptionValue(t *testing.T) {
	t.Parallel()
	r := newRouter(t, setup{})
	r.Limit("ask", "1000/day refund")
	r.Limit("rep", "cooldown 24h by option:target")
	r.open()
	_, i := r.slash(alice, "/ask")
	p := r.Admit(i, "ask")
	r.must(p.Settle(700))
	p.Fail()
	equal(t, "left after a settled call has failed", r.remaining(alice, "ask"), 300)

	rep := func(target string) *bot.Permit {
		_, m := r.message(r.as(alice), "thanks")
		return r.AdmitMessage(m, "rep", bot.AdmitOptions{Values: map[string]string{"target": target}})
	}
	p = rep(bob)
	r.must(p.Cooldown(2 * time.Hour))
	p.Done()
	denied := rep(bob)
	r.must(denied.Cooldown(0))
	equal(t, "the wait", rep(bob).Decision().RetryAfter, 2*time.Hour)
	r.allows("another target", rep(carol), true)
	equal(t, "log", r.log.String(), "")
}

func TestAShutdownWaitsForOpenPermits(t *testing.T) {
	t.Parallel()
	r := newRouter(t, setup{bot: bot.Options{ShutdownTimeout: waitLimit}})
	r.Limit("job", "9/h concurrent 1 queue")
	r.open()
	sent, i := r.slash(alice, "/job")
	p := r.Admit(i, "job", bot.AdmitOptions{Defer: true})
	queued, second := r.slash(alice, "/job")
	go r.Admit(second, "job", bot.AdmitOptions{Defer: true})
	equal(t, "components that nobody asked for", len(r.shows(queued, "number 1").Components), 0)

	closed := make(chan error, 1)
	go func() { closed <- r.Close() }()
	r.shows(queued, "restarting")
	r.must(r.InteractionRespond(i, response("ran")))
	r.answer(sent, "ran")
	equal(t, "shutdowns that have ended", len(closed), 0)
	p.Done()
	r.must(<-closed)
}

func TestAShutdownAnswersForAPermitThatOutlastsIt(t *testing.T) {
	t.Parallel()
	r := newRouter(t, setup{bot: bot.Options{ShutdownTimeout: time.Millisecond}})
	r.Limit("job", "9/h")
	r.open()
	sent, i := r.slash(alice, "/job")
	p := r.Admit(i, "job", bot.AdmitOptions{Defer: true})
	defer p.Done()
	equal(t, "the shutdown failed", r.Close() != nil, true)
	r.shows(sent, "may not have finished")
}

func TestAdmitDefersOnlyIfAsked(t *testing.T) {
	t.Parallel()
	r := newRouter(t, setup{})
	r.Limit("job", "1/10s queue")
	r.open()
	first, i := r.slash(alice, "/job")
	r.allows("the first call", r.Admit(i, "job"), true)
	equal(t, "Done has answered", first.State().Acknowledged(), false)
	second, i := r.slash(alice, "/job")
	r.allows("a call that cannot wait", r.Admit(i, "job"), false)
	r.turnedAway(second)

	third, i := r.slash(alice, "/job")
	r.must(r.session.InteractionRespond(i, deferral()))
	var place int
	p := r.Admit(i, "job", bot.AdmitOptions{Defer: true, Silent: true, Queued: func(w ratelimit.Waiting) {
		place = w.Position
		r.advance(10 * time.Second)
	}})
	r.allows("a silent call that waits", p, true)
	equal(t, "its place", place, 1)
	equal(t, "it was answered", third.State().Answered(), false)
}

func TestAQueuedMessagesNoticeGoesWithItsPermit(t *testing.T) {
	t.Parallel()
	r := newRouter(t, setup{})
	r.Limit("job", "9/h concurrent 1 queue")
	r.open()
	_, m := r.message(r.as(alice), "one")
	first := r.AdmitMessage(m, "job")
	sent, m := r.message(r.as(alice), "two")
	second := make(chan *bot.Permit)
	go func() { second <- r.AdmitMessage(m, "job") }()
	r.answer(sent, "number 1 in the queue for job")
	first.Done()
	r.allows("the queued message", <-second, true)
	equal(t, "messages left", len(r.said(general)), 0)
}

func TestAnEventIsChargedOnceWhereAdmitMeetsAGuardOrAdd(t *testing.T) {
	const limit = "9/h"
	added := func(r *rig, name string) {
		r.Slash("x", "-", limit, func(c *bot.Context) error {
			r.behindAdmit(name, func(*discordgo.Session, *discordgo.InteractionCreate) {})(c.Session, &discordgo.InteractionCreate{Interaction: c.Interaction})
			return c.Reply("ran")
		})
	}
	for name, install := range map[string]func(*rig){
		"in a guard":         func(r *rig) { r.session.AddHandler(r.Guard("x", limit, r.behindAdmit("x", plainHandler))) },
		"around a guard":     func(r *rig) { r.session.AddHandler(r.behindAdmit("x", r.Guard("x", limit, plainHandler))) },
		"around another":     func(r *rig) { r.session.AddHandler(r.behindAdmit("x", r.behindAdmit("x", plainHandler))) },
		"under another name": func(r *rig) { r.session.AddHandler(r.Guard("x", limit, r.behindAdmit("y", plainHandler))) },
		"beside a guard": func(r *rig) {
			r.session.AddHandler(r.Guard("x", limit, func(*discordgo.Session, *discordgo.InteractionCreate) {}))
			r.session.AddHandler(r.behindAdmit("x", plainHandler))
		},
		"in an added command":        func(r *rig) { added(r, "x") },
		"in one, under another name": func(r *rig) { added(r, "y") },
		"beside an added command": func(r *rig) {
			added(r, "x")
			r.session.AddHandler(r.behindAdmit("x", plainHandler))
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, setup{policy: "ceiling: 20/h"})
			r.Limit("x", limit)
			r.Limit("y", limit)
			install(r)
			r.open()
			sent := r.unchecked(alice).Slash("/x")
			r.answer(sent, "ran")
			r.settle()
			equal(t, "left", r.remaining(alice, "x"), 8)
			equal(t, "y was charged", r.remaining(alice, "y") == 8, strings.Contains(name, "another name"))
			equal(t, "left on the ceiling", r.leftOnCeiling(alice, "x"), 19)
			equal(t, "answers", len(visible(sent.State())), 1)
			r.nothingRejected()
		})
	}
}

func TestAnAddedTextCommandIsNotAdmittedAgain(t *testing.T) {
	t.Parallel()
	r := newRouter(t, setup{})
	r.Add(bot.Command{Kind: bot.KindText, Name: "x", Limit: "9/h", Handler: say("ran")})
	r.Limit("xp", "9/h")
	r.open()
	sent, m := r.message(r.as(alice), "!x")
	r.allows("the added command", r.AdmitMessage(m, "x"), false)
	r.allows("another name", r.AdmitMessage(m, "xp"), true)
	r.answer(sent, "ran")
	_, m = r.message(r.as(alice), "?x")
	r.allows("the router's own prefix", r.AdmitMessage(m, "x"), true)
	equal(t, "left", r.remaining(alice, "x"), 7)
}

func TestAGuardedHandlerRefundsFailsAndHandsOnItsPermit(t *testing.T) {
	r := newRig(t, setup{})
	const limit = "9/h concurrent 1 refund"
	handed := make(chan *bot.Permit, 1)
	r.session.AddHandler(r.Guard("x", limit, func(s *discordgo.Session, i *discordgo.InteractionCreate) {
		switch p := r.PermitOf(i.Interaction); i.ApplicationCommandData().Options[0].Value {
		case "refund":
			r.must(p.Refund())
		case "fail":
			p.Fail()
		case "hand":
			p.Done()
			handed <- r.Admit(i.Interaction, "x")
		}
		plainHandler(s, i)
	}))
	r.session.AddHandler(r.GuardMessage("x", limit, func(s *discordgo.Session, m *discordgo.MessageCreate) {
		r.must(r.PermitOfMessage(m.Message).Refund())
		plainMessageHandler(s, m)
	}))
	r.open()
	a := r.unchecked(alice)
	for _, action := range []string{"refund", "fail"} {
		r.answer(a.Slash("/x do:"+action), "ran")
		r.settle()
	}
	r.answer(a.Say("!x"), "ran")
	r.settle()
	equal(t, "left", r.remaining(alice, "x"), 9)

	r.answer(a.Slash("/x do:hand"), "ran")
	r.settle()
	r.private(a.Slash("/x do:nothing"), "already running")
	(<-handed).Done()
	r.answer(a.Slash("/x do:nothing"), "ran")
	equal(t, "left", r.remaining(alice, "x"), 7)
}

func TestMarkAnsweredLeavesTheAnswerToTheProgram(t *testing.T) {
	own := func(c *bot.Context, text string) {
		_ = c.Session.InteractionRespond(c.Interaction, response(text))
		c.MarkAnswered()
	}
	r := newRig(t, setup{bot: bot.Options{Denial: func(c *bot.Context, _ ratelimit.Decision, _ *discordgo.MessageEmbed) *discordgo.InteractionResponseData {
		own(c, "my denial")
		return nil
	}}})
	r.Slash("x", "-", "1/h", func(c *bot.Context) error {
		own(c, "my reply")
		return nil
	})
	r.open()
	for _, want := range []string{"my reply", "my denial"} {
		sent := r.as(alice).Slash("/x")
		r.answer(sent, want)
		r.settle()
		equal(t, "answers", len(visible(sent.State())), 1)
	}
	r.nothingRejected()
}

func TestAMessageCallSkipsTheCeilingAndHasTheStandardEmbed(t *testing.T) {
	t.Parallel()
	r := newRouter(t, setup{policy: "ceiling: 9/h\nmessages: {de: {title: Moment}}"})
	r.Limit("xp", "1/min")
	r.open()
	_, m := r.message(r.as(admin).In(thread), "hello")
	call := r.MessageCall(m, "xp")
	equal(t, "place", [3]string{call.Thread, call.Channel, call.Category}, [3]string{thread, general, category})
	equal(t, "may manage the server", int64(call.Permissions)&discordgo.PermissionManageServer != 0, true)
	d, err := r.Engine().Take(r.ctx, call)
	r.must(err)
	equal(t, "the embed of an allowed call", r.DenialEmbed(call, d), nil)
	d, err = r.Engine().Take(r.ctx, call)
	r.must(err)
	r.holds(bottest.Message{Embeds: []*discordgo.MessageEmbed{r.DenialEmbed(call, d)}}, "Moment", "xp", stamp(time.Minute))
	equal(t, "left on the ceiling", r.leftOnCeiling(admin, "xp"), 9)
}
