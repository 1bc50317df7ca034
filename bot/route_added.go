package bot

import "slices"

// addedRules are those of [routeAdded]. Only the bot has the call, so it answers whenever the handler has not.
type addedRules struct{}

func (addedRules) check(c *catalog, r *route) {
	if r.isGroup() && !r.late && !slices.ContainsFunc(c.routes, r.isParentOf) {
		c.report(r.path, "it has no handler, and no subcommands")
	}
}

func (addedRules) hasCancelButton(*call) bool { return true }

func (addedRules) end(c *call, was state) error {
	if was == selfAnswering {
		return nil
	}
	return c.endWait()
}
