// Package ownswitch is the discordgo bot that docs/existing-bots.md annotates.
package ownswitch

import (
	"context"
	"log"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/directives"
)

//breather:for daily
//breather:limit cooldown 24h
func handleDaily(s *discordgo.Session, i *discordgo.InteractionCreate) {
	respond(s, i, "You get 100 coins")
}

//breather:for ping
//breather:limit 3/1m
func handlePing(s *discordgo.Session, i *discordgo.InteractionCreate) {
	respond(s, i, "Pong")
}

// Install is the part of main between bot.New and opening the session.
func Install(ctx context.Context, b *bot.Bot, session *discordgo.Session, dev bool) error {
	DeclareLimits(b)
	session.AddHandler(func(s *discordgo.Session, i *discordgo.InteractionCreate) {
		if b.Owns(i.Interaction) || i.Type != discordgo.InteractionApplicationCommand {
			return
		}
		name := i.ApplicationCommandData().Name
		p := b.Admit(i.Interaction, name)
		if !p.Allowed() {
			return // the user has been answered
		}
		defer p.Done()
		switch name {
		case "daily":
			handleDaily(s, i)
		case "ping":
			handlePing(s, i)
		}
	})
	if dev {
		go func() {
			if err := directives.Watch(ctx, b.Engine(), ".", directives.WatchOptions{ClearOnSave: true}); err != nil {
				log.Print(err)
			}
		}()
	}
	return b.Start()
}

func respond(s *discordgo.Session, i *discordgo.InteractionCreate, text string) {
	err := s.InteractionRespond(i.Interaction, &discordgo.InteractionResponse{
		Type: discordgo.InteractionResponseChannelMessageWithSource,
		Data: &discordgo.InteractionResponseData{Content: text},
	})
	if err != nil {
		log.Print(err)
	}
}
