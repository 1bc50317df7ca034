package bot

import "github.com/breather/breather/internal/cmdpath"

func permitRoute(name string) *route {
	return &route{path: cmdpath.Normalize(name), kind: routePermit}
}

// permitRules are those of [routePermit]. The permit's holder answers, and may do
// so after Done, so the bot adds only what the holder has asked for or cannot know of.
type permitRules struct{}

func (permitRules) check(c *catalog, r *route) {
	if r.path == "" {
		c.report("", "Limit needs the command's name")
	}
}

// hasCancelButton is false unless the program has asked, because its own router sees the click.
func (permitRules) hasCancelButton(c *call) bool { return c.options.CancelButton }

func (permitRules) end(c *call, was state) error {
	isInteraction := c.ctx.Interaction != nil
	switch {
	case isInteraction && c.outer == nil && c.options.Defer && c.failed.Load():
		// The holder cannot know whether the bot has deferred, so the bot tells of a failure in both cases.
		return c.endWait()
	case isInteraction && c.outer != nil && c.outer.state.load() == running:
		if c.hasFailedWork() {
			c.outer.innerFailed.Store(true)
		}
		return nil // the outer call gives the final reply
	case was == selfAnswering, !c.replier.Acknowledged():
		return nil
	default:
		return c.endWait()
	}
}
