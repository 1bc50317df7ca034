package ratelimit

import (
	"maps"
	"slices"

	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/suggest"
)

// renames is what [Policy.Formerly] says of all commands. It never changes.
//
// Counters and records stay in the store as they are, so that a process which still has
// an old name shares them. Names are translated when they are read.
type renames struct {
	// former lists a command's earlier names, the oldest first, and current is the reverse.
	former  map[string][]string
	current map[string]string
}

// findRenames leaves out each name that is a mistake.
func (c *compiler) findRenames(entries map[string][]layer) renames {
	r := renames{former: map[string][]string{}, current: map[string]string{}}
	paths := slices.Sorted(maps.Keys(entries))
	for _, path := range paths {
		names, at := formerNamesIn(entries[path])
		for _, name := range names {
			covered := slices.IndexFunc(paths, func(other string) bool { return cmdpath.Covers(name, other) })
			switch other, taken := r.current[name]; {
			case name == path:
				c.add(at, "%s is the command's own name", suggest.Quote(name))
			case cmdpath.Covers(name, path):
				c.add(at, "%s is the command's own group, whose grants and overrides reach it already (to keep the counters, write bucket %s)", suggest.Quote(name), name)
			case covered >= 0:
				c.add(at, "%s cannot be a former name while the command %s has a policy (remove or rename that)", suggest.Quote(name), suggest.Quote(paths[covered]))
			case taken:
				c.add(at, "%s is a former name of %s too (to share its counters, use bucket)", suggest.Quote(name), suggest.Quote(other))
			default:
				r.current[name] = path
				r.former[path] = append(r.former[path], name)
			}
		}
	}
	return r
}

// formerNamesIn returns the names of the last layer that has any, and where they are written.
func formerNamesIn(layers []layer) ([]string, fieldPath) {
	for _, l := range slices.Backward(layers) {
		if len(l.policy.Formerly) > 0 {
			return normalizePaths(l.policy.Formerly), l.at.dot("formerly")
		}
	}
	return nil, fieldPath{}
}

// currentName returns today's name for a normalized path. A command and its group may both have
// been renamed. No former name covers a command, so each turn uses up a word, and the loop ends.
func (r *renames) currentName(path string) string {
	for {
		former, current, found := cmdpath.Longest(r.current, path)
		if !found {
			return path
		}
		path = current + path[len(former):]
	}
}

// oldestName returns the name under which a command's counters are kept, given today's.
func (r *renames) oldestName(path string) string {
	var undone []string
	for {
		renamed, names, found := cmdpath.Longest(r.former, path)
		if !found || slices.Contains(undone, renamed) {
			return path
		}
		undone = append(undone, renamed)
		path = names[0] + path[len(renamed):]
	}
}

// allNames lists every name under which a command's records may be stored, with today's first.
func (r *renames) allNames(path string) []string {
	var names []string
	var add func(name string, undone []string)
	add = func(name string, undone []string) {
		if slices.Contains(names, name) || r.currentName(name) != path {
			return
		}
		names = append(names, name)
		for renamed := name; renamed != ""; renamed = cmdpath.Parent(renamed) {
			if slices.Contains(undone, renamed) {
				continue
			}
			for _, former := range r.former[renamed] {
				add(former+name[len(renamed):], append(slices.Clip(undone), renamed))
			}
		}
	}
	add(path, nil)
	return names
}

// namesToWrite says where a command's record goes. One that exists is replaced where it is, so
// that a process with the old name follows the change. A new one gets today's name.
func (r *renames) namesToWrite(path string, exists func(name string) bool) []string {
	if names := slices.DeleteFunc(r.allNames(path), func(name string) bool { return !exists(name) }); len(names) > 0 {
		return names
	}
	return []string{path}
}

// currentOverrides returns the overrides under today's names. Of two that are then the same, the later holds.
func (r *renames) currentOverrides(stored overrides) overrides {
	if len(r.current) == 0 {
		return stored
	}
	renamed := overrides{}
	for _, command := range slices.Sorted(maps.Keys(stored)) {
		current := r.currentName(command)
		if renamed[current] == nil {
			renamed[current] = map[string]parsedOverride{}
		}
		for role, o := range stored[command] {
			o.Command = current
			if !o.At.Before(renamed[current][role].At) {
				renamed[current][role] = o
			}
		}
	}
	return renamed
}

// currentOverridesByChannel returns a new map.
func (r *renames) currentOverridesByChannel(stored overridesByChannel) overridesByChannel {
	renamed := overridesByChannel{}
	for channel, set := range stored {
		renamed[channel] = r.currentOverrides(set)
	}
	return renamed
}
