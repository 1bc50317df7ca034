package disgo_test

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"
	"github.com/disgoorg/disgo"
	disgobot "github.com/disgoorg/disgo/bot"
	"github.com/disgoorg/disgo/discord"
	"github.com/disgoorg/disgo/gateway"
	"github.com/disgoorg/disgo/handler"
	"github.com/disgoorg/disgo/rest"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

const (
	server, vips              = "100", "150"
	category, general, thread = "110", "111", "112"
	alice, bob, carol         = "1", "2", "3"
	admin                     = bottest.OwnerID
	cooldown                  = "You are on cooldown"
)

// A rig is a disgo bot with Breather, on a local Discord whose clock moves only when told.
type rig struct {
	t       *testing.T
	ctx     context.Context
	discord *bottest.Discord
	bot     *bot.Bot
	router  *handler.Mux
	client  disgobot.Client
	// broken makes /daily fail.
	broken atomic.Bool
}

func newRig(t *testing.T) *rig {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	start := time.Now()
	r := &rig{t: t, ctx: ctx, discord: bottest.New(t, bottest.Options{
		Now: func() time.Time { return start },
		Guilds: []bottest.Guild{{
			ID: server, Roles: []bottest.Role{{ID: vips, Name: "vips"}},
			Members: []bottest.Member{{UserID: alice}, {UserID: bob}, {UserID: carol, Roles: []string{vips}}},
			Channels: []bottest.Channel{
				{ID: general, Name: "general", ParentID: category},
				{ID: category, Name: "category", Type: discordgo.ChannelTypeGuildCategory},
				{ID: thread, Name: "thread", Type: discordgo.ChannelTypeGuildPublicThread, ParentID: general},
			},
		}},
	})}
	logger := slog.New(slog.NewTextHandler(t.Output(), nil))
	var err error
	r.bot, err = bot.New(r.discord.Session(), bot.Options{Admin: true, Now: r.discord.Now, Logger: logger})
	r.must(err)
	t.Cleanup(func() { r.must(r.bot.Close()) })
	r.router = routes(r.bot, r.daily, imagine)
	r.router.Error(func(e *handler.InteractionEvent, err error) {
		// The end of a test closes the local Discord, which may cut off the answer to a handler's request.
		if !errors.Is(err, errBroken) && ctx.Err() == nil {
			t.Errorf("a handler failed: %v", err)
		}
		_ = e.CreateMessage(discord.MessageCreate{Content: err.Error()}) // the test waits for it
	})
	r.must(r.bot.Start())

	r.client, err = disgo.New(bottest.TokenWithID,
		disgobot.WithLogger(slog.New(slog.DiscardHandler)),
		disgobot.WithRestClientConfigOpts(rest.WithURL(r.discord.URL()+"/api/v10")),
		disgobot.WithGatewayConfigOpts(gateway.WithIntents(gateway.IntentGuilds)),
		disgobot.WithEventManagerConfigOpts(disgobot.WithAsyncEventsEnabled()),
		disgobot.WithEventListeners(r.router),
	)
	r.must(err)
	t.Cleanup(func() { r.client.Close(ctx) })
	return r
}

var errBroken = errors.New("the bank is closed")

func (r *rig) daily(e *handler.CommandEvent) error {
	if r.broken.Load() {
		return errBroken
	}
	return e.CreateMessage(discord.NewMessageCreateBuilder().SetContent("100 coins").AddActionRow(discord.NewPrimaryButton("Vote", "/vote")).Build())
}

func imagine(e *handler.CommandEvent) error {
	_, err := e.UpdateInteractionResponse(discord.NewMessageUpdateBuilder().SetContent("a picture").ClearContainerComponents().Build())
	return err
}

func ownCommands() []discord.ApplicationCommandCreate {
	return []discord.ApplicationCommandCreate{
		discord.SlashCommandCreate{Name: "daily", Description: "Get coins"},
		discord.SlashCommandCreate{Name: "imagine", Description: "Make a picture"},
	}
}

// open registers the commands through disgo, and connects it.
func (r *rig) open(commands []discord.ApplicationCommandCreate) {
	r.t.Helper()
	r.must(handler.SyncCommands(r.client, commands, nil))
	r.must(r.client.OpenGateway(r.ctx))
	r.must(r.discord.WaitReady(r.ctx))
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

// shows waits until one of the interaction's messages has the text.
func (r *rig) shows(i *bottest.Interaction, text string) (found bottest.Message) {
	r.t.Helper()
	state, err := i.Wait(r.ctx, func(s bottest.State) bool {
		messages := s.Followups
		if s.Original != nil {
			messages = append(messages, *s.Original)
		}
		for _, m := range messages {
			if strings.Contains(m.Text(), text) {
				found = m
				return true
			}
		}
		return false
	})
	if err != nil {
		r.t.Fatalf("waiting for %q: %v; have %+v and %+v", text, err, state.Original, state.Followups)
	}
	return found
}

func (r *rig) nothingRejected() {
	r.t.Helper()
	if rejections := r.discord.Rejections(); len(rejections) > 0 {
		r.t.Errorf("Discord refused %v", rejections)
	}
}

// control returns the custom ID of the button with a label, or with "" that of the select.
func (r *rig) control(m bottest.Message, label string) string {
	r.t.Helper()
	for _, row := range m.Components {
		for _, c := range row.(*discordgo.ActionsRow).Components {
			if button, ok := c.(*discordgo.Button); ok && button.Label == label {
				return button.CustomID
			}
			if menu, ok := c.(*discordgo.SelectMenu); ok && label == "" {
				return menu.CustomID
			}
		}
	}
	r.t.Fatalf("the message has no control %q", label)
	return ""
}
