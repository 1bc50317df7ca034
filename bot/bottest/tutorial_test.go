package bottest_test

import (
	"os"
	"strings"
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/bottest"
)

var commands = []*discordgo.ApplicationCommand{{Name: "ping", Description: "Check the bot"}}

func ping(s *discordgo.Session, i *discordgo.InteractionCreate) {
	_ = s.InteractionRespond(i.Interaction, &discordgo.InteractionResponse{
		Type: discordgo.InteractionResponseChannelMessageWithSource,
		Data: &discordgo.InteractionResponseData{Content: "Pong"},
	})
}

func TestPing(t *testing.T) {
	d := bottest.New(t, bottest.Options{Commands: commands})
	session := d.Session()
	session.AddHandler(ping)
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

func TestManualShowsThisFile(t *testing.T) {
	bottest.New(t, bottest.Options{Guilds: []bottest.Guild{premiumGuild}})
	source, err := os.ReadFile("tutorial_test.go")
	ok(t, err)
	manual, err := os.ReadFile("../../docs/testing.md")
	ok(t, err)
	for _, start := range []string{"var commands =", "var premiumGuild ="} {
		_, rest, found := strings.Cut(string(manual), start)
		sample, _, _ := strings.Cut(rest, "```")
		if !found || !strings.Contains(string(source), start+sample) {
			t.Errorf("the sample %q in docs/testing.md differs from this file", start)
		}
	}
}
