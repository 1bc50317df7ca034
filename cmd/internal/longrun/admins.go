package longrun

import (
	"fmt"
	"strings"
	"time"

	"github.com/breather/breather/bot/bottest"
)

// serverCommands are what a server's admin types. None of them may lift a game's quota.
var serverCommands = []string{
	"/ratelimit exempt user:USER duration:1m",
	"/ratelimit exempt user:USER command:COMMAND",
	"/ratelimit revoke user:USER",
	"/ratelimit revoke user:USER command:COMMAND",
	"/ratelimit set limit:50/1s command:COMMAND",
	"/ratelimit set limit:off command:COMMAND",
	"/ratelimit unset command:COMMAND",
	"/ratelimit set limit:100/1s",
	"/ratelimit unset",
	"/ratelimit reset user:USER",
	"/ratelimit reset user:USER command:COMMAND",
	"/ratelimit status user:USER",
	"/ratelimit status user:USER command:COMMAND",
	"/ratelimit list",
	"/ratelimit log",
	"/cooldowns",
}

// addedPath is the game's command that admins name, quoted for a command line.
func addedPath(g *game) string { return fmt.Sprintf("%q", ways[0].pathOf(g)) }

func (b *burst) newServerCommand() step {
	fill := strings.NewReplacer("USER", randomUser(b.random), "COMMAND", addedPath(pick(b.random, games)))
	line := fill.Replace(pick(b.random, serverCommands))
	admin := b.visit(bottest.OwnerID)
	return func() { b.command(admin, line) }
}

// newOwnerReset gives a user, or for a global quota everyone, a game's quota again.
func (b *burst) newOwnerReset() step {
	g := pick(b.random, games)
	account := accountOf(g, randomUser(b.random))
	line := "/ratelimit reset everywhere:True command:" + addedPath(g)
	if account.user != "" {
		line += " user:" + account.user
	}
	owner := b.visit(bottest.OwnerID)
	return func() {
		asked := time.Now()
		b.command(owner, line)
		b.ledger.resets.add(reset{account, span{asked, time.Now()}})
	}
}

func (b *burst) command(v visitor, line string) {
	b.interact(v, exchange{what: line}, func() *bottest.Interaction { return v.Slash(line) }).awaitAnswer()
}
