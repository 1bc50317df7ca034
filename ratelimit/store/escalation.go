package store

import "math"

// Escalation holds the numbers by which repeated violations are punished.
type Escalation struct {
	// After is the count at which penalties start.
	After int32
	// Steps is the number of penalties after which they stop growing.
	Steps int32
	// Base is the first penalty, or zero for the counter's own wait.
	Base       Millis
	Multiplier float64
	Longest    Millis
	// ForgetAfter is the time without a violation after which the count returns to zero.
	ForgetAfter Millis
	// Decay, if set, is the time in which the count loses one.
	Decay Millis
}

// Strikes is the history of one user's violations of one counter. A violation is
// a call that the counter denied. The zero Strikes is an empty history, and so is
// one whose Expires has passed.
type Strikes struct {
	Count int32
	// Last is the instant of the last violation.
	Last Millis
	// PenaltyEnd is when that violation's penalty ends, or zero if it earned none.
	PenaltyEnd Millis
	Expires    Millis
}

// count is what is left of the count after forgetting and decay.
func (s *Strikes) count(e *Escalation, now Millis) int32 {
	if now >= min(s.Expires, max(s.Last, s.PenaltyEnd)+e.ForgetAfter) {
		return 0
	}
	if e.Decay == 0 || now < s.Last {
		return s.Count
	}
	return s.Count - int32(min((now-s.Last)/e.Decay, Millis(s.Count)))
}

// add records a violation of a counter whose own wait is wait.
func (s *Strikes) add(e *Escalation, wait, now Millis) {
	*s = Strikes{Count: min(s.count(e, now), math.MaxInt32-1) + 1, Last: now}
	if s.Count >= e.After {
		s.PenaltyEnd = now + e.penalty(min(s.Count-e.After+1, e.Steps), wait)
	}
	s.Expires = max(s.Last, s.PenaltyEnd) + e.ForgetAfter
}

func (e *Escalation) penalty(step int32, wait Millis) Millis {
	length := float64(wait)
	if e.Base > 0 {
		length = float64(e.Base)
	}
	// This multiplies in a loop because pow gives different results in Go and Lua.
	for range step - 1 {
		length = min(length*e.Multiplier, float64(e.Longest))
	}
	// 1000 * 1.1 is slightly above 1100 as a float, and must not round up to 1101.
	return min(Millis(math.Ceil(length-1e-4)), e.Longest)
}

// read writes the history into a counter's reading.
func (s *Strikes) read(c *Counter, now Millis) {
	c.Violations = s.count(c.Rule.Escalation, now)
	if now < s.PenaltyEnd {
		c.PenaltyEnd = s.PenaltyEnd
	}
}
