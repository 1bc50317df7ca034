package main

import (
	"fmt"
	"strconv"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
)

// applause posts a button that has a limit of its own.
//
//breather:command applause
//breather:limit 3/30s per channel
func applause(c *bot.Context) error {
	return c.Send(clapCounter(0))
}

// clap handles each button whose custom ID starts with "clap". A token bucket
// allows a burst, and then a steady rate.
//
//breather:button clap
//breather:limit 5/10s token
func clap(c *bot.Context) error {
	claps, err := strconv.Atoi(c.Args) // the rest of the custom ID
	if err != nil {
		return err
	}
	return c.Update(clapCounter(claps + 1))
}

func clapCounter(claps int) *discordgo.InteractionResponseData {
	button := discordgo.Button{Label: "Clap", Style: discordgo.PrimaryButton, CustomID: fmt.Sprint("clap", claps)}
	return &discordgo.InteractionResponseData{
		Content:    fmt.Sprintf("👏 Claps so far: **%d**", claps),
		Components: []discordgo.MessageComponent{discordgo.ActionsRow{Components: []discordgo.MessageComponent{button}}},
	}
}

// highFive is an entry in the menu that opens on a user.
//
//breather:user-menu High five
//breather:limit 2/30s
func highFive(c *bot.Context) error {
	return c.Reply(fmt.Sprintf("🙌 %s gives <@%s> a high five.", c.User.Mention(), c.Target().String()))
}
