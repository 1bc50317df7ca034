package bot

import (
	"fmt"
	"strings"

	"github.com/breather/breather/internal/cmdpath"
)

// componentRoutes returns a route for each of [Command.Components]. They have the command's
// path, and so its policy and counters. Each repeats the limit, so that on a running bot
// a mistake in it refuses them too.
func (r *route) componentRoutes() (routes []*route) {
	for _, path := range r.Components {
		kind, prefix, ok := cutComponent(path)
		if !ok || r.Handler == nil {
			continue // checkComponents reports it
		}
		routes = append(routes, &route{path: r.path, Command: Command{
			Kind: kind, Name: prefix, Limit: r.Limit, Policy: r.Policy,
			Permissions: r.Permissions, GuildOnly: r.GuildOnly, Precondition: r.Precondition, Handler: r.Handler,
		}})
	}
	return routes
}

// checkComponents returns what is wrong with [Command.Components], or "".
func (c *Command) checkComponents() (problem string) {
	if len(c.Components) > 0 && c.Handler == nil {
		return "it has Components, but no handler"
	}
	for _, path := range c.Components {
		if _, _, ok := cutComponent(path); !ok {
			return fmt.Sprintf(`the component %q must be "button:", "select:" or "modal:", and then the start of the custom ID`, path)
		}
	}
	return ""
}

func cutComponent(path string) (kind Kind, prefix string, ok bool) {
	for kind := KindButton; kind <= KindModal; kind++ {
		if prefix, found := strings.CutPrefix(cmdpath.Normalize(path), kind.pathPrefix()); found {
			return kind, prefix, prefix != ""
		}
	}
	return 0, "", false
}
