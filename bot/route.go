package bot

import "github.com/breather/breather/internal/cmdpath"

// A route is a command as the bot serves it.
type route struct {
	Command
	path string
	kind routeKind
	// guardsNothing marks a guard that was given a nil handler.
	guardsNothing bool
	// unlimited keeps the command away from the engine.
	unlimited bool
	// refusesOnly means that this process can only refuse the call, and another may do better.
	refusesOnly bool
	// late marks a slash or text command that was added after the start. A late group's subcommands may still come.
	late bool
}

// A routeKind says who finds a route's calls, and who runs them. It is not the
// command's [Kind], which says what the user did.
type routeKind int

const (
	// routeAdded is found and run by the bot: a command given to [Bot.Add], or one of the bot's own.
	routeAdded routeKind = iota
	// routeGuarded is found by the program, and its handler is run by a guard.
	routeGuarded
	// routePermit is found and run by the program, which asks [Bot.Admit]. It has no handler.
	routePermit
)

// routeRules are what each kind of route decides for itself, in its own file.
type routeRules interface {
	// check reports a route's mistakes that show only once the added routes are indexed.
	check(*catalog, *route)
	// hasCancelButton says whether a call's queue notice has that button.
	hasCancelButton(*call) bool
	// end gives the final reply, if one is due, to a call that has run and returned no error.
	end(c *call, was state) error
}

func (r *route) rules() routeRules {
	switch r.kind {
	case routeGuarded:
		return guardedRules{}
	case routePermit:
		return permitRules{}
	default:
		return addedRules{}
	}
}

// routedByProgram means that other code finds and registers the command, and may have answered its event.
func (r *route) routedByProgram() bool { return r.kind != routeAdded }

func (r *route) isGroup() bool { return r.kind == routeAdded && r.Handler == nil }

func (r *route) isParentOf(other *route) bool {
	return other.path != r.path && cmdpath.Covers(r.path, other.path)
}
