// Package shop is the annotated command of docs/annotations.md.
package shop

import "github.com/breather/breather/bot"

// buy sells you an item.
//
//breather:command shop buy
//breather:option item string(sword|shield) What to buy
//breather:option count? integer(1..10) How many
//breather:limit 3/10s per member queue
func buy(c *bot.Context) error {
	return c.Reply("Sold")
}
