package bot

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/suggest"
)

// This file finds the limits that the program's own router never reaches. Only the
// interactions that the session receives can tell which commands that router has.

const (
	// routerTime is how long a router has to ask about a call: as long as it has to answer it.
	routerTime = 3 * time.Second
	// mostRoutedUses bounds the work, so a busy bot looks at a sample of its calls.
	mostRoutedUses = 64
)

// A routedUse is an interaction that the bot has left to the program.
type routedUse struct {
	use
	at time.Time
}

func (b *Bot) noteRoutedUse(i *discordgo.Interaction, u use) {
	if i.Type == discordgo.InteractionApplicationCommandAutocomplete {
		return
	}
	select {
	case b.routedUses <- routedUse{u, time.Now()}:
	default:
	}
}

// An advice is a warning about a limit, with what to write in place of its name or option, if that is known.
type advice struct{ message, limit, write string }

// adviseOnRoutedUses logs each advice once, until the shutdown.
func (b *Bot) adviseOnRoutedUses() {
	logged := map[advice]bool{}
	for {
		var u routedUse
		select {
		case u = <-b.routedUses:
		case <-b.accepting.Done():
			return
		}
		select {
		case <-time.After(time.Until(u.at.Add(routerTime))):
		case <-b.accepting.Done():
			return
		}
		for _, a := range slices.Concat(b.adviceOnNames(u.use), b.adviceOnOptions(u.use)) {
			if logged[a] {
				continue
			}
			logged[a] = true
			details := []any{"limit", a.limit, "call", u.Path}
			if a.write != "" {
				details = append(details, "write", a.write)
			}
			b.logger.Warn(a.message, details...)
		}
	}
}

func (b *Bot) adviceOnNames(u use) (all []advice) {
	c := b.catalog.Load()
	limits := b.engine.Commands()
	own := ""
	for _, limit := range limits {
		if u.isUnder(limit) {
			own = limit // they are in order, so the last is the longest
			continue
		}
		meant, near := u.nameMeantBy(limit)
		// A router that does not ask about a command may mean it to have no limit, however near its name.
		wanted := near && (u.isComponent() || b.wasAskedAbout(meant)) && !slices.Contains(limits, meant)
		if wanted && !c.hasGuardAt(limit) && b.isUnreached(c, limit) {
			all = append(all, advice{"a limit has had no call, and seems to be meant for this one; is it misspelt?", limit, meant})
		}
	}
	if own != "" && b.isUnreached(c, own) {
		all = append(all, advice{message: "a call has a limit, but your router has not given the limit's name to Admit or a guard, so it does not hold", limit: own})
	}
	return all
}

// adviceOnOptions is [Bot.reportUnknownOptions] for a command whose options only a call can tell.
func (b *Bot) adviceOnOptions(u use) (all []advice) {
	if u.kind != KindSlash {
		return nil
	}
	split := b.engine.SplitOptions(u.Path)
	others := slices.DeleteFunc(slices.Sorted(maps.Keys(u.Values)), func(name string) bool { return slices.Contains(split, name) })
	for _, name := range split {
		_, given := u.Values[name]
		if meant, near := suggest.Nearest(name, others); near && !given {
			all = append(all, advice{"a limit is split by an option that this call lacks; is it misspelt?", "by option:" + name, "by option:" + meant})
		}
	}
	return all
}

func (u *use) isUnder(limit string) bool {
	if u.isComponent() {
		return strings.HasPrefix(limit, u.kind.pathPrefix()) && strings.HasPrefix(u.Path, limit)
	}
	return cmdpath.Covers(limit, u.Path)
}

// nameMeantBy returns the name that would limit the use, if a limit's name is a likely slip for it.
func (u *use) nameMeantBy(limit string) (name string, near bool) {
	switch {
	case u.isComponent():
		// Without a colon it may be a command that the component is named after.
		return u.kind.pathPrefix() + limit, strings.Contains(limit, ":") && strings.HasPrefix(u.name, limit)
	case u.kind != KindSlash && limit == cmdpath.Normalize(u.name):
		return u.Path, true
	case cmdpath.Covers(u.Path, limit):
		return u.Path, true // a command that can be called has no subcommands
	}
	var names []string
	for path := u.Path; path != ""; path = cmdpath.Parent(path) {
		names = append(names, path)
	}
	return suggest.Nearest(limit, names)
}

// isUnreached reports whether a limit depends on the program's router, and has had no call from it.
func (b *Bot) isUnreached(c *catalog, limit string) bool {
	_, declared := b.engine.Declaration(limit)
	if !declared && !c.guards(limit) {
		return false // [Bot.reportUnusedEntries] has named it
	}
	_, askedDirectly := b.names.askedDirectly.load(limit)
	_, displayed := b.names.displays.load(limit)
	foundByBot := slices.ContainsFunc(c.routes, func(r *route) bool {
		return (r.kind == routeAdded || r.Kind == KindText) && cmdpath.Covers(limit, r.path)
	})
	return !askedDirectly && !displayed && !foundByBot && !b.wasAskedAbout(limit)
}

// wasAskedAbout reports whether a guard or Admit has had a call of the path, or of a subcommand.
func (b *Bot) wasAskedAbout(path string) bool {
	for met := range b.guards.paths.All {
		if cmdpath.Covers(path, met) {
			return true
		}
	}
	return false
}

// hasGuardAt is true for a name that [guard.warnOfNearMiss] looks after.
func (c *catalog) hasGuardAt(path string) bool {
	return slices.ContainsFunc(c.routes, func(r *route) bool { return r.kind == routeGuarded && r.path == path })
}
