package main

import (
	"cmp"

	"github.com/breather/breather/bot"
)

// buy buys an item; a failed purchase is refunded.
//
// The dragon is always sold out. With refund, a call that ends in an error does
// not count against the limit.
//
//breather:command shop buy
//breather:option item? string(sword|shield|dragon) What to buy
//breather:limit 2/30s per member refund
func buy(c *bot.Context) error {
	item := cmp.Or(c.Option("item").String(), "sword")
	if item == "dragon" {
		return bot.Errorf("Dragons are sold out.")
	}
	return c.Reply("🛒 You buy a **" + item + "**.")
}

// sell sells an item, under two windows at once.
//
// A call needs room in both, and is charged to both or to neither.
//
//breather:command shop sell
//breather:option item? string(sword|shield) What to sell
//breather:limit 3/30s per member sliding, 10/10m per guild
func sell(c *bot.Context) error {
	return c.Reply("💰 You sell a **" + cmp.Or(c.Option("item").String(), "sword") + "**.")
}
