package annotation

import (
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/suggest"
)

// Clashes reports the functions that claim a path, a text name or a command's limit that an earlier one has.
func Clashes(funcs []Func) (problems Problems) {
	paths, typed := map[string]Func{}, map[string]Func{}
	claim := func(taken map[string]Func, name string, f Func) bool {
		earlier, clash := taken[name]
		if clash {
			problems.Add(f.At, "%s is declared already, at %s", suggest.Quote(name), Where(earlier.At))
		} else {
			taken[name] = f
		}
		return !clash
	}
	for _, f := range funcs {
		if f.For || !claim(paths, f.Path, f) || f.Command == nil {
			continue
		}
		for _, path := range f.Command.Components {
			claim(paths, path, f)
		}
		if f.Command.answersText() {
			for _, name := range append([]string{f.Path}, f.Command.Aliases...) {
				claim(typed, name, f)
			}
		}
	}
	isSlash := func(f Func) bool { return f.Command != nil && f.Command.Kind == Slash }
	for _, f := range funcs {
		for parent := cmdpath.Parent(f.Path); parent != "" && isSlash(f); parent = cmdpath.Parent(parent) {
			if outer := paths[parent]; isSlash(outer) {
				problems.Add(f.At, "%q cannot be a subcommand of %q, which has a handler of its own, at %s", f.Path, parent, Where(outer.At))
			}
		}
	}
	return append(problems, secondLimits(funcs, paths)...)
}

// secondLimits reports each "for" whose command has a limit already. A handler without one may take it.
func secondLimits(funcs []Func, handlers map[string]Func) (problems Problems) {
	limited := map[string]Func{}
	for _, f := range funcs {
		if !f.For {
			continue
		}
		earlier, known := limited[f.Path]
		if !known {
			earlier, known = handlers[f.Path]
		}
		switch {
		case known && earlier.Path != f.Path:
			problems.Add(f.At, "%s counts as %s, at %s: give that the limit", suggest.Quote(f.Path), suggest.Quote(earlier.Path), Where(earlier.At))
		case known && earlier.Limit != "":
			problems.Add(f.At, "%s has two limits, %q here and %q at %s: give only one", suggest.Quote(f.Path), f.Limit, earlier.Limit, Where(earlier.LimitAt))
		default:
			limited[f.Path] = f
		}
	}
	return problems
}
