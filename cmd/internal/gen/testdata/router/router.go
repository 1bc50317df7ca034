// Package router has handlers that other code routes to, and one that is a command and a button.
package router

import (
	"github.com/bwmarrin/discordgo"

	breather "github.com/breather/breather/bot"
)

// bot has the name of a package that the generated code imports.
type bot[T any] struct{}

//breather:for daily
//breather:for weekly
//breather:limit 1/1h
func (*bot[T]) claim(*discordgo.Session, *discordgo.InteractionCreate) {}

//breather:for shop
//breather:for button:vote:
//breather:for hello
//breather:limit 1/2h
func handlerOf[T any](T) func(*discordgo.Session, *discordgo.InteractionCreate) { return nil }

//breather:command roll
//breather:button roll:
//breather:limit 2/1h
func roll(c *breather.Context) error { return c.Reply("rolled") }
