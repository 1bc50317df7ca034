package samples

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

func TestCooldown(t *testing.T) {
	start := time.Now()
	d := bottest.New(t, bottest.Options{Now: func() time.Time { return start }})
	b, err := bot.New(d.Session(), bot.Options{Now: d.Now})
	if err != nil {
		t.Fatal(err)
	}
	b.Slash("ping", "Check the bot", "1/10s", ping)

	stopped := make(chan error, 1)
	go func() { stopped <- b.Run(t.Context()) }()
	t.Cleanup(func() {
		if err := <-stopped; err != nil {
			t.Error(err)
		}
	})
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if err := d.WaitReady(ctx, "ping"); err != nil {
		t.Fatal(err)
	}

	expect := func(want string) {
		t.Helper()
		reply, err := d.As("1").Slash("/ping").Reply(ctx)
		if err != nil || !strings.Contains(reply.Text(), want) {
			t.Fatalf("got %q, %v; want %q", reply.Text(), err, want)
		}
	}
	expect("Pong")
	expect("You are on cooldown")
	d.Advance(10 * time.Second)
	expect("Pong")
}

var commands = []*discordgo.ApplicationCommand{{Name: "ping", Description: "Check the bot"}}

func pong(s *discordgo.Session, i *discordgo.InteractionCreate) {
	_ = s.InteractionRespond(i.Interaction, &discordgo.InteractionResponse{
		Type: discordgo.InteractionResponseChannelMessageWithSource,
		Data: &discordgo.InteractionResponseData{Content: "Pong"},
	})
}

func TestPing(t *testing.T) {
	d := bottest.New(t, bottest.Options{Commands: commands})
	session := d.Session()
	session.AddHandler(pong)
	if err := session.Open(); err != nil {
		t.Fatal(err)
	}

	reply, err := d.As("1").Slash("/ping").Reply(t.Context())
	if err != nil || reply.Content != "Pong" {
		t.Fatalf("got %q, %v", reply.Content, err)
	}
}

var premiumGuild = bottest.Guild{
	ID:      "100",
	Roles:   []bottest.Role{{ID: "110", Name: "Premium"}},
	Members: []bottest.Member{{UserID: "1", Roles: []string{"110"}}},
	Channels: []bottest.Channel{
		{ID: "120", Name: "general"},
		{ID: "121", ParentID: "120", Type: discordgo.ChannelTypeGuildPublicThread},
	},
}

func TestTheSampleGuildIsValid(t *testing.T) {
	d, err := bottest.Start(bottest.Options{Guilds: []bottest.Guild{premiumGuild}})
	ok(t, err)
	d.Close()
}
