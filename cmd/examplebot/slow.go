package main

import (
	"cmp"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
)

// imagine paints a picture; extra calls wait in a queue.
//
// The handler is the same whether or not its call had to wait.
//
//breather:command imagine
//breather:option prompt? string(..200) What to paint
//breather:limit 1/5s queue
func imagine(c *bot.Context) error {
	if err := work(c, time.Second); err != nil {
		return err
	}
	return c.Send(&discordgo.InteractionResponseData{Embeds: []*discordgo.MessageEmbed{{
		Title:       "🎨 " + bot.Escape(cmp.Or(c.Option("prompt").String(), "Untitled")),
		Description: paint(),
		Color:       0x2DD4BF,
	}}})
}

// backup backs the server up, one run at a time.
//
//breather:command backup
//breather:limit 5/1m per guild concurrent 1
func backup(c *bot.Context) error {
	if err := work(c, 3*time.Second); err != nil {
		return err
	}
	return c.Reply("💾 The backup is done.")
}

// work pretends to do something slow. It shows a spinner, and gives up if the bot
// has to stop.
func work(c *bot.Context, length time.Duration) error {
	if err := c.Defer(); err != nil {
		return err
	}
	select {
	case <-time.After(length):
		return nil
	case <-c.Done():
		return c.Err()
	}
}

func paint() string {
	colors := []rune("🟦🟪🟩🟨🟧")
	var picture strings.Builder
	for range 2 {
		for range 10 {
			picture.WriteRune(colors[rand.IntN(len(colors))])
		}
		picture.WriteByte('\n')
	}
	return strings.TrimSpace(picture.String())
}
