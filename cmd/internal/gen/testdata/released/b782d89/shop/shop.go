// Package shop has a handler of every kind.
package shop

import discord "github.com/breather/breather/bot"

// ping checks that the bot is there. It does no more.
//
//breather:command ping
//breather:text
//breather:alias p, pong
//breather:limit 2/h
func ping(c *discord.Context) error { return c.Reply("Pong") }

//breather:text roll dice
//breather:alias r
//breather:option sides? integer(2..)
func roll(*discord.Context) error { return nil }

//breather:user-menu Report User
//breather:limit 1/min
//breather:permissions kick_members, Manage Messages
func report(*discord.Context) error { return nil }

//breather:message-menu Quote "this"
func quote(*discord.Context) error { return nil }

//breather:button vote
//breather:limit 1/5s
func vote(*discord.Context) error { return nil }

//breather:select vote
func pick(*discord.Context) error { return nil }

//breather:modal feedback
func feedback(*discord.Context) error { return nil }

// A Shop has handlers that are methods.
type Shop struct{ Name string }

//breather:command shop sell
//breather:guild-only
func (s Shop) sell(*discord.Context) error { return nil }

//breather:command shop buy
//breather:description Buy an item, 100% "real"
//breather:option item string(sword|iron shield) What to buy
//breather:option count? integer(1..10) How many
//breather:option tip? number(0.5|1) For the shopkeeper
//breather:option note? string(2..80)
//breather:option wrap? boolean
//breather:option for? user
//breather:option in? channel
//breather:option as? role
//breather:option tell? mentionable
//breather:option photo? attachment
//breather:limit 3/10s per member queue
func (s *Shop) buy(c *discord.Context) error {
	return c.Reply(s.Name + " sold a " + c.Option("item").String())
}
