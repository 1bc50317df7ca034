package shop

import (
	"errors"
	"slices"
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

func TestGeneratedCommandsRegisterAndAreLimited(t *testing.T) {
	d := bottest.New(t, bottest.Options{})
	session := d.Session()
	session.Identify.Intents = discordgo.IntentsAll
	b, err := bot.New(session, bot.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer b.Close()
	for _, c := range append(Commands(), (&Shop{Name: "Tom"}).Commands()...) {
		b.Add(c)
	}
	if err := errors.Join(b.Start(), session.Open()); err != nil {
		t.Fatal(err)
	}
	if err := d.WaitReady(t.Context(), "ping", "shop", "Report User"); err != nil {
		t.Fatal(err)
	}
	var got []string
	note := func(reply bottest.Message, err error) {
		if err != nil {
			t.Fatal(err)
		}
		for _, embed := range reply.Embeds {
			reply.Content += embed.Title
		}
		got = append(got, reply.Content)
	}
	note(d.As("1").Slash("/shop buy item:sword").Reply(t.Context()))
	note(d.As("1").Slash("/ping").Reply(t.Context()))
	note(d.As("1").Say("!p").Reply(t.Context()))
	note(d.As("1").Slash("/ping").Reply(t.Context()))
	if want := []string{"Tom sold a sword", "Pong", "Pong", ":hourglass_flowing_sand: You are on cooldown"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
