package bot_test

import (
	"cmp"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/ratelimit"
)

// A program is the code that has a call, whichever way the call came in.
type program struct {
	// respond answers through the bot, and own through the session.
	respond, own func(*discordgo.InteractionResponse) error
	// fail marks the call's permit as failed.
	fail func()
}

// An action is what a program does with its call. The result is what an added handler returns.
type action func(program) error

var actions = map[string]action{
	"nothing":      func(program) error { return nil },
	"reply":        func(p program) error { return p.respond(response("mine")) },
	"defer":        func(p program) error { return p.respond(deferral()) },
	"own reply":    func(p program) error { _ = p.own(response("mine")); return nil },
	"own deferral": func(p program) error { _ = p.own(deferral()); return nil },
	"bad reply":    func(p program) error { _ = p.respond(response(strings.Repeat("x", 2001))); return nil },
	"fail":         func(p program) error { p.fail(); return nil },
	"reply, fail":  func(p program) error { defer p.fail(); return p.respond(response("mine")) },
	"defer, fail":  func(p program) error { defer p.fail(); return p.respond(deferral()) },
	"error":        func(program) error { return errors.New("failed") },
	"shown error":  func(program) error { return bot.Errorf("no coins") },
	"panic":        func(program) error { panic("failed") },
}

const endingLimit = "999/h concurrent 1 queue"

func (r *rig) programOf(i *discordgo.Interaction, p *bot.Permit) program {
	return program{
		respond: func(resp *discordgo.InteractionResponse) error { return r.InteractionRespond(i, resp) },
		own:     func(resp *discordgo.InteractionResponse) error { return r.session.InteractionRespond(i, resp) },
		fail:    p.Fail,
	}
}

func (r *rig) guardedAction(act action) func(*discordgo.Session, *discordgo.InteractionCreate) {
	return func(_ *discordgo.Session, i *discordgo.InteractionCreate) {
		_ = act(r.programOf(i.Interaction, r.PermitOf(i.Interaction)))
	}
}

func (r *rig) admittedAction(act action, options bot.AdmitOptions) func(*discordgo.Session, *discordgo.InteractionCreate) {
	return func(_ *discordgo.Session, i *discordgo.InteractionCreate) {
		p := r.Admit(i.Interaction, "job", options)
		defer p.Done()
		_ = act(r.programOf(i.Interaction, p))
	}
}

// waysIn set a bot up to give its calls of /job to an action.
var waysIn = map[string]func(*rig, action){
	"added": func(r *rig, act action) {
		r.Slash("job", "-", endingLimit, func(c *bot.Context) error { return act(r.programOf(c.Interaction, r.PermitOf(c.Interaction))) })
	},
	"guard": func(r *rig, act action) { r.session.AddHandler(r.Guard("job", endingLimit, r.guardedAction(act))) },
	"deferred guard": func(r *rig, act action) {
		r.session.AddHandler(r.GuardDeferred("job", endingLimit, r.guardedAction(act)))
	},
	"permit": func(r *rig, act action) {
		r.Limit("job", endingLimit)
		r.session.AddHandler(r.admittedAction(act, bot.AdmitOptions{}))
	},
	"deferred permit": func(r *rig, act action) {
		r.Limit("job", endingLimit)
		r.session.AddHandler(r.admittedAction(act, bot.AdmitOptions{Defer: true}))
	},
	"silent permit": func(r *rig, act action) {
		r.Limit("job", endingLimit)
		r.session.AddHandler(r.admittedAction(act, bot.AdmitOptions{Defer: true, Silent: true}))
	},
	"permit in a guard": func(r *rig, act action) {
		r.Limit("job", endingLimit)
		r.session.AddHandler(r.GuardDeferred("outer", "", r.admittedAction(act, bot.AdmitOptions{Defer: true})))
	},
	"permit in a permit": func(r *rig, act action) {
		r.Limit("job", endingLimit)
		r.Limit("outer", "")
		r.session.AddHandler(func(s *discordgo.Session, i *discordgo.InteractionCreate) {
			defer r.Admit(i.Interaction, "outer").Done()
			r.admittedAction(act, bot.AdmitOptions{Defer: true})(s, i)
		})
	},
}

// shortTexts name the bot's own texts in the table of endings.
var shortTexts = map[string]string{
	"did not finish": "failed", "in the queue": "notice", "Working": "working", "with the reply": "unsent",
}

// seen says in a word or two what an interaction shows.
func seen(s bottest.State) string {
	var words []string
	for _, m := range visible(s) {
		word := cmp.Or(m.Text(), "spinner")
		for text, short := range shortTexts {
			if strings.Contains(m.Text(), text) {
				word = short
			}
		}
		words = append(words, word)
	}
	return cmp.Or(strings.Join(words, " + "), "-")
}

// holdSlot takes alice's slot. The result frees it once a call waits for it.
func (r *rig) holdSlot() (free func()) {
	p, err := r.Engine().Acquire(r.ctx, ratelimit.Call{Command: "job", User: alice, Guild: home})
	r.must(err)
	return func() {
		r.eventually("the call is queued", func() bool { return r.Engine().Stats().Queued == 1 })
		p.Done()
	}
}

// An ending is what the user is left with after an action: when the call ran at
// once, and when it was queued first. The second is empty where it cannot be deferred.
type ending struct{ action, atOnce, queued string }

func TestWhatEachWayInLeavesTheUserWith(t *testing.T) {
	for way, endings := range map[string][]ending{
		"added": {
			{"nothing", "Done.", "Done."},
			{"reply", "mine", "mine"},
			{"defer", "spinner", "working"},
			{"own reply", "mine", "Done."},
			{"own deferral", "Done.", "Done."},
			{"bad reply", "unsent", "unsent"},
			{"fail", "failed", "failed"},
			{"reply, fail", "mine", "mine"},
			{"defer, fail", "spinner", "working"},
			{"error", "failed", "failed"},
			{"shown error", "no coins", "no coins"},
			{"panic", "failed", "failed"},
		},
		"guard": {
			{"nothing", "-", ""},
			{"reply", "mine", ""},
			{"defer", "spinner", ""},
			{"own reply", "mine", ""},
			{"own deferral", "spinner", ""},
			{"bad reply", "unsent", ""},
			{"fail", "-", ""},
			{"reply, fail", "mine", ""},
			{"defer, fail", "spinner", ""},
			{"panic", "failed", ""},
		},
		"deferred guard": {
			{"nothing", "-", "Done."},
			{"reply", "mine", "mine"},
			{"defer", "spinner", "working"},
			{"own reply", "mine", "Done."},
			{"own deferral", "spinner", "Done."},
			{"bad reply", "unsent", "unsent"},
			{"fail", "-", "failed"},
			{"reply, fail", "mine", "mine"},
			{"defer, fail", "spinner", "working"},
			{"panic", "failed", "failed"},
		},
		"permit": {
			{"nothing", "-", ""},
			{"reply", "mine", ""},
			{"defer", "spinner", ""},
			{"own reply", "mine", ""},
			{"own deferral", "spinner", ""},
			{"bad reply", "unsent", ""},
			{"fail", "-", ""},
			{"reply, fail", "mine", ""},
			{"defer, fail", "spinner", ""},
		},
		"deferred permit": {
			{"nothing", "-", "Done."},
			{"reply", "mine", "mine"},
			{"defer", "spinner", "working"},
			{"own reply", "mine", "Done."},
			{"own deferral", "spinner", "Done."},
			{"bad reply", "unsent", "unsent"},
			{"fail", "failed", "failed"},
			{"reply, fail", "mine", "mine"},
			{"defer, fail", "failed", "failed"},
		},
		"silent permit": {
			{"nothing", "-", ""},
			{"fail", "-", ""},
		},
		"permit in a guard": {
			{"nothing", "-", "Done."},
			{"reply", "mine", "mine"},
			{"fail", "-", "failed"},
		},
		"permit in a permit": {
			{"nothing", "-", "Done."},
			{"reply", "mine", "mine"},
			{"fail", "-", "failed"},
		},
	} {
		t.Run(way, func(t *testing.T) {
			r := newRig(t, setup{})
			var current atomic.Pointer[action]
			waysIn[way](r, func(p program) error { return (*current.Load())(p) })
			r.open()
			line := "/job"
			if way == "permit in a guard" {
				line = "/outer"
			}
			for _, want := range endings {
				current.Store(new(actions[want.action]))
				got := ending{action: want.action}
				sent := r.unchecked(alice).Slash(line)
				r.settle()
				got.atOnce = seen(sent.State())
				if want.queued != "" {
					free := r.holdSlot()
					sent = r.unchecked(alice).Slash(line)
					r.shows(sent, "in the queue")
					free()
					r.settle()
					got.queued = seen(sent.State())
				}
				equal(t, "ending", got, want)
			}
		})
	}
}

func TestAQueuedMessagesNoticeEndsWithItsCall(t *testing.T) {
	guarded := func(r *rig, end func(*bot.Permit)) {
		r.session.AddHandler(r.GuardMessage("job", endingLimit, func(_ *discordgo.Session, m *discordgo.MessageCreate) { end(r.PermitOfMessage(m.Message)) }))
	}
	admitted := func(r *rig, end func(*bot.Permit)) {
		r.Limit("job", endingLimit)
		r.session.AddHandler(func(_ *discordgo.Session, m *discordgo.MessageCreate) {
			end(r.AdmitMessage(m.Message, "job", bot.AdmitOptions{Defer: true}))
		})
	}
	added := func(r *rig, end func(*bot.Permit)) {
		r.Add(bot.Command{Kind: bot.KindText, Name: "job", Limit: endingLimit, Handler: func(c *bot.Context) error {
			end(r.PermitOfMessage(c.Message))
			return nil
		}})
	}
	for _, install := range []func(*rig, func(*bot.Permit)){guarded, admitted, added} {
		for _, end := range []func(*bot.Permit){(*bot.Permit).Done, (*bot.Permit).Fail} {
			r := newRig(t, setup{})
			install(r, end)
			r.open()
			free := r.holdSlot()
			r.answer(r.as(alice).Say("!job"), "in the queue")
			free()
			r.settle()
			equal(t, "messages left", len(r.said(general)), 0)
		}
	}
}

func TestACallThatBecomesTooOldWhileItIsChargedIsRefunded(t *testing.T) {
	s := newFlakyStore(t)
	r := newRig(t, setup{engine: &ratelimit.Options{Store: s}})
	r.Slash("daily", "-", "1/day", say("ran"))
	r.open()
	release := s.hangs()
	sent := r.as(alice).Slash("/daily")
	r.eventually("the store is asked", func() bool { return s.hanging.Load() == 1 })
	r.discord.Advance(5 * time.Second)
	release()
	r.settle()
	equal(t, "answered", sent.State().Acknowledged(), false)
	equal(t, "remaining", r.remaining(alice, "daily"), 1)
}
