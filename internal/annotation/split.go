package annotation

import (
	"regexp"
	"slices"

	"github.com/breather/breather/internal/suggest"
)

// splitOption matches in a policy as it prints itself.
var splitOption = regexp.MustCompile(`\bby option:([^\s,;)]+)`)

// checkSplit names each "by option:" of a handler's limit that the command has no option for,
// because all calls would then count as one value. A program may add options to the generated
// command, so only a name that is near an annotated one is a mistake.
func (r *reader) checkSplit(f Func) {
	policy, err := r.parseLimit(f.Limit)
	names, known := f.Command.OptionNames()
	if err != nil || !known {
		return
	}
	for _, match := range splitOption.FindAllStringSubmatch(policy.String(), -1) {
		name := match[1]
		switch _, near := suggest.Nearest(name, names); {
		case slices.Contains(names, name):
		case near:
			r.problems.Add(f.LimitAt, "%s has no option %s%s", f.Path, suggest.Quote(name), suggest.Hint(name, names))
		default:
			r.pkg.Warnings.Add(f.LimitAt, "%s has no option %s%s, so all its calls count as one value, unless the program adds that option",
				f.Path, suggest.Quote(name), suggest.Hint(name, names))
		}
	}
}

// OptionNames lists what "by option:" can name. It returns false for a modal, whose fields only a call can tell.
func (c Command) OptionNames() (names []string, known bool) {
	switch c.Kind {
	case Modal:
		return nil, false
	case UserMenu, MessageMenu:
		return []string{"target"}, true
	case Select:
		return []string{"selected"}, true
	}
	for _, o := range c.Options {
		names = append(names, o.Name)
	}
	return names, true
}
