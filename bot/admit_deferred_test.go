package bot_test

import (
	"encoding/json"
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

// onlyAnswer checks that the interaction shows one message, which has the text.
func (r *rig) onlyAnswer(sent *bottest.Interaction, text string) {
	r.t.Helper()
	answers := visible(sent.State())
	if len(answers) != 1 {
		r.t.Fatalf("got %d answers, want only %q: %+v", len(answers), text, answers)
	}
	r.holds(answers[0], text)
}

func TestAnAnswerToACopyOfTheInteractionReplacesTheNotice(t *testing.T) {
	t.Parallel()
	options := bot.AdmitOptions{Defer: true}
	for name, admit := range map[string]func(*router, *discordgo.Interaction) *bot.Permit{
		"Admit": func(r *router, i *discordgo.Interaction) *bot.Permit { return r.Admit(i, "job", options) },
		"AdmitJSON": func(r *router, i *discordgo.Interaction) *bot.Permit {
			raw, _ := json.Marshal(i) // AdmitJSON refuses what it cannot read
			return r.AdmitJSON(raw, "job", options)
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRouter(t, setup{})
			r.Limit("job", "9/h concurrent 1 queue")
			r.open()
			_, i := r.slash(alice, "/job")
			first := r.Admit(i, "job")
			sent, i := r.slash(alice, "/job")
			second := make(chan *bot.Permit)
			go func() { second <- admit(r, i) }()
			r.shows(sent, "number 1")
			first.Done()
			p := <-second
			r.must(r.InteractionRespond(&discordgo.Interaction{ID: i.ID, AppID: i.AppID, Token: i.Token}, response("mine")))
			p.Done()
			r.onlyAnswer(sent, "mine")
			r.nothingRejected()
		})
	}
}

func TestAGuardedHandlerFindsItsCallByACopyOfItsEvent(t *testing.T) {
	r := newRig(t, setup{})
	r.session.AddHandler(r.GuardDeferred("job", "9/h", func(_ *discordgo.Session, i *discordgo.InteractionCreate) {
		copied := *i.Interaction
		r.must(r.PermitOf(&copied).Refund())
		r.must(r.InteractionRespond(i.Interaction, deferral()))
		r.must(r.InteractionRespond(&copied, response("mine")))
	}))
	r.session.AddHandler(r.GuardMessage("job", "9/h", func(s *discordgo.Session, m *discordgo.MessageCreate) {
		copied := *m.Message
		r.must(r.PermitOfMessage(&copied).Refund())
		plainMessageHandler(s, m)
	}))
	r.open()
	sent := r.unchecked(alice).Slash("/job")
	r.answer(r.as(alice).Say("!job"), "ran")
	r.settle()
	r.onlyAnswer(sent, "mine")
	equal(t, "left after two refunds", r.remaining(alice, "job"), 9)
	r.nothingRejected()
}

func TestAdmitSendsNoSecondCallbackForACallThatIsDeferred(t *testing.T) {
	t.Parallel()
	silently := &discordgo.InteractionResponse{Type: discordgo.InteractionResponseDeferredMessageUpdate}
	for name, test := range map[string]struct {
		send     func(bottest.Actor) *bottest.Interaction
		deferral *discordgo.InteractionResponse
	}{
		"slash":  {func(a bottest.Actor) *bottest.Interaction { return a.Slash("/job") }, deferral()},
		"button": {func(a bottest.Actor) *bottest.Interaction { return a.Click(bottest.Message{}, "job") }, silently},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRouter(t, setup{})
			r.Limit("job", "9/h concurrent 1 queue 1")
			r.open()
			deferred := func() (*bottest.Interaction, *discordgo.Interaction) {
				sent := test.send(r.unchecked(alice))
				i := <-r.interactions
				r.must(r.session.InteractionRespond(i, test.deferral))
				return sent, i
			}
			options := bot.AdmitOptions{Deferred: true}
			allowed, first := deferred()
			running := r.Admit(first, "job", options)
			queued, second := deferred()
			waiting := make(chan *bot.Permit)
			go func() { waiting <- r.Admit(second, "job", options) }()
			r.shows(queued, "number 1")
			denied, third := deferred()
			r.allows("a call with no place", r.Admit(third, "job", options), false)
			equal(t, "the denial is private", r.shows(denied, "queue is full").Ephemeral(), true)

			r.must(r.InteractionRespond(first, response("first")))
			running.Done()
			r.shows(allowed, "first")
			p := <-waiting
			r.must(r.InteractionRespond(second, response("second")))
			p.Done()
			r.shows(queued, "second")
			r.nothingRejected()
		})
	}
}
