package main

import (
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/breather/breather/bot"
)

// rob robs someone; each victim has a limit of their own.
//
// You can rob each person once an hour, and a victim is safe from everyone for 30 seconds.
//
//breather:command rob
//breather:text
//breather:option target user Whom to rob
//breather:limit cooldown 1h per member by option:target, 1/30s per guild by option:target
func rob(c *bot.Context) error {
	return c.Reply(fmt.Sprintf("🦝 You take **%d coins** from <@%s>.", 1+rand.IntN(50), c.Option("target").String()))
}

// ask answers a question, and charges for its words afterwards.
//
// The cost of 10 is an estimate. Settle replaces it with the true one, even past the budget.
//
//breather:command ask
//breather:option question string(..200) What to ask
//breather:limit 100/10m cost 10
func ask(c *bot.Context) error {
	const tokensPerWord = 5
	tokens := tokensPerWord * len(strings.Fields(c.Option("question").String()))
	if err := c.Settle(float64(tokens)); err != nil {
		return err
	}
	return c.Reply(fmt.Sprintf("🔮 It is certain. That took **%d tokens**.", tokens))
}
