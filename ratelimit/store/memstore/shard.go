package memstore

import (
	"reflect"
	"sync"
	"sync/atomic"

	"github.com/breather/breather/ratelimit/store"
)

// A shard holds some counters and violations. It fills three cache lines, so that
// cores that use neighbouring shards do not slow each other.
type shard struct {
	mu sync.Mutex
	// epoch is the greatest that any of the shard's counters has been given.
	epoch uint64
	// soonest is no later than any expiry in the shard, and zero if it is empty.
	// It may be read without the lock.
	soonest      atomic.Int64
	compact      table[packedSubject, packedState]
	evictionList evictionList
	full         table[fullSubject, store.State]
	violations   table[violationsKey, store.Strikes]
	_            [40]byte
}

// A counterRef is a counter of a request, with its place in the store.
type counterRef struct {
	subjectAddress
	// The counter's slot, once load has found it. At most one is set.
	compact *compactSlot
	full    *slot[fullSubject, store.State]
}

func (ref *counterRef) exists() bool { return ref.compact != nil || ref.full != nil }

// load finds the counter's slot, and copies its state into the zero state. It fills
// that in place, because returning a state takes longer.
func (s *shard) load(ref *counterRef, c *store.Counter, state *store.State) {
	hash := counterHash(c.Rule, ref.hash)
	if ref.isCompact(c.Rule) {
		ref.compact = s.compact.find(hash, c.Rule, &ref.packed)
		if ref.compact != nil {
			unpackState(ref.compact, state)
		}
		return
	}
	ref.full = s.full.find(hash, c.Rule, &fullSubject{hash, c.Subject})
	if ref.full != nil {
		*state = ref.full.value
	}
}

// create gives a new counter its slot. That may move the shard's other slots.
func (s *shard) create(ref *counterRef, c *store.Counter) {
	hash := counterHash(c.Rule, ref.hash)
	if ref.isCompact(c.Rule) {
		ref.compact = s.compact.add(hash, c.Rule, &ref.packed)
	} else {
		ref.full = s.full.add(hash, c.Rule, &fullSubject{hash, c.Subject})
	}
}

// save writes a changed state to the counter's slot. A counter that has become empty
// stays until the next sweep.
func (s *shard) save(ref *counterRef, rule *store.Rule, state *store.State) {
	early := s.expiresEarly(state.Expires)
	if slot := ref.full; slot != nil {
		slot.value = *state
		if early {
			s.noteExpiry(entry{kind: fullCounter, rule: rule, key: violationsKey{fullSubject: slot.key}, expires: state.Expires})
		}
		return
	}
	slot := ref.compact
	if slot.rule.Rate != state.Rate { // a refund leaves a bucket at the rate of its last charge
		slot.rule = rule
	}
	slot.value = packState(state)
	if early {
		s.noteExpiry(entry{kind: compactCounter, rule: rule, packed: slot.key, expires: state.Expires})
	}
}

func (s *shard) loadViolations(rule *store.Rule, key violationsKey) store.Strikes {
	if slot := s.violations.find(key.counterHash, rule, &key); slot != nil {
		return slot.value
	}
	return store.Strikes{}
}

// saveViolations returns 1 if the history is new.
func (s *shard) saveViolations(rule *store.Rule, key violationsKey, strikes store.Strikes) (added int) {
	slot := s.violations.find(key.counterHash, rule, &key)
	if slot == nil {
		slot = s.violations.add(key.counterHash, rule, &key)
		added = 1
	}
	slot.value = strikes
	s.noteExpiry(entry{kind: violationHistory, rule: rule, key: key, expires: strikes.Expires})
	return added
}

// expiresEarly reports whether noteExpiry would have anything to do.
func (s *shard) expiresEarly(expires store.Millis) bool {
	soonest := s.soonest.Load()
	return soonest == 0 || int64(expires) < soonest || s.evictionList.accepts(expires)
}

func (s *shard) noteExpiry(e entry) {
	if soonest := s.soonest.Load(); soonest == 0 || int64(e.expires) < soonest {
		s.soonest.Store(max(int64(e.expires), 1))
	}
	if s.evictionList.accepts(e.expires) {
		s.evictionList.add(e)
	}
}

// remove deletes the entries for which shouldRemove returns true, and returns
// their number. Afterwards soonest is exact.
func (s *shard) remove(shouldRemove func(*entry) bool) (removed int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.evictionList = evictionList{} // frees the list, since the store may stay below its cap
	return s.removeLocked(shouldRemove)
}

func (s *shard) removeLocked(shouldRemove func(*entry) bool) (removed int) {
	var e entry
	soonest := store.Forever
	visit := func(rule *store.Rule, expires store.Millis) bool {
		e.rule = rule
		e.expires = expires
		if shouldRemove(&e) {
			removed++
			return true
		}
		soonest = min(soonest, max(expires, 1))
		return false
	}
	e = entry{kind: compactCounter}
	s.compact.removeFunc(func(slot *compactSlot) bool {
		e.packed = slot.key
		return visit(slot.rule, slot.value.expires())
	})
	e = entry{kind: fullCounter}
	s.full.removeFunc(func(slot *slot[fullSubject, store.State]) bool {
		e.key.fullSubject = slot.key
		return visit(slot.rule, slot.value.Expires)
	})
	e = entry{kind: violationHistory}
	s.violations.removeFunc(func(slot *slot[violationsKey, store.Strikes]) bool {
		e.key = slot.key
		return visit(slot.rule, slot.value.Expires)
	})
	if soonest == store.Forever {
		soonest = 0 // the shard is empty
	}
	s.soonest.Store(int64(soonest))
	return removed
}

// bytes is the shard's memory, without the text of its keys.
func (s *shard) bytes() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	charges := 0
	for i := range s.full.slots {
		charges += cap(s.full.slots[i].value.Log)
	}
	return int64(s.compact.bytes() + s.full.bytes() + s.violations.bytes() + charges*sizeOf[store.Charge]())
}

func sizeOf[T any]() int {
	return int(reflect.TypeFor[T]().Size())
}
