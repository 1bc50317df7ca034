package annotation

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/suggest"
)

// limitFor reads the annotations of a function that has a "for" line. Nothing that is
// generated calls the function, so it may have any signature.
func (r *reader) limitFor(f Func, lines []line, hasUnknown bool) {
	f.For = true
	var names []line
	misplaced := false
	for _, l := range lines {
		switch l.verb {
		case verbFor:
			names = append(names, l)
		case verbLimit:
			r.setLimit(&f, l)
		default:
			misplaced = true
			r.problems.Add(l.at, "%s does not go with %s%s, which only gives a limit to a command that other code serves: remove one of them", l, prefix, verbFor)
		}
	}
	if !f.LimitAt.IsValid() && !hasUnknown && !misplaced {
		r.problems.Add(names[0].at, "%s needs a limit: add a line such as %s%s 3/10s", names[0], prefix, verbLimit)
	}
	for _, l := range names {
		f.Path = cmdpath.Normalize(l.args)
		f.At = l.at
		if err := checkPath(f.Path); err != nil {
			r.check(l, err)
		} else {
			r.pkg.Funcs = append(r.pkg.Funcs, f)
		}
	}
}

var (
	pathKinds = []string{"button", "select", "modal", "user", "message"}
	// Text commands have fewer rules than slash commands, so this finds only what is never a name.
	notInPath = regexp.MustCompile("^[!?$]|[\"`*/]")
)

// checkPath refuses a path that no call would have, because its limit would hold for nothing.
func checkPath(path string) error {
	kind, rest, hasKind := strings.Cut(path, ":")
	meant, nearKind := suggest.Nearest(strings.TrimSuffix(strings.TrimSpace(kind), "-menu"), pathKinds)
	switch {
	case path == "":
		return errors.New(`it needs a command's path, as in "daily", "shop buy" or "button:vote:"`)
	case hasKind && nearKind && (kind != meant || rest != strings.TrimSpace(rest)):
		return fmt.Errorf("write %s", suggest.Quote(meant+":"+strings.TrimSpace(rest)))
	case hasKind && strings.HasSuffix(rest, "*"):
		return fmt.Errorf("a path has no wildcards: write %s", suggest.Quote(strings.TrimRight(path, "*")))
	case hasKind && slices.Contains(pathKinds, kind):
		return nil
	case strings.Contains(path, ","):
		return errors.New("it takes one path: repeat the line for each command")
	case notInPath.MatchString(path):
		return fmt.Errorf("%s is not a command's path: write only its words, as in shop buy, with no prefix, quotes or limit", suggest.Quote(path))
	}
	return nil
}
