package ratelimit

import (
	"maps"
	"slices"
)

// CurrentName returns the path that a command has today; see [Policy.Formerly]. For any
// but a former name, that is the same path in its usual spelling.
func (e *Engine) CurrentName(command string) string {
	return e.config.Load().CurrentName(command)
}

// RecordedCommands lists, in order and by today's names, the commands that stored grants and overrides
// name. With it, a program can find those that a rename has left behind. Under [Options.Shards]
// it covers the servers that the engine holds.
func (e *Engine) RecordedCommands() []string {
	renames := &e.config.Load().renames
	named := map[string]bool{}
	for _, command := range e.records.Load().commands(e.now()) {
		named[renames.currentName(command)] = true
	}
	delete(named, "")
	return slices.Sorted(maps.Keys(named))
}
