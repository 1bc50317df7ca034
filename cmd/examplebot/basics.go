package main

import (
	"cmp"
	"fmt"
	"math/rand/v2"

	"github.com/breather/breather/bot"
)

// The comments above each handler declare its command and its limit, and this line
// turns them into breather_gen.go. With -dev, an edited limit applies as you save.

//go:generate go run ../breather gen

// ping checks that the bot is there.
//
//breather:command ping
//breather:text
//breather:limit 3/10s
func ping(c *bot.Context) error {
	return c.Reply("Pong")
}

// daily collects today's reward.
//
// limits.yaml makes it reset at midnight. A server's admin cannot raise this limit.
//
//breather:command daily
//breather:text
//breather:limit 1/day
func daily(c *bot.Context) error {
	return c.Reply("🪙 You collect **100 coins**.")
}

// roll rolls a die, and penalises spam.
//
// With escalate, whoever keeps trying during a cooldown waits longer each time.
//
//breather:command roll
//breather:text
//breather:option sides? integer(2..100) How many sides the die has
//breather:limit 2/5s escalate
func roll(c *bot.Context) error {
	sides := cmp.Or(c.Option("sides").Int(), 6)
	return c.Reply(fmt.Sprintf("🎲 You roll a **%d**.", 1+rand.IntN(sides)))
}

// fortune tells your fortune, under a limit on trial.
//
// A shadow limit counts and reports what it would deny, but lets every call run.
//
//breather:command fortune
//breather:limit 2/1m shadow
func fortune(c *bot.Context) error {
	fortunes := []string{
		"Good things come to those who wait.",
		"Your bucket will soon be full again.",
		"When one window closes, another opens.",
	}
	return c.Reply("🥠 " + fortunes[rand.IntN(len(fortunes))])
}
