package cli

import (
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/breather/breather/cmd/internal/policies"
	"github.com/breather/breather/cmd/internal/simulate"
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/suggest"
)

// A spellChecker prints one note for each command that may be misspelt. A misspelt
// command is no error, because a bot may have commands without a policy.
type spellChecker struct {
	out      io.Writer
	limitAll bool
	// paths have a policy of their own, in the file or in the code, or are former names.
	paths   []string
	checked map[string]bool
}

func newSpellChecker(out io.Writer, p simulate.Policies) *spellChecker {
	paths := slices.Collect(maps.Keys(p.Declared))
	for entry := range p.Config.Commands {
		paths = append(paths, cmdpath.Normalize(entry))
	}
	for _, policy := range policies.All(p.Config, p.Declared) {
		for _, former := range policy.Formerly {
			paths = append(paths, cmdpath.Normalize(former))
		}
	}
	slices.Sort(paths)
	return &spellChecker{out: out, limitAll: p.Config.LimitAll, paths: paths, checked: map[string]bool{}}
}

func (s *spellChecker) check(path string) {
	if path == "" || s.checked[path] {
		return
	}
	s.checked[path] = true
	// A path with a policy is spelt right, and so is the parent of one.
	if slices.ContainsFunc(s.paths, func(known string) bool { return cmdpath.Covers(path, known) }) {
		return
	}
	others := slices.DeleteFunc(slices.Clone(s.paths), func(known string) bool { return cmdpath.Covers(known, path) })
	hasParentPolicy := len(others) < len(s.paths)
	switch hint := didYouMean(path, others); {
	case !hasParentPolicy && !s.limitAll:
		fmt.Fprintf(s.out, "note: %s has no policy, so it is not limited%s\n", suggest.Quote(path), hint)
	case hint != "":
		fmt.Fprintf(s.out, "note: %s has no policy of its own%s\n", suggest.Quote(path), hint)
	}
}

func didYouMean(path string, paths []string) string {
	if near, ok := suggest.Nearest(path, paths); ok {
		return fmt.Sprintf(" (did you mean %q?)", near)
	}
	return ""
}
