package bottest_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/bottest"
)

// In a test, bottest.New(t, options) replaces Start, its error check and Close.
func Example() {
	d, err := bottest.Start(bottest.Options{
		Commands: []*discordgo.ApplicationCommand{{Name: "ping", Description: "Check the bot"}},
	})
	if err != nil {
		log.Fatal(err)
	}
	defer d.Close()

	session := d.Session()
	session.AddHandler(func(s *discordgo.Session, i *discordgo.InteractionCreate) {
		_ = s.InteractionRespond(i.Interaction, &discordgo.InteractionResponse{
			Type: discordgo.InteractionResponseChannelMessageWithSource,
			Data: &discordgo.InteractionResponseData{Content: "Pong", Flags: discordgo.MessageFlagsEphemeral},
		})
	})
	if err := session.Open(); err != nil {
		log.Fatal(err)
	}

	reply, err := d.As("1").Slash("/ping").Reply(context.Background())
	fmt.Println(reply.Content, reply.Ephemeral(), err)
	fmt.Println(d.As("1").Slash("/pong").Err())
	// Output:
	// Pong true <nil>
	// bottest: no command "pong" is registered here
}

func ExampleActor_Say() {
	d, err := bottest.Start(bottest.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer d.Close()

	session := d.Session()
	session.Identify.Intents |= discordgo.IntentMessageContent // without it, Content arrives empty
	session.AddHandler(func(s *discordgo.Session, m *discordgo.MessageCreate) {
		if m.Content == "!ping" {
			_, _ = s.ChannelMessageSendReply(m.ChannelID, "Pong", m.Reference())
		}
	})
	if err := session.Open(); err != nil {
		log.Fatal(err)
	}

	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	reply, err := d.As("1").Say("!ping").Reply(ctx)
	fmt.Println(reply.Content, "pinged", reply.Pings.Users, err)
	// Output: Pong pinged [1] <nil>
}

func ExampleDiscord_Watch() {
	d, err := bottest.Start(bottest.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer d.Close()
	feed := d.Watch()
	defer feed.Close()

	session := d.Session()
	sent, err := session.ChannelMessageSend(bottest.ChannelID, "Working")
	if err != nil {
		log.Fatal(err)
	}
	_, _ = session.ChannelMessageEdit(bottest.ChannelID, sent.ID, "Done")

	for range 2 {
		change, _ := feed.Next(context.Background())
		fmt.Println(change.Kind, change.Message.Content)
	}
	// Output:
	// created Working
	// edited Done
}

func ExampleDiscord_Inject() {
	d, err := bottest.Start(bottest.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer d.Close()

	d.Inject(bottest.Fault{Method: "POST", Path: "/channels/*/messages", Status: 403, Code: 50013})
	_, _ = d.Session().ChannelMessageSend(bottest.ChannelID, "Hello")
	fmt.Println(d.Rejections())
	// Output: [POST /channels/900000000000000004/messages: 403 Forbidden (code 50013)]
}
