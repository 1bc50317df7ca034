package ratelimit

import (
	"math"
	"slices"

	"github.com/breather/breather/ratelimit/store"
)

// usualCounters is how many counters a decision can hold without an allocation.
const usualCounters = 4

// decidedCounters are the counters of a decision, as the store answered them.
//
// A decision is copied several times in each call, so its size matters. A usual call's
// counters share their IDs and their cost, and are packed into less than half the space.
type decidedCounters struct {
	// subject has every ID that a packed counter uses, and cost is the call's.
	subject store.Subject
	cost    store.Amount
	packed  [usualCounters]packedCounter
	// unpacked is set in place of the other fields if the counters do not fit those.
	unpacked *[]store.Counter
}

// A packedCounter is a [store.Counter] without what it shares. The zero value is no counter.
type packedCounter struct {
	remaining  store.Amount
	reset      store.Millis
	penaltyEnd store.Millis
	// waitOrTail is the wait if hasWait is set. Only a charged counter has a tail, and it has no wait.
	waitOrTail int64
	epoch      uint32
	violations uint16
	// window is an index into the policy's windows.
	window uint8
	flags  counterFlags
}

type counterFlags uint8

const (
	isPresent counterFlags = 1 << iota
	hasGuild
	hasUser
	hasID
	// hasCost is set unless the counter costs one.
	hasCost
	hasWait
	isViolated
	isFromFallback
)

// set keeps a copy of one call's counters, which are in the order of their windows.
func (s *decidedCounters) set(counters []store.Counter, windows []compiledWindow) {
	count := 0
	for i := range min(len(windows), math.MaxUint8) {
		if count == min(len(counters), usualCounters) {
			break
		}
		if windows[i].rule == counters[count].Rule && s.pack(&s.packed[count], &counters[count]) {
			s.packed[count].window = uint8(i)
			count++
		}
	}
	if count < len(counters) {
		*s = decidedCounters{unpacked: new(slices.Clone(counters))}
	}
}

// pack reports whether the counter fits. It does not if, for example, it is counted by
// a channel and an earlier one by a custom key.
func (s *decidedCounters) pack(p *packedCounter, c *store.Counter) bool {
	p.flags = isPresent
	fits := c.Violations <= math.MaxUint16 && (c.Wait == 0 || c.Tail == 0)
	if c.Subject.Guild != "" {
		p.flags |= hasGuild
		fits = fits && share(&s.subject.Guild, c.Subject.Guild)
	}
	if c.Subject.User != "" {
		p.flags |= hasUser
		fits = fits && share(&s.subject.User, c.Subject.User)
	}
	if c.Subject.ID != "" {
		p.flags |= hasID
		fits = fits && share(&s.subject.ID, c.Subject.ID)
	}
	if c.Cost != store.One {
		p.flags |= hasCost
		fits = fits && share(&s.cost, c.Cost)
	}
	p.waitOrTail = int64(c.Tail)
	if c.Wait != 0 {
		p.flags |= hasWait
		p.waitOrTail = int64(c.Wait)
	}
	if c.Violated {
		p.flags |= isViolated
	}
	if c.Fallback {
		p.flags |= isFromFallback
	}
	p.remaining = c.Remaining
	p.reset = c.Reset
	p.penaltyEnd = c.PenaltyEnd
	p.epoch = c.Epoch
	p.violations = uint16(c.Violations)
	return fits
}

// share sets a field that all counters share. It returns false if the field has another value.
func share[T comparable](field *T, value T) bool {
	var unset T
	if *field == unset {
		*field = value
		return true
	}
	return *field == value
}

func (s *decidedCounters) unpack(p *packedCounter, rule *store.Rule) store.Counter {
	c := store.Counter{Rule: rule, Cost: store.One}
	if p.flags&hasGuild != 0 {
		c.Subject.Guild = s.subject.Guild
	}
	if p.flags&hasUser != 0 {
		c.Subject.User = s.subject.User
	}
	if p.flags&hasID != 0 {
		c.Subject.ID = s.subject.ID
	}
	if p.flags&hasCost != 0 {
		c.Cost = s.cost
	}
	if p.flags&hasWait != 0 {
		c.Wait = store.Millis(p.waitOrTail)
	} else {
		c.Tail = store.Amount(p.waitOrTail)
	}
	c.Violated = p.flags&isViolated != 0
	c.Fallback = p.flags&isFromFallback != 0
	c.Remaining = p.remaining
	c.Reset = p.reset
	c.PenaltyEnd = p.penaltyEnd
	c.Epoch = p.epoch
	c.Violations = int32(p.violations)
	return c
}

func (d *Decision) counterCount() int {
	if d.decided.unpacked != nil {
		return len(*d.decided.unpacked)
	}
	count := 0
	for count < usualCounters && d.decided.packed[count].flags&isPresent != 0 {
		count++
	}
	return count
}

func (d *Decision) counter(i int) store.Counter {
	if d.decided.unpacked != nil {
		return (*d.decided.unpacked)[i]
	}
	p := &d.decided.packed[i]
	return d.decided.unpack(p, d.policy.windows[p.window].rule)
}

// counters returns a new slice. It is small enough to be inlined, so a usual call's slice stays on the stack.
func (d *Decision) counters() []store.Counter {
	return d.appendCounters(make([]store.Counter, 0, usualCounters))
}

func (d *Decision) appendCounters(counters []store.Counter) []store.Counter {
	for i := range d.counterCount() {
		counters = append(counters, d.counter(i))
	}
	return counters
}
