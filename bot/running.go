package bot

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/breather/breather/internal/shrinkmap"
	"github.com/breather/breather/ratelimit"
)

// sharing is the part of a call by which guards and permits that meet its event find it and join it.
type sharing struct {
	// outer is the running call that had the event before this one, or nil.
	outer *call
	// options is nil unless the route is a [routePermit].
	options *AdmitOptions
	// delivered is set for a [routeGuarded]: the event that the guard was given, which other handlers may have too.
	delivered eventAddress
	// address and listedAs find the call in [runningCalls].
	address  eventAddress
	listedAs eventID
	// holders counts the handler and the permits that have yet to release the call.
	holders atomic.Int32
	// innerFailed means that a permit inside the call has failed, and left the final reply to it.
	innerFailed atomic.Bool
}

// beginSharing lets code that is handed the event find the call, until endSharing.
func (c *call) beginSharing(event eventAddress) { c.bot.guards.running.add(event, c) }

func (c *call) endSharing() { c.bot.guards.running.remove(c) }

// runningCalls holds the allowed calls that are not finished, by the event that their
// handler or their permit's holder has. One event can have several permits.
type runningCalls struct {
	mu   sync.Mutex
	byID shrinkmap.Map[eventID, []*call]
}

// An eventID is the same for every copy and every delivery of an event.
type eventID struct{ interaction, message string }

func (a eventAddress) id() eventID {
	switch {
	case a.interaction != nil:
		return eventID{interaction: a.interaction.ID}
	case a.message != nil:
		return eventID{message: a.message.ID}
	default:
		return eventID{interaction: a.jsonID}
	}
}

func (s *runningCalls) add(event eventAddress, c *call) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c.holders.Load() <= 0 {
		return // a handler that shared the call has failed already
	}
	c.address = event
	c.listedAs = event.id()
	calls, _ := s.byID.Get(c.listedAs)
	s.byID.Set(c.listedAs, append(calls, c))
}

// remove does nothing for a call that was never added.
func (s *runningCalls) remove(c *call) {
	s.mu.Lock()
	defer s.mu.Unlock()
	calls, _ := s.byID.Get(c.listedAs)
	if rest := slices.DeleteFunc(calls, func(other *call) bool { return other == c }); len(rest) > 0 {
		s.byID.Set(c.listedAs, rest)
	} else {
		s.byID.Delete(c.listedAs)
	}
}

// load returns the latest call whose handler or holder has this very event.
func (s *runningCalls) load(event eventAddress) (c *call, found bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	calls, _ := s.byID.Get(event.id())
	for _, c := range slices.Backward(calls) {
		if c.address == event {
			return c, true
		}
	}
	return nil, false
}

// ofAnyCopy returns the calls of every copy of the event, with the latest last.
func (s *runningCalls) ofAnyCopy(event eventAddress) []*call {
	if event.id() == (eventID{}) {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	calls, _ := s.byID.Get(event.id())
	return slices.Clone(calls)
}

// answering returns the call that an answer to the event belongs to, or nil. The
// event may be a copy, because an interaction has one first response for all its copies.
func (s *runningCalls) answering(event eventAddress) *call {
	if c, found := s.load(event); found {
		return c
	}
	if calls := s.ofAnyCopy(event); len(calls) > 0 {
		return calls[len(calls)-1]
	}
	return nil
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
	return c != nil && (c.currentName() == c.bot.engine.CurrentName(path) || c.outer.covers(path))
}

// chargedAs is covers for a permit, and returns the call or nil. Permits with different keys are different calls.
func (c *call) chargedAs(path, key string) *call {
	for ; c != nil; c = c.outer {
		if c.currentName() == path && (c.route.kind != routePermit || c.options.Key == key) {
			return c
		}
	}
	return nil
}

// currentName is the path that the call counts under, which is not its route's if that is a former name.
func (c *call) currentName() string { return c.bot.engine.CurrentName(c.route.path) }

// isInHandler reports whether the bot runs a handler for the call, or for one around it. The call may be nil.
func (c *call) isInHandler() bool {
	return c != nil && (c.route.kind != routePermit || c.outer.isInHandler())
}

// hasFailedWork reports whether the call has failed, or a permit inside it. Only the former is refunded.
func (c *call) hasFailedWork() bool { return c.failed.Load() || c.innerFailed.Load() }
