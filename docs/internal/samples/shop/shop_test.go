package shop

import (
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/ratelimit"
)

func TestTheAnnotationsDeclareTheCommand(t *testing.T) {
	session, _ := discordgo.New("") // never opened
	b, err := bot.New(session, bot.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer b.Close()
	b.Add(Commands()...)
	if err := b.Start(); err != nil {
		t.Fatal(err)
	}

	if buy := b.ApplicationCommands()[0].Options[0]; buy.Description != "Sells you an item" || len(buy.Options) != 2 {
		t.Errorf("declared %+v", buy)
	}
	if policy, _ := b.Engine().Declaration("shop buy"); policy.String() != ratelimit.MustParse("3/10s per member queue").String() {
		t.Errorf("the limit is %v", policy)
	}
}
