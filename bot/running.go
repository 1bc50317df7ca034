package bot

import (
	"slices"
	"sync"

	"github.com/breather/breather/internal/shrinkmap"
	"github.com/breather/breather/ratelimit"
)

// runningCalls holds the allowed calls that are not finished, by the event that their
// handler or their permit's holder has. One event can have several permits.
type runningCalls struct {
	mu      sync.Mutex
	byEvent shrinkmap.Map[eventAddress, []*call]
}

func (s *runningCalls) add(event eventAddress, c *call) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c.holders.Load() <= 0 {
		return // a handler that shared the call has failed already
	}
	c.address = event
	calls, _ := s.byEvent.Get(event)
	s.byEvent.Set(event, append(calls, c))
}

// remove does nothing for a call that was never added.
func (s *runningCalls) remove(c *call) {
	s.mu.Lock()
	defer s.mu.Unlock()
	calls, _ := s.byEvent.Get(c.address)
	if rest := slices.DeleteFunc(calls, func(other *call) bool { return other == c }); len(rest) > 0 {
		s.byEvent.Set(c.address, rest)
	} else {
		s.byEvent.Delete(c.address)
	}
}

// load returns the event's latest call.
func (s *runningCalls) load(event eventAddress) (c *call, found bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	calls, _ := s.byEvent.Get(event)
	if len(calls) == 0 {
		return nil, false
	}
	return calls[len(calls)-1], true
}

// nestIn makes the call a part of an outer one, so that the two count once on the
// ceiling, and once on a server's limit for all commands.
func (c *call) nestIn(outer *call) {
	c.outer = outer
	onCeiling := slices.ContainsFunc(outer.ctx.decision.Results(), func(r ratelimit.Result) bool { return r.Ceiling })
	c.ctx.Call.SkipCeiling = onCeiling || outer.ctx.Call.SkipCeiling
	onAllCommands := slices.ContainsFunc(outer.ctx.decision.Results(), func(r ratelimit.Result) bool { return r.AllCommands })
	c.ctx.Call.SkipAllCommands = onAllCommands || outer.ctx.Call.SkipAllCommands
}

// covers reports whether the call, or one around it, was charged under the path. The call may be nil.
func (c *call) covers(path string) bool {
	return c != nil && (c.route.path == path || c.outer.covers(path))
}

// chargedAs is covers for a permit, and returns the call or nil. Permits with different keys are different calls.
func (c *call) chargedAs(path, key string) *call {
	for ; c != nil; c = c.outer {
		if c.route.path == path && (!c.route.forPermits || c.options.Key == key) {
			return c
		}
	}
	return nil
}

// isInHandler reports whether the bot runs a handler for the call, or for one around it. The call may be nil.
func (c *call) isInHandler() bool {
	return c != nil && (!c.route.forPermits || c.outer.isInHandler())
}
