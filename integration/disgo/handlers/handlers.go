// Package handlers has the disgo handler that docs/existing-bots.md annotates. It is
// a package of its own, because a test file cannot have annotations.
package handlers

import (
	"github.com/disgoorg/disgo/discord"
	"github.com/disgoorg/disgo/handler"
)

// A Bank pays wages.
type Bank struct{ Pay func() error }

// Work pays for an hour's work.
//
//breather:for work
//breather:limit 1/1h refund
func (bank Bank) Work(e *handler.CommandEvent) error {
	if err := bank.Pay(); err != nil {
		return err
	}
	return e.CreateMessage(discord.MessageCreate{Content: "You earn 10 coins"})
}
