package memstore

import (
	"reflect"
	"sync"
	"sync/atomic"

	"github.com/breather/breather/internal/shrinkmap"
	"github.com/breather/breather/ratelimit/internal/adjust"
	"github.com/breather/breather/ratelimit/store"
)

// A shard holds some counters, and all violations of them. It fills two cache
// lines, so that cores that use neighbouring shards do not slow each other.
type shard struct {
	mu sync.Mutex
	// epoch is the greatest that any of the shard's counters has been given.
	epoch uint64
	// compact holds the counters that fit a slot, and states holds the others.
	compact    compactTable
	states     shrinkmap.Map[mapKey, store.State]
	violations shrinkmap.Map[mapKey, store.Strikes]
	// soonest is no later than any expiry in the shard, and zero if it is empty.
	// It may be read without the lock.
	soonest      atomic.Int64
	evictionList evictionList
	_            [8]byte
}

func (s *shard) load(at address, c *store.Counter, state *store.State) {
	if !at.packed {
		*state, _ = s.states.Get(mapKeyOf(c, ""))
	} else if slot := s.compact.find(at, c.Rule); slot != nil {
		slot.read(state)
	}
}

// save stores a state that has just been charged, and returns 1 if it is new.
func (s *shard) save(at address, c *store.Counter, state *store.State) (added int) {
	if at.packed {
		return s.saveSlot(s.compact.find(at, c.Rule), at, c.Rule, state)
	}
	s.noteExpiry(entry{key: mapKeyOf(c, ""), expires: state.Expires})
	return put(&s.states, mapKeyOf(c, ""), *state)
}

// saveSlot is save, given the counter's slot or nil if it has none yet.
func (s *shard) saveSlot(slot *slot, at address, rule *store.Rule, state *store.State) (added int) {
	if s.expiresEarly(state.Expires) {
		s.noteExpiry(entry{rule: rule, subject: at.subject, expires: state.Expires})
	}
	if slot == nil {
		slot = s.compact.add(at, rule)
		added = 1
	}
	slot.rule = rule
	slot.write(state)
	return added
}

func (s *shard) saveViolations(key mapKey, strikes store.Strikes) (added int) {
	s.noteExpiry(entry{key: key, expires: strikes.Expires})
	return put(&s.violations, key, strikes)
}

func put[V any](m *shrinkmap.Map[mapKey, V], key mapKey, value V) (added int) {
	before := m.Len()
	m.Set(key, value)
	return m.Len() - before
}

// change applies a change to a counter, and returns 1 if the counter is new. It does
// not delete a counter that becomes empty. The next sweep does.
func (s *shard) change(at address, c *store.Counter, apply adjust.Change, now store.Millis) (added int) {
	var state store.State
	s.load(at, c, &state)
	if !apply(&state, c, now, uint32((s.epoch+1)&epochMask)) {
		return 0
	}
	s.epoch++
	if !at.packed {
		return s.save(at, c, &state)
	}
	slot := s.compact.find(at, c.Rule)
	if slot != nil && slot.rule.Rate == state.Rate {
		return s.saveSlot(slot, at, slot.rule, &state) // a bucket keeps the rate of its last charge
	}
	return s.saveSlot(slot, at, c.Rule, &state)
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
	visit := func() bool {
		if shouldRemove(&e) {
			removed++
			return true
		}
		soonest = min(soonest, max(e.expires, 1))
		return false
	}
	s.compact.removeFunc(func(slot *slot) bool {
		e.rule = slot.rule
		e.subject = slot.subject
		e.expires = slot.expires()
		return visit()
	})
	e.rule = nil
	s.states.DeleteFunc(func(key mapKey, state store.State) bool {
		e.key, e.expires = key, state.Expires
		return visit()
	})
	s.violations.DeleteFunc(func(key mapKey, strikes store.Strikes) bool {
		e.key, e.expires = key, strikes.Expires
		return visit()
	})
	if soonest == store.Forever {
		soonest = 0 // the shard is empty
	}
	s.soonest.Store(int64(soonest))
	return removed
}

// bytes estimates the shard's memory. It assumes that maps are two thirds full.
func (s *shard) bytes() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	key := sizeOf[mapKey]()
	inMaps := s.states.Len()*(key+sizeOf[store.State]()) + s.violations.Len()*(key+sizeOf[store.Strikes]())
	charges := 0
	for _, state := range s.states.All {
		charges += cap(state.Log)
	}
	return int64(len(s.compact.slots)*sizeOf[slot]() + inMaps*3/2 + charges*sizeOf[store.Charge]())
}

func sizeOf[T any]() int {
	return int(reflect.TypeFor[T]().Size())
}
