package bot

// guardedRules are those of [routeGuarded]. The handler may answer after it has returned,
// from a goroutine of its own, so the bot ends only a wait that the bot began.
type guardedRules struct{}

func (guardedRules) check(c *catalog, r *route) {
	if r.guardsNothing {
		c.report(r.path, "the guarded handler is nil")
	}
	if r.Kind == KindText && r.path == "" {
		c.report("", "GuardMessage needs the command's name")
	}
	if r.Kind == KindSlash && c.byPath[r.path] != nil || r.Kind == KindText && c.byWords[r.path] != nil {
		c.report(r.path, "it is both added and guarded")
	}
}

// hasCancelButton is false unless the program has asked, because its own handlers see the click.
func (guardedRules) hasCancelButton(c *call) bool { return c.bot.opts.GuardCancelButton }

func (guardedRules) end(c *call, was state) error {
	if was == selfAnswering || !c.replier.Acknowledged() {
		return nil
	}
	return c.endWait()
}
