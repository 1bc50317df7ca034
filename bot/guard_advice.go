package bot

import (
	"slices"
	"strings"

	"github.com/breather/breather/internal/suggest"
)

// This file says what to write in place of a guard's name or limit that does not work.

const (
	ceilingAdvice  = "to limit all commands together, set a ceiling, as in \"ceiling: 30/1m\" in the policy file"
	namelessAdvice = "name each command; for buttons, selects or modals write \"button:\", \"select:\" or \"modal:\", " +
		"and then the start of the custom ID; " + ceilingAdvice
)

// limitAdvice returns what to add to the error of a limit that does not parse, or "".
func (r *route) limitAdvice() string {
	switch {
	case isRate(r.Name):
		return "; its name is a limit: write the name first, and then the limit"
	case slices.Contains(strings.Fields(strings.ReplaceAll(r.Limit, ":", " ")), "ceiling"):
		return "; " + ceilingAdvice
	default:
		return ""
	}
}

// warnOfNearMiss warns once if a guard that has had no call seems to be meant for this one.
func (g *guard) warnOfNearMiss(u use, mine bool) {
	if g.matched.Load() {
		return
	}
	if mine {
		g.matched.Store(true)
	} else if name, near := g.nameMeantFor(u); near && !g.matched.Swap(true) {
		g.bot.logger.Warn("a guard let a call through unlimited; is its name right?", "guard", g.route.Name, "call", u.Path, "write", name)
	}
}

// nameMeantFor returns the name that would cover a use, if the guard's is close to it.
func (g *guard) nameMeantFor(u use) (name string, near bool) {
	bare := g.route.Name
	for kind := KindUserMenu; kind <= KindModal; kind++ {
		if rest, found := strings.CutPrefix(g.route.Name, kind.pathPrefix()); found {
			bare = rest
		}
	}
	switch {
	case u.isComponent():
		bare = strings.TrimSpace(strings.TrimSuffix(bare, "*"))
		if _, rest, hasKind := strings.Cut(bare, ":"); hasKind && !strings.HasPrefix(u.name, bare) {
			bare = rest // the kind may be one that does not exist, as in "form:survey"
		}
		if u.kind.pathPrefix() == strings.ToLower(bare)+":" {
			return u.kind.pathPrefix(), true
		}
		return u.kind.pathPrefix() + bare, bare != "" && strings.HasPrefix(u.name, bare)
	case u.name == bare:
		return u.Path, true
	}
	root, _, _ := strings.Cut(u.Path, " ")
	name, near = suggest.Nearest(g.route.path, []string{u.Path, root})
	return name, near && name != g.route.path
}
