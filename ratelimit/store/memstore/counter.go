package memstore

import "github.com/breather/breather/ratelimit/store"

// A counterRef is a counter of a request, with its place in the store.
type counterRef struct {
	subjectAddress
	// These point into the counter's slot, and are nil until it has one. log stays nil
	// if the slot has no room for a log.
	rule  **store.Rule
	state *packedState
	log   *[]store.Charge
}

func (ref *counterRef) exists() bool { return ref.state != nil }

// A tableKind says which of a shard's tables holds a counter.
type tableKind uint8

const (
	compactTable tableKind = iota
	slidingTable
	shortTable
	fullTable
)

// tableFor returns the table with the smallest slot that can hold the subject's counter.
func (at *subjectAddress) tableFor(rule *store.Rule) tableKind {
	needsLog := rule.Algorithm == store.SlidingWindow
	switch {
	case at.isPacked && !needsLog:
		return compactTable
	case at.isPacked:
		return slidingTable
	case at.isShort && !needsLog:
		return shortTable
	default:
		return fullTable
	}
}

// seek points the ref at the counter's slot, if it has one or gets one.
func (s *shard) seek(ref *counterRef, c *store.Counter, missing ifMissing) {
	hash := counterHash(c.Rule, ref.hash)
	switch ref.tableFor(c.Rule) {
	case compactTable:
		if slot := s.compact.find(hash, c.Rule, &ref.packed, missing); slot != nil {
			ref.rule, ref.state = &slot.rule, &slot.value
		}
	case slidingTable:
		if slot := s.sliding.find(hash, c.Rule, &ref.packed, missing); slot != nil {
			ref.rule, ref.state, ref.log = &slot.rule, &slot.value.packedState, &slot.value.log
		}
	case shortTable:
		if slot := s.short.find(hash, c.Rule, &ref.short, missing); slot != nil {
			ref.rule, ref.state = &slot.rule, &slot.value
		}
	case fullTable:
		if slot := s.full.find(hash, c.Rule, &fullSubject{hash, c.Subject}, missing); slot != nil {
			ref.rule, ref.state, ref.log = &slot.rule, &slot.value.packedState, &slot.value.log
		}
	}
}

// load finds the counter's slot, and copies its state into the zero state. It fills
// that in place, because returning a state takes longer.
func (s *shard) load(ref *counterRef, c *store.Counter, state *store.State) {
	s.seek(ref, c, returnNil)
	if ref.exists() {
		ref.state.unpack(*ref.rule, state)
	}
	if ref.log != nil {
		state.Log = *ref.log
	}
}

// create gives a new counter its slot. That may move the shard's other slots.
func (s *shard) create(ref *counterRef, c *store.Counter) { s.seek(ref, c, addSlot) }

// save writes a changed state to the counter's slot. A counter that has become empty
// stays until the next sweep.
func (s *shard) save(ref *counterRef, rule *store.Rule, state *store.State) {
	if (*ref.rule).Rate != state.Rate { // a refund leaves a bucket at the rate of its last charge
		*ref.rule = rule
	}
	*ref.state = packState(state)
	if ref.log != nil {
		*ref.log = state.Log
	}
	if s.expiresEarly(state.Expires) {
		s.noteExpiry(expiry{s.tables()[ref.tableFor(rule)], counterHash(rule, ref.hash), state.Expires})
	}
}
