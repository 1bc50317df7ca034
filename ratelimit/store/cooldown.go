package store

import "context"

// MaxCooldown is the longest cooldown that can be set: ten years, leap days included.
const MaxCooldown Millis = 3653 * 24 * 60 * 60 * 1000

// A CooldownSetter is a store that can make a counter deny calls for a given time.
type CooldownSetter interface {
	// SetCooldown applies the function [SetCooldown] to every counter in one
	// atomic step. Each counter has its Rule, its Subject and the policy's Cost,
	// and needs no reading. Violations and leases stay as they are. A wait below
	// zero or above [MaxCooldown] is an error that changes nothing.
	SetCooldown(ctx context.Context, counters []Counter, wait Millis) error
}

// SetCooldown replaces the state, so that a call at the counter's cost is denied
// until exactly now+wait and passes then. It reports whether the state changed.
// A wait of zero leaves a state that is not live, which is to be deleted.
//
// A window is full until the wait ends, and unused afterwards. A bucket has room
// for exactly that cost when the wait ends, and goes on refilling. The state gets
// the epoch, as in [Situation], so that earlier charges cannot be refunded.
func SetCooldown(s *State, c *Counter, wait, now Millis, epoch uint32) bool {
	if wait == 0 {
		wasLive := s.Live(now)
		*s = State{}
		return wasLive
	}
	rule, end := c.Rule, now+wait
	*s = unusedState(rule, epoch)
	if rule.isBucket() {
		s.setLevel(rule, level{whole: max(rule.Capacity-c.Cost, 0)}, end)
		return true
	}
	s.Expires = end
	s.Used = rule.Capacity
	if rule.Algorithm == SlidingWindow {
		s.Log = []Charge{{Expires: end, Amount: rule.Capacity}}
	}
	return true
}
