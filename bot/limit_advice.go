package bot

import (
	"slices"

	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/suggest"
)

// reportMisspeltLimits warns of each name given to [Bot.Limit] that reaches no added or guarded
// command, and is near one that has no limit. Only Admit could use it, and the program may have none.
func (b *Bot) reportMisspeltLimits(c *catalog) {
	var served, unlimited []string
	for _, r := range c.routes {
		if r.kind == routePermit || r.path == "" {
			continue
		}
		served = append(served, r.path)
		if _, _, limited := cmdpath.Longest(c.policies, r.path); !limited {
			for path := r.path; path != ""; path = cmdpath.Parent(path) {
				unlimited = append(unlimited, path)
			}
		}
	}
	for _, r := range c.routes {
		reaches := func(path string) bool { return cmdpath.Covers(r.path, path) }
		if r.kind != routePermit || r.Limit == "" || slices.ContainsFunc(served, reaches) {
			continue
		}
		if nearest, near := suggest.Nearest(r.path, unlimited); near {
			b.logger.Warn("a limit is declared for a name that no added or guarded command has; is it misspelt?", "name", r.path, "nearest", nearest)
		}
	}
}
