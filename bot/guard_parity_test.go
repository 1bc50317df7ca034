package bot_test

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"
	"pgregory.net/rapid"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/internal/testing/seeded"
	"github.com/breather/breather/ratelimit"
)

// parityCommands has one command of each kind. A handler panics for the user admin.
var parityCommands = []bot.Command{
	{Name: "ping", Text: true, Aliases: []string{"p"}},
	{Name: "shop buy"},
	{Kind: bot.KindText, Name: "tag"},
	{Kind: bot.KindText, Name: "tag add"},
	{Kind: bot.KindUserMenu, Name: "Look Up"},
	{Kind: bot.KindMessageMenu, Name: "Quote"},
	{Kind: bot.KindButton, Name: "vote"},
	{Kind: bot.KindSelect, Name: "vote"},
	{Kind: bot.KindModal, Name: "f"},
}

var parityInteractions = map[string]func(bottest.Actor) *bottest.Interaction{
	"/ping":     func(a bottest.Actor) *bottest.Interaction { return a.Slash("/ping") },
	"/shop buy": func(a bottest.Actor) *bottest.Interaction { return a.Slash("/shop buy") },
	"user menu": func(a bottest.Actor) *bottest.Interaction { return a.UserCommand("Look Up", bob) },
	"quote":     quoteNewMessage,
	"button":    func(a bottest.Actor) *bottest.Interaction { return a.Click(bottest.Message{}, "vote:1") },
	"select":    func(a bottest.Actor) *bottest.Interaction { return a.Click(bottest.Message{}, "vote:1", "x") },
	"modal": func(a bottest.Actor) *bottest.Interaction {
		return a.Submit(bottest.Modal{CustomID: "f:1"}, map[string]string{"note": "hi"})
	},
	"labelled modal": func(a bottest.Actor) *bottest.Interaction {
		return a.Interact(discordgo.InteractionModalSubmit, []byte(labelledModal))
	},
}

func failFor(user string) {
	if user == admin {
		panic("failed")
	}
}

func addAll(r *rig) {
	for _, c := range parityCommands {
		c.Description = "-"
		c.Handler = func(c *bot.Context) error {
			failFor(c.User.ID)
			return c.Reply("ran")
		}
		r.Add(c)
	}
}

// guardAll puts all the guards around one router, so that each event passes through several.
func guardAll(r *rig) {
	interactions := func(s *discordgo.Session, i *discordgo.InteractionCreate) {
		if i.Member != nil {
			failFor(i.Member.User.ID)
		} else {
			failFor(i.User.ID)
		}
		plainHandler(s, i)
	}
	messages := func(s *discordgo.Session, m *discordgo.MessageCreate) {
		failFor(m.Author.ID)
		plainMessageHandler(s, m)
	}
	for n, c := range parityCommands {
		if c.Text || c.Kind == bot.KindText {
			messages = r.GuardMessage(c.Name, "", messages, c.Aliases...)
		}
		if c.Kind != bot.KindText && n%2 == 0 {
			interactions = r.Guard(c.Path(), "", interactions)
		} else if c.Kind != bot.KindText {
			interactions = r.GuardDeferred(c.Path(), "", interactions)
		}
	}
	r.session.AddHandler(r.Guard("shop", "", interactions))
	r.session.AddHandler(messages)
}

// parityPaths is what a router's own parser would make of each action.
var parityPaths = map[string]string{
	"!ping": "ping", "!p": "ping", "<@" + bottest.BotID + "> ping": "ping", "!tag x": "tag", "!tag add x": "tag add",
	"/ping": "ping", "/shop buy": "shop buy", "user menu": "user:Look Up", "quote": "message:Quote",
	"button": "button:vote", "select": "select:vote", "modal": "modal:f", "labelled modal": "modal:f",
}

// A parityAction is told to the router by the test, because discordgo cannot decode all the events.
type parityAction struct{ user, path string }

// admitAll is a router that asks for permits, and words a failure as the bot does.
func admitAll(r *rig, actions <-chan parityAction, finished chan<- struct{}) {
	for _, c := range parityCommands {
		r.Limit(c.Path(), "")
	}
	const failed = "Something went wrong, and the command did not finish."
	r.session.AddHandler(func(_ *discordgo.Session, i *discordgo.InteractionCreate) {
		action := <-actions
		defer func() { finished <- struct{}{} }()
		p := r.Admit(i.Interaction, action.path)
		defer p.Done()
		answer := response("ran")
		if action.user == admin {
			answer.Data = &discordgo.InteractionResponseData{Content: failed, Flags: discordgo.MessageFlagsEphemeral}
			defer p.Fail()
		}
		if p.Allowed() {
			_ = r.InteractionRespond(i.Interaction, answer)
		}
	})
	r.session.AddHandler(func(s *discordgo.Session, m *discordgo.MessageCreate) {
		if m.Author == nil || m.Author.Bot || parityPaths[m.Content] == "" {
			return
		}
		action := <-actions
		defer func() { finished <- struct{}{} }()
		p := r.AdmitMessage(m.Message, action.path)
		defer p.Done()
		answer := "ran"
		if action.user == admin {
			p.Fail()
			answer = failed
		}
		if p.Allowed() {
			_, _ = s.ChannelMessageSendReply(m.ChannelID, answer, m.Reference())
		}
	})
}

// A paritySide is one of the bots, with the calls that its engine has decided.
type paritySide struct {
	*rig
	decided chan string
}

func newParitySide(t *testing.T, install func(*rig)) *paritySide {
	s := &paritySide{newRig(t, setup{world: withOutsideServer}), make(chan string, 100)}
	s.ctx = t.Context()
	s.session.LogLevel = silent
	install(s.rig)
	s.Engine().Subscribe(func(e ratelimit.Event) {
		if e.Kind == ratelimit.EventAllowed || e.Kind == ratelimit.EventLimited {
			call := e.Call
			if call.Guild == "" {
				call.Channel = "" // each Discord makes up its own IDs for DMs
			}
			s.decided <- fmt.Sprintf("%+v %s %v", call, e.Decision.Outcome, e.Decision.Remaining)
		}
	})
	s.open()
	return s
}

// act returns the answer to an action, and what the engine was asked for it.
func (s *paritySide) act(user, channel, action string) string {
	a := s.unchecked(user).In(channel)
	if channel == "" {
		a = a.InDM()
	}
	var sent replier
	if interact := parityInteractions[action]; interact != nil {
		sent = interact(a)
	} else {
		sent = a.Say(action)
	}
	ctx, cancel := context.WithTimeout(s.ctx, time.Minute)
	defer cancel()
	m, err := sent.Reply(ctx)
	s.must(err)
	result := fmt.Sprintln(m.Text(), m.Ephemeral())
	for len(s.decided) > 0 {
		result += fmt.Sprintln(<-s.decided)
	}
	return result
}

func TestAGuardAndAdmitGiveTheSameResultAsAdd(t *testing.T) {
	t.Parallel()
	added := newParitySide(t, addAll)
	guarded := newParitySide(t, guardAll)
	routed := make(chan parityAction, 1)
	finished := make(chan struct{}, 1)
	admitted := newParitySide(t, func(r *rig) { admitAll(r, routed, finished) })
	actions := slices.Sorted(maps.Keys(parityPaths))

	seeded.Check(t, func(p *rapid.T) {
		pick := func(from ...string) string { return rapid.SampledFrom(from).Draw(p, "choice") }
		limit := pick("1/h", "2/h") + " per " + pick("user", "member", "guild", "channel", "thread", "category", "global") + pick("", " refund")
		config := ratelimit.Config{Default: ratelimit.MustParse(limit), LimitAll: true, Ceiling: new(ratelimit.MustParse("3/h"))}
		for _, side := range []*paritySide{added, guarded, admitted} {
			side.wipe()
			_, err := side.Engine().Reload(side.ctx, ratelimit.Update{Config: &config})
			side.must(err)
		}
		few := []string{pick(actions...), pick(actions...)}
		for range 5 {
			user := pick(alice, carol, admin)
			action := pick(few...)
			channel := pick(outsideThread, outsideChannel, thread, archived, general, lounge, awayChannel, "")
			// The bot hears no message where it is absent. For one in an archived thread it
			// must look the thread up, and it allows only a few look-ups in a real second.
			if parityInteractions[action] == nil && slices.Contains([]string{outsideThread, outsideChannel, archived}, channel) {
				channel = thread
			}
			want := added.act(user, channel, action)
			if got := guarded.act(user, channel, action); got != want {
				p.Fatalf("%s by %s in %q under %s: Add gives\n%sand a guard\n%s", action, user, channel, limit, want, got)
			}
			routed <- parityAction{user, parityPaths[action]}
			got := admitted.act(user, channel, action)
			<-finished
			// Admit is not told the prefix that the user typed.
			if got != strings.Replace(want, "for !", "for ", 1) {
				p.Fatalf("%s by %s in %q under %s: Add gives\n%sand Admit\n%s", action, user, channel, limit, want, got)
			}
			added.discord.Advance(time.Minute) // so that each denied message is answered
			guarded.discord.Advance(time.Minute)
			admitted.discord.Advance(time.Minute)
		}
	})
}
