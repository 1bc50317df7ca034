package bot

import (
	"maps"
	"slices"

	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/suggest"
	"github.com/breather/breather/ratelimit"
)

// reportUnusedEntries warns of each entry of the configuration that limits nothing, and of records that do nothing.
func (b *Bot) reportUnusedEntries() {
	c := b.catalog.Load()
	b.reportUnusedDisplays(c)
	b.reportUnusedRecords()
	for _, problem := range b.unusedEntries(c, b.engine) {
		b.logger.Warn("a policy limits nothing", "problem", problem.String())
	}
}

func (b *Bot) unusedEntries(c *catalog, policies ratelimit.PolicySet) (problems ratelimit.Problems) {
	config := policies.Config()
	known := append(b.currentPaths(c, policies), policies.Declared()...)
	used := c.usedEntries(policies, known)
	for _, entry := range slices.Sorted(maps.Keys(config.Commands)) {
		path := cmdpath.Normalize(entry)
		if used[path] || c.guards(path) {
			continue
		}
		problem := ratelimit.Problem{Field: "commands." + entry, Message: "it matches no command of the bot"}
		switch nearest, near := suggest.Nearest(path, known); {
		case slices.ContainsFunc(known, func(k string) bool { return cmdpath.Covers(path, k) }):
			problem.Message = "each of its subcommands has a policy of its own, which it does not reach (list them by their full paths)"
		case near:
			problem.Message += " (did you mean " + suggest.Quote(nearest) + "?)"
		case isFunctionName(path):
			continue
		}
		if config.Source.Locate != nil {
			problem.Position = config.Source.Locate(problem.Field)
		}
		problems = append(problems, problem)
	}
	return problems
}

// usedEntries returns the paths whose policy some command that can run has.
func (c *catalog) usedEntries(policies ratelimit.PolicySet, known []string) map[string]bool {
	entries := map[string]bool{}
	groups := map[string]bool{}
	used := map[string]bool{}
	for _, path := range policies.Commands() {
		entries[path] = true
	}
	for _, path := range known {
		groups[cmdpath.Parent(path)] = true
	}
	for _, r := range c.routes {
		if !r.isGroup() { // a text command can run though it has subcommands
			delete(groups, r.path)
		}
	}
	for _, path := range known {
		if entry, _, found := cmdpath.Longest(entries, path); found && !groups[path] {
			used[entry] = true
		}
	}
	return used
}

// guards reports whether a path may be one of a guarded handler's, whose
// subcommands the bot is not told of.
func (c *catalog) guards(path string) bool {
	return slices.ContainsFunc(c.routes, func(r *route) bool {
		return r.routedByProgram() && r.Kind == KindSlash && cmdpath.Covers(r.path, path)
	})
}
