package bottest_test

import (
	"context"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/bottest"
)

const (
	home, away                 = "100", "200" // the bot is not in away
	moderator                  = "110"
	category, general, secret  = "120", "121", "122"
	thread, oldThread, noWrite = "123", "124", "125"
	elsewhere                  = "220"
	plain, mod, stranger       = "1", "2", "3"

	callbackMessage = discordgo.InteractionResponseChannelMessageWithSource
	callbackDefer   = discordgo.InteractionResponseDeferredChannelMessageWithSource
	callbackUpdate  = discordgo.InteractionResponseUpdateMessage
	ephemeral       = discordgo.MessageFlagsEphemeral
)

type (
	command      = discordgo.ApplicationCommand
	option       = discordgo.ApplicationCommandOption
	responseData = discordgo.InteractionResponseData
)

// world has a stopped clock, so that a slow machine misses no deadline.
func world() bottest.Options {
	start := time.Now()
	return bottest.Options{
		Now:         func() time.Time { return start },
		SendLimit:   bottest.Rate{Count: 1 << 30, Per: time.Second},
		GlobalLimit: bottest.Rate{Count: 1 << 30, Per: time.Second},
		Users:       []bottest.User{{ID: mod, Name: "mod"}},
		Guilds: []bottest.Guild{{
			ID: home, Locale: discordgo.French,
			Roles:   []bottest.Role{{ID: moderator, Name: "Mods", Permissions: discordgo.PermissionManageServer}},
			Members: []bottest.Member{{UserID: plain}, {UserID: mod, Roles: []string{moderator}}},
			Channels: []bottest.Channel{
				{ID: category, Type: discordgo.ChannelTypeGuildCategory},
				{ID: general, Name: "general", ParentID: category},
				{ID: secret, Overwrites: []discordgo.PermissionOverwrite{
					{ID: home, Deny: discordgo.PermissionViewChannel}, {ID: moderator, Allow: discordgo.PermissionViewChannel},
				}},
				{ID: noWrite, Overwrites: []discordgo.PermissionOverwrite{
					{ID: bottest.BotID, Type: discordgo.PermissionOverwriteTypeMember, Deny: discordgo.PermissionSendMessages},
				}},
				{ID: thread, Type: discordgo.ChannelTypeGuildPublicThread, ParentID: general},
				{ID: oldThread, Type: discordgo.ChannelTypeGuildPublicThread, ParentID: general, Archived: true},
			},
		}, {
			ID: away, BotAbsent: true, Channels: []bottest.Channel{{ID: elsewhere}},
			Roles: []bottest.Role{{ID: away, Permissions: discordgo.PermissionViewChannel | discordgo.PermissionUseSlashCommands}},
		}},
		Commands: []*command{
			{Name: "ping", Description: "d"},
			{Name: "admin", Description: "d", DefaultMemberPermissions: new(int64(discordgo.PermissionManageServer)), DMPermission: new(false)},
			{Name: "High Five", Type: discordgo.UserApplicationCommand},
			{Name: "Quote", Type: discordgo.MessageApplicationCommand},
			{Name: "shop", Description: "d", Options: []*option{{
				Name: "buy", Description: "d", Type: discordgo.ApplicationCommandOptionSubCommand, Options: []*option{
					{Name: "item", Description: "d", Type: discordgo.ApplicationCommandOptionString, Required: true, Autocomplete: true},
					{Name: "count", Description: "d", Type: discordgo.ApplicationCommandOptionInteger, MaxValue: 9, Autocomplete: true},
					{Name: "wrap", Description: "d", Type: discordgo.ApplicationCommandOptionBoolean},
					{Name: "for", Description: "d", Type: discordgo.ApplicationCommandOptionUser},
					{Name: "role", Description: "d", Type: discordgo.ApplicationCommandOptionRole},
					{Name: "in", Description: "d", Type: discordgo.ApplicationCommandOptionChannel},
					{Name: "size", Description: "d", Type: discordgo.ApplicationCommandOptionInteger, Choices: []*discordgo.ApplicationCommandOptionChoice{{Name: "Large", Value: 3}}},
				},
			}}},
		},
	}
}

// rig is a local Discord and an open session, with the test playing the bot.
type rig struct {
	*bottest.Discord
	t      *testing.T
	ctx    context.Context
	s      *discordgo.Session
	events chan *discordgo.Event
}

func newRig(t *testing.T, opts bottest.Options, setUp ...func(*discordgo.Session)) *rig {
	t.Helper()
	return join(t, bottest.New(t, opts), setUp...)
}

func join(t *testing.T, d *bottest.Discord, setUp ...func(*discordgo.Session)) *rig {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	r := &rig{Discord: d, t: t, ctx: ctx, s: d.Session(), events: make(chan *discordgo.Event, 4096)}
	r.s.SyncEvents = true
	r.s.AddHandler(func(_ *discordgo.Session, e *discordgo.Event) { r.events <- e })
	for _, f := range setUp {
		f(r.s)
	}
	ok(t, r.s.Open())
	// If its first heartbeat finds it closed, discordgo closes and reconnects by itself.
	for beating := false; !beating; time.Sleep(time.Millisecond) {
		ok(t, r.ctx.Err())
		r.s.RLock()
		beating = r.s.DataReady
		r.s.RUnlock()
	}
	return r
}

// next returns the next event of a type, skipping others.
func (r *rig) next(kind string) *discordgo.Event {
	r.t.Helper()
	for {
		select {
		case e := <-r.events:
			if e.Type == kind {
				return e
			}
		case <-r.ctx.Done():
			r.t.Fatalf("no %s arrived", kind)
		}
	}
}

func (r *rig) message() *discordgo.Message {
	r.t.Helper()
	return r.next("MESSAGE_CREATE").Struct.(*discordgo.MessageCreate).Message
}

// receive returns an interaction as the bot got it.
func (r *rig) receive(i *bottest.Interaction) *discordgo.Interaction {
	r.t.Helper()
	ok(r.t, i.Err())
	got := r.next("INTERACTION_CREATE").Struct.(*discordgo.InteractionCreate).Interaction
	equal(r.t, got.ID, i.ID())
	return got
}

func (r *rig) ping() (*bottest.Interaction, *discordgo.Interaction) {
	r.t.Helper()
	i := r.As(plain).Slash("/ping")
	return i, r.receive(i)
}

func (r *rig) respond(i *discordgo.Interaction, kind discordgo.InteractionResponseType, data *responseData) error {
	return r.s.InteractionRespond(i, &discordgo.InteractionResponse{Type: kind, Data: data})
}

func (r *rig) followUp(i *discordgo.Interaction, content string, flags discordgo.MessageFlags) error {
	_, err := r.s.FollowupMessageCreate(i, true, &discordgo.WebhookParams{Content: content, Flags: flags})
	return err
}

func row(components ...discordgo.MessageComponent) []discordgo.MessageComponent {
	return []discordgo.MessageComponent{discordgo.ActionsRow{Components: components}}
}

func ok(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func mentions(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got error %v, want one with %q", err, want)
	}
}

func refused(t *testing.T, err error, status, code int) {
	t.Helper()
	rest, found := errors.AsType[*discordgo.RESTError](err)
	if !found || rest.Response.StatusCode != status || rest.Message == nil || rest.Message.Code != code {
		t.Errorf("got %v, want status %d and code %d", err, status, code)
	}
}

// second keeps the error of a two-valued call.
func second[T any](_ T, err error) error { return err }

// A rawComponent is sent as it is written, whatever fields discordgo has.
type rawComponent string

func (rawComponent) Type() discordgo.ComponentType { return 0 }

func (c rawComponent) MarshalJSON() ([]byte, error) { return []byte(c), nil }
