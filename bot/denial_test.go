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
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/memstore"
)

func both(name, limit string) bot.Command {
	return bot.Command{Name: name, Description: name, Limit: limit, Text: true, Handler: say("ran")}
}

func TestADenialSaysWhoseLimitItIs(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	whose := map[string]string{"member": "your", "guild": "this server's", "channel": "this channel's", "category": "this category's", "global": "everyone's"}
	for scope := range whose {
		r.Add(both(scope, "1/min per "+scope))
	}
	r.open()
	for scope, want := range whose {
		r.answer(r.as(alice).Slash("/"+scope), "ran")
		r.private(r.as(alice).In(archived).Slash("/"+scope), want+" limit")
	}
	r.answer(r.as(alice).InDM().Slash("/guild"), "ran")
	r.private(r.as(alice).InDM().Slash("/guild"), "your limit")
	r.answer(r.as(bob).InDM().Slash("/guild"), "ran")
}

func TestADenialByTheCeilingSaysSo(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: "ceiling: 1/min"})
	r.Add(both("one", "5/min"), both("two", "5/min"), both("free", "off"))
	r.open()
	r.answer(r.as(alice).Slash("/one"), "ran")
	r.private(r.as(alice).Slash("/two"), "your limit for all commands together", stamp(time.Minute))
	r.answer(r.as(alice).Slash("/free"), "ran")
}

func TestRolesChooseTheLimitInBothForms(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: "commands: {ping: {roles: {100: 2/min, 151: 3/min}}}"})
	r.Add(both("ping", "1/min"))
	r.open()
	for user, then := range map[string]string{alice: "n", carol: "yn"} {
		r.uses(r.as(user), "/ping", "y")
		r.answer(r.as(user).Say("!ping"), "ran")
		r.uses(r.as(user), "/ping", then)
	}
}

func TestDenialTextsComeFromThePolicyAndTheLocale(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: `
commands:
  own: {message: "{user}, {command} allows {limit}; wait {wait} @everyone"}
messages:
  de: {title: Langsam, text: "Wieder {retry}"}
  es-ES: {text: "Espere {wait}"}
`})
	r.Add(both("ping", "1/90s"))
	r.Add(both("own", "1/90s"))
	r.open()
	a := r.as(alice)
	r.answer(a.Slash("/ping"))
	r.answer(a.Slash("/own"))
	r.private(a.Slash("/own"), cooldown, "<@1>, /own allows 1; wait 1m30s")
	r.answer(a.Say("!ping"), "Langsam", "Wieder "+stamp(90*time.Second)) // the server's locale
	a.Locale = "es-419"
	r.private(a.Slash("/ping"), cooldown, "Espere 1m30s")
}

func TestADenialFunctionCannotLeaveAUserUnanswered(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{Denial: func(c *bot.Context, d ratelimit.Decision, embed *discordgo.MessageEmbed) *discordgo.InteractionResponseData {
		switch c.Call.Command {
		case "replaced":
			return &discordgo.InteractionResponseData{Content: fmt.Sprint("Wait ", d.RetryAfter, " <@2>")}
		case "invalid":
			return &discordgo.InteractionResponseData{}
		case "panics":
			panic("oops")
		}
		embed.Title = "Easy"
		return nil
	}}})
	answers := map[string]string{"replaced": "Wait 1m0s", "invalid": cooldown, "panics": cooldown, "changed": "Easy"}
	for name := range answers {
		r.Add(both(name, "1/min"))
	}
	r.open()
	for name, want := range answers {
		r.answer(r.as(alice).Slash("/"+name), "ran")
		r.private(r.as(alice).Slash("/"+name), want)
		r.answer(r.as(bob).Say("!"+name), "ran")
		r.answer(r.as(bob).Say("!"+name), want)
		r.discord.Advance(10 * time.Second) // for the channel's limit on notices
	}
}

func (r *rig) cooldownsIn(channel string) (n int) {
	r.settle()
	for _, m := range r.said(channel) {
		n += strings.Count(m.Text(), cooldown)
	}
	return n
}

func TestADeniedMessageGetsOneReplyPerCooldown(t *testing.T) {
	r := newRig(t, setup{})
	r.Add(both("ping", "1/min"))
	r.open()
	spam := func() {
		for range 10 {
			r.as(alice).Say("!ping")
		}
	}
	spam()
	equal(t, "notices", r.cooldownsIn(general), 1)
	r.discord.Advance(59 * time.Second)
	spam()
	equal(t, "notices in the same cooldown", r.cooldownsIn(general), 1)
	r.discord.Advance(time.Second)
	spam()
	equal(t, "notices after the next began", r.cooldownsIn(general), 2)
	_, err := r.Engine().Reset(r.ctx, ratelimit.Selector{User: alice})
	r.must(err)
	r.answer(r.as(alice).Say("!ping"), "ran")
	spam()
	equal(t, "notices after a reset", r.cooldownsIn(general), 3)
}

func TestNoticesAreLimitedPerChannelAndNotForcedOnOne(t *testing.T) {
	r := newRig(t, setup{})
	r.Add(both("ping", "1/h per global"))
	r.open()
	r.answer(r.as(alice).Slash("/ping"), "ran")
	for user := range 20 {
		r.as(fmt.Sprint(500 + user)).Say("!ping")
	}
	equal(t, "notices", r.cooldownsIn(general), 3)
	for user := range 5 {
		r.discord.Advance(time.Minute)
		r.as(fmt.Sprint(600 + user)).In(readOnly).Say("!ping")
		r.settle()
	}
	equal(t, "refused requests", len(r.discord.Rejections()), 1)
}

func TestMessagesCanBeDeniedInSilence(t *testing.T) {
	r := newRig(t, setup{bot: bot.Options{SilentMessages: true, PrefixFunc: func(m *discordgo.Message) string { return map[string]string{home: "b."}[m.GuildID] }}})
	r.Add(both("ping", "2/min"))
	r.open()
	r.answer(r.as(alice).Say("B.ping"), "ran")
	r.as(bob).Say("!ping")
	r.answer(r.as(alice).In(awayChannel).Say("!ping"), "ran")
	r.as(alice).Say("b.ping")
	r.settle()
	equal(t, "messages", len(r.said(general)), 1)
	r.private(r.as(alice).Slash("/ping"), cooldown)
}

func TestANoticeNeedsNeitherEmbedsNorHistory(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{world: func(o *bottest.Options) {
		o.Guilds[0].Channels[0].Overwrites = []discordgo.PermissionOverwrite{
			{ID: home, Deny: discordgo.PermissionEmbedLinks | discordgo.PermissionReadMessageHistory},
		}
	}})
	r.Add(both("ping", "1/min"))
	r.open()
	r.answer(r.as(alice).Say("!ping"), "ran")
	if m := r.answer(r.as(alice).Say("!ping")); !strings.Contains(m.Content, cooldown) {
		t.Errorf("the notice is not plain text: %+v", m)
	}
}

func TestAThreadThatTheStateLacksIsLookedUpOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.session.StateEnabled = false
	r.Add(bot.Command{Name: "where", Description: "-", Text: true, Handler: func(c *bot.Context) error {
		return c.Reply(fmt.Sprint(c.Call.Category, "/", c.Call.Channel, "/", c.Call.Thread, "/", c.Call.Permissions&discordgo.PermissionManageServer != 0))
	}})
	r.open()
	r.answer(r.as(admin).In(archived).Say("!where"), "110/111/113/true")
	r.discord.Inject(bottest.Fault{Method: "GET", Status: 403})
	r.answer(r.as(alice).In(archived).Say("!where"), "110/111/113/false")
	r.answer(r.as(alice).In(thread).Slash("/where"), "110/111/112/false") // the event names the parent
	r.nothingRejected()
	for range 5 {
		r.answer(r.as(alice).In(lounge).Slash("/where"), "/114//false")
	}
	equal(t, "refused look-ups", len(r.discord.Rejections()), 1)
}

func TestASlowLookUpDoesNotCostTheAnswer(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.session.StateEnabled = false
	r.Add(both("ping", "1/min per category"))
	r.open()
	r.discord.Inject(bottest.Fault{Method: "GET", Delay: time.Hour})
	a := r.as(alice).In(archived)
	a.Age = time.Second
	r.shows(a.Slash("/ping"), "ran")
}

// A flakyStore is a memory store that can be made to fail or to stall.
type flakyStore struct {
	store.Store
	down atomic.Bool
	busy atomic.Bool
	// stall holds up changes, and hang decisions, until it is closed.
	stall, hang atomic.Pointer[chan struct{}]
	hanging     atomic.Int32
}

var errDown = errors.New("dial tcp 10.0.0.7:6379: refused")

func newFlakyStore(t *testing.T) *flakyStore {
	inner := memstore.New(memstore.Options{Now: func() time.Time { return epoch }})
	t.Cleanup(func() { _ = inner.Close() })
	return &flakyStore{Store: inner}
}

func (s *flakyStore) Decide(ctx context.Context, req *store.Request) error {
	if hang := s.hang.Load(); hang != nil {
		s.hanging.Add(1)
		<-*hang
	}
	if s.down.Load() {
		return errDown
	}
	if s.busy.Load() {
		return store.ErrBusy
	}
	return s.Store.Decide(ctx, req)
}

func (s *flakyStore) Put(ctx context.Context, record store.Record) error {
	if stall := s.stall.Load(); stall != nil {
		<-*stall
	}
	if s.down.Load() {
		return errDown
	}
	return s.Store.Put(ctx, record)
}

func TestAStoreErrorIsNoCooldown(t *testing.T) {
	t.Parallel()
	s := newFlakyStore(t)
	r := newRig(t, setup{engine: &ratelimit.Options{Store: s}, policy: `commands: {daily: {on_store_error: deny, message: "On cooldown!"}}`})
	r.Add(both("daily", "1/day"))
	r.Add(both("ping", "1/min"))
	r.open()
	s.down.Store(true)
	r.private(r.as(alice).Slash("/daily"), "try again shortly", "NOT cooldown")
	r.answer(r.as(alice).Slash("/ping"), "ran")
	s.down.Store(false)
	r.answer(r.as(alice).Slash("/daily"), "ran")
}

func TestAPenaltyLengthensTheWaitThatIsShown(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: `commands: {ping: {escalate: {base: 5m}}}`})
	r.Add(both("ping", "1/10s"))
	r.open()
	r.answer(r.as(alice).Slash("/ping"), "ran")
	r.private(r.as(alice).Slash("/ping"), cooldown, stamp(5*time.Minute))
	r.discord.Advance(time.Minute)
	r.private(r.as(alice).Slash("/ping"), "your wait is longer", stamp(5*time.Minute))
}

func TestAShadowPolicyNeverQueuesOrReplies(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	var wouldDeny atomic.Int32
	r.Engine().Subscribe(func(e ratelimit.Event) {
		if e.Kind == ratelimit.EventLimited && e.Decision.Shadow {
			wouldDeny.Add(1)
		}
	})
	r.Add(both("ping", "1/10s queue shadow"))
	r.open()
	for range 3 {
		r.answer(r.as(alice).Slash("/ping"), "ran")
		r.answer(r.as(alice).Say("!ping"), "ran")
	}
	equal(t, "denials in events", wouldDeny.Load(), 5)
}

func TestASlowAllowedMessageDoesNotEarnItsCooldownASecondReply(t *testing.T) {
	r := newRig(t, setup{})
	r.Add(both("ping", "1/min"))
	r.open()
	charged, proceed := make(chan struct{}), make(chan struct{})
	defer r.Engine().Subscribe(func(e ratelimit.Event) {
		if e.Kind == ratelimit.EventAllowed {
			close(charged)
			<-proceed
		}
	})()
	first := r.as(alice).Say("!ping")
	<-charged
	r.answer(r.as(alice).Say("!ping"), cooldown)
	close(proceed)
	r.answer(first, "ran")
	r.as(alice).Say("!ping")
	equal(t, "notices", r.cooldownsIn(general), 1)
}
