package bot

import (
	"slices"
	"strings"

	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/ratelimit"
)

// reportUnusedRecords warns of each command that stored records name and the bot does not have, unless it did so last time.
func (b *Bot) reportUnusedRecords() {
	missing := slices.DeleteFunc(b.engine.RecordedCommands(), b.commandTest())
	earlier := b.names.missing.Swap(&missing)
	for _, command := range missing {
		if earlier != nil && slices.Contains(*earlier, command) {
			continue
		}
		b.logger.Warn("stored exemptions or limits name a command that the bot does not have, so they have no effect",
			"command", command, "advice", "if it was renamed, write formerly "+command+" in its limit; if not, the admin command list can remove them")
	}
}

// commandTest returns a function that is false for a path under which no call can come, as far as the bot can tell.
func (b *Bot) commandTest() func(path string) bool {
	c := b.catalog.Load()
	known := append(b.currentPaths(c, b.engine), b.engine.Declared()...)
	if b.mayHaveGuards() {
		known = append(known, b.engine.Commands()...) // Admit takes a name that only the policy file has
	}
	return func(path string) bool {
		return path == "" || isFunctionName(path) || c.guards(path) ||
			slices.ContainsFunc(known, func(k string) bool { return cmdpath.Covers(path, k) })
	}
}

// currentPaths is [Bot.paths] with today's name for a command that the bot serves under a former one.
func (b *Bot) currentPaths(c *catalog, policies ratelimit.PolicySet) []string {
	paths := b.paths(c)
	for i, path := range paths {
		paths[i] = policies.CurrentName(path)
	}
	return paths
}

// isFunctionName is true for the name of a wrapped function, which may be declared only when it is first called.
func isFunctionName(path string) bool {
	return strings.Contains(path, ".") && !strings.Contains(path, ":")
}
