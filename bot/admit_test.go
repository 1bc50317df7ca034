package bot_test

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/ratelimit"
)

// A router hands a test the events of its session, so that the test can ask for their permits.
type router struct {
	*rig
	interactions chan *discordgo.Interaction
	messages     chan *discordgo.Message
}

func newRouter(t *testing.T, s setup) *router {
	r := &router{newRig(t, s), make(chan *discordgo.Interaction, 20), make(chan *discordgo.Message, 20)}
	r.session.AddHandler(func(_ *discordgo.Session, i *discordgo.InteractionCreate) { r.interactions <- i.Interaction })
	r.session.AddHandler(func(_ *discordgo.Session, m *discordgo.MessageCreate) {
		if m.Author == nil || m.Author.ID != bottest.BotID {
			r.messages <- m.Message
		}
	})
	return r
}

// slash returns a command as its user sees it, and as the router gets it.
func (r *router) slash(user, line string) (*bottest.Interaction, *discordgo.Interaction) {
	sent := r.unchecked(user).Slash(line)
	r.must(sent.Err())
	return sent, <-r.interactions
}

func (r *router) message(from bottest.Actor, text string) (*bottest.Post, *discordgo.Message) {
	sent := from.Say(text)
	r.must(sent.Err())
	return sent, <-r.messages
}

// allows finishes a permit, and checks whether it was allowed.
func (r *router) allows(what string, p *bot.Permit, want bool) {
	r.t.Helper()
	p.Done()
	equal(r.t, what+" is allowed", p.Allowed(), want)
}

func TestAnUnknownNameIsLoggedOnceAndLimitedOnlyUnderLimitAll(t *testing.T) {
	t.Parallel()
	r := newRouter(t, setup{})
	r.Limit("daily", "1/h")
	r.open()
	admit := func(name string) *bot.Permit {
		_, i := r.slash(alice, "/x")
		return r.Admit(i, name)
	}
	r.allows("a subcommand", admit("/Daily claim"), true)
	equal(t, "log", r.log.String(), "")
	r.allows("a typo", admit("dialy"), true)
	r.allows("the typo again", admit("dialy"), true)
	equal(t, "warnings", strings.Count(r.log.String(), "name=dialy nearest=daily"), 1)

	_, err := r.Engine().Reload(r.ctx, ratelimit.Update{Config: &ratelimit.Config{Default: ratelimit.MustParse("1/h"), LimitAll: true}})
	r.must(err)
	r.allows("under limit_all", admit("dialy"), true)
	r.allows("under limit_all again", admit("dialy"), false)

	_, m := r.message(r.as(bob), "hello")
	for n := range 300 {
		r.AdmitMessage(m, fmt.Sprint("typed", n)).Done()
	}
	equal(t, "warnings in all", strings.Count(r.log.String(), "nothing declares"), 100)
}

func TestAdminsAndTheUnusedReportKnowADeclaredLimit(t *testing.T) {
	t.Parallel()
	r := newRouter(t, setup{bot: bot.Options{Admin: true}, policy: `commands: {weekly: 1/min per member, montly: 1/h}`})
	r.Limit("weekly", "")
	r.Limit("monthly", "")
	r.open()
	equal(t, "unused entries", strings.Count(r.log.String(), "limits nothing"), 1)
	r.logs("monthly")
	equal(t, "registered commands", len(r.discord.Commands("")), 2)
	_, i := r.slash(alice, "/weekly")
	equal(t, "owns /weekly", r.Owns(i), false)
	r.allows("the first call", r.Admit(i, "weekly"), true)

	sent, i := r.slash(alice, "/cooldowns")
	equal(t, "owns /cooldowns", r.Owns(i), true)
	r.allows("the bot's own command", r.Admit(i, "monthly"), false)
	r.private(sent, "weekly")
	r.answer(r.as(admin).Slash("/ratelimit reset user:"+alice+" command:weekly"), "weekly")
	equal(t, "left after the reset", r.remaining(alice, "weekly"), 1)
	r.nothingRejected()
}

func TestAWrongLimitRefusesItsCalls(t *testing.T) {
	t.Parallel()
	r := newRouter(t, setup{})
	r.open()
	r.Limit("shop", "1/fortnite")
	sent, i := r.slash(alice, "/shop buy")
	r.allows("a call under the wrong limit", r.Admit(i, "shop buy"), false)
	r.private(sent, "mistake")
	r.Limit("shop", "1/h")
	_, i = r.slash(alice, "/shop buy")
	r.allows("a call once it is right", r.Admit(i, "shop buy"), true)
}

func TestACallerGivesACostAKeyAndValues(t *testing.T) {
	t.Parallel()
	var seen []string
	size := func(ctx context.Context, _ ratelimit.Call) float64 {
		c, _ := bot.FromContext(ctx)
		seen = append(seen, c.Option("style").String())
		return c.Option("size").Float()
	}
	r := newRouter(t, setup{})
	r.Limit("rep", "1/h per custom")
	r.Limit("draw", "")
	r.must(r.Engine().Declare("draw", ratelimit.Policy{Max: 10, Interval: waitLimit, CostFunc: size}))
	r.open()

	_, m := r.message(r.as(alice), "anything")
	first := r.AdmitMessage(m, "rep", bot.AdmitOptions{Key: bob})
	r.allows("another key in the same message", r.AdmitMessage(m, "rep", bot.AdmitOptions{Key: carol}), true)
	r.allows("the first key", first, true)
	r.allows("a value", r.AdmitMessage(m, "draw", bot.AdmitOptions{Values: map[string]string{"size": "3"}}), true)
	_, i := r.slash(alice, "/draw style:ink size:9")
	r.allows("a used key", r.Admit(i, "rep", bot.AdmitOptions{Key: carol}, bot.AdmitOptions{Silent: true}), false)
	p := r.Admit(i, "draw", bot.AdmitOptions{Values: map[string]string{"size": "2"}})
	p.Done()
	equal(t, "left after two values", p.Decision().Remaining, 5)
	equal(t, "the interaction's own option", seen[len(seen)-1], "ink")
	_, i = r.slash(alice, "/draw")
	p = r.Admit(i, "draw", bot.AdmitOptions{Cost: 4})
	p.Done()
	equal(t, "left after a cost", p.Decision().Remaining, 1)
}

func TestWhatAdmitNeverCharges(t *testing.T) {
	t.Parallel()
	r := newRouter(t, setup{})
	r.Limit("x", "9/h per global")
	r.open()
	r.must(r.unchecked(alice).Autocomplete("/x item:s").Err())
	r.allows("autocomplete", r.Admit(<-r.interactions, "x"), true)
	late := r.unchecked(alice)
	late.Age = waitLimit
	r.must(late.Slash("/x").Err())
	_, fromBot := r.message(r.as(robo), "hello")
	for what, p := range map[string]*bot.Permit{
		"an old interaction": r.Admit(<-r.interactions, "x"),
		"a bot":              r.AdmitMessage(fromBot, "x"),
		"no interaction":     r.Admit(nil, "x"),
		"no message":         r.AdmitMessage(nil, "x"),
		"an empty message":   r.AdmitMessage(&discordgo.Message{}, "x"),
		"broken JSON":        r.AdmitJSON([]byte(`{"id":`), "x"),
	} {
		r.must(p.Refund())
		p.Fail()
		r.allows(what, p, false)
		equal(t, "the embed for "+what, p.Embed(), nil)
	}
	equal(t, "left", r.remaining(alice, "x"), 9)
	equal(t, "messages", len(r.said(general)), 0)
	r.logs("cannot be read")
}

func TestARepeatedEventIsNotAllowedAndAnEditIs(t *testing.T) {
	t.Parallel()
	r := newRouter(t, setup{})
	r.Limit("x", "9/h")
	r.open()
	sent, i := r.slash(alice, "/x")
	open := r.Admit(i, "x")
	r.must(sent.Redeliver())
	r.allows("a repeat while the permit is open", r.Admit(<-r.interactions, "x"), false)
	r.allows("the first", open, true)
	r.allows("the same delivery", r.Admit(i, "x"), true)

	said, m := r.message(r.as(alice), "x")
	r.allows("a message", r.AdmitMessage(m, "x"), true)
	r.must(said.Redeliver())
	again := <-r.messages
	r.allows("its repeat", r.AdmitMessage(again, "x"), false)
	edited := *again
	edited.Content = "x 2"
	r.allows("its edit", r.AdmitMessage(&edited, "x"), true)
	equal(t, "left", r.remaining(alice, "x"), 6)
}

func TestJSONNeedsNoSessionOfTheBotsOwn(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{Admin: true}, policy: "ceiling: 9/h"})
	r.Limit("x", "1/h per channel")
	r.Limit("y", "5/h")
	r.must(r.Start())
	events := make(chan json.RawMessage, 5)
	other := r.discord.Session()
	other.AddHandler(func(_ *discordgo.Session, e *discordgo.Event) {
		if e.Type == "INTERACTION_CREATE" {
			events <- e.RawData
		}
	})
	r.must(other.Open())

	r.must(r.unchecked(alice).In(thread).Slash("/x").Err())
	raw := <-events
	equal(t, "served", r.ServeJSON(raw), false)
	p := r.AdmitJSON(raw, "x")
	defer p.Done()
	equal(t, "allowed", p.Allowed(), true)
	equal(t, "a repeat is allowed", r.AdmitJSON(raw, "x").Allowed(), false)
	r.AdmitJSON(raw, "y").Done()
	equal(t, "left on the ceiling", r.leftOnCeiling(alice, "y"), 8)

	denied := r.unchecked(bob).Slash("/x")
	equal(t, "allowed in the thread's channel", r.AdmitJSON(<-events, "x").Allowed(), false)
	r.private(denied, cooldown)
	own := r.unchecked(alice).Slash("/cooldowns")
	equal(t, "/cooldowns is allowed", r.AdmitJSON(<-events, "cooldowns").Allowed(), false)
	r.private(own, "/x")
	r.nothingRejected()
}

func (r *rig) leftOnCeiling(user, command string) float64 {
	d, err := r.Engine().Peek(r.ctx, ratelimit.Call{Command: command, User: user, Guild: home, Channel: general})
	r.must(err)
	for _, result := range d.Results() {
		if result.Ceiling {
			return result.Remaining
		}
	}
	r.t.Fatal("the call is not under the ceiling")
	return 0
}
