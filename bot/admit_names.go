package bot

import (
	"slices"

	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/suggest"
)

// mostUnknownNames bounds the log and its memory, because a router may pass on whatever a user typed.
const mostUnknownNames = 100

// Limit declares a command for [Bot.Admit], with no handler and no registration. Its
// subcommands inherit the limit. With an empty limit, only the policy file can limit it.
// The admin commands know it either way. A mistake is reported as for [Bot.Add], and
// Admit refuses the command's calls. The limit also holds for an added or guarded command
// that has none of its own. The generated DeclareLimits calls Limit for each //breather:for.
func (b *Bot) Limit(name, limit string) {
	r := permitRoute(name)
	r.Name = name
	r.Limit = limit
	if !b.declare(r) {
		b.guards.refusedLimits.store(r.path, struct{}{})
	}
}

// checkName reports whether the limit of a name that was given to Admit is in force. It
// makes the name known to admins, or warns that nothing has declared it.
func (b *Bot) checkName(path string) (inForce bool) {
	catalog, inForce := b.currentCatalog()
	if !inForce {
		return false
	}
	path = b.engine.CurrentName(path)
	for name := path; name != ""; name = cmdpath.Parent(name) {
		if catalog.declares(name) {
			b.guards.paths.Store(path, struct{}{})
			return true
		}
		if _, refused := b.guards.refusedLimits.load(name); refused {
			return false
		}
	}
	if _, met := b.guards.paths.Load(path); met {
		return true
	}
	inFile := slices.ContainsFunc(b.engine.Commands(), func(entry string) bool { return cmdpath.Covers(entry, path) })
	if inFile {
		b.guards.paths.Store(path, struct{}{})
	} else {
		b.warnOfUnknownName(catalog, path)
	}
	return true
}

func (c *catalog) declares(path string) bool {
	return slices.ContainsFunc(c.routes, func(r *route) bool { return r.path == path })
}

func (b *Bot) warnOfUnknownName(c *catalog, path string) {
	names := &b.guards.unknownNames
	names.Lock()
	first := len(names.logged) < mostUnknownNames && !slices.Contains(names.logged, path)
	if first {
		names.logged = append(names.logged, path)
	}
	names.Unlock()
	if !first {
		return
	}
	details := []any{"name", path}
	// The name is among the paths if it is the group of one that is declared.
	others := slices.DeleteFunc(append(b.paths(c), b.engine.Commands()...), func(known string) bool { return known == path })
	if nearest, near := suggest.Nearest(path, others); near {
		details = append(details, "nearest", nearest)
	}
	b.logger.Warn("a call has a name that nothing declares, so only limit_all or the call's own Limit can limit it; declare it with Bot.Limit", details...)
}
