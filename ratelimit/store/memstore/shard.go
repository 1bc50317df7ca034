package memstore

import (
	"maps"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/breather/breather/ratelimit/store"
)

// A shard holds some counters, and all violations of them. It fills two cache
// lines, so that cores working on neighbours do not disturb each other.
type shard struct {
	mu sync.Mutex
	// epoch is the greatest that any of the shard's counters has been given.
	epoch   uint64
	loose   map[looseKey]store.State
	strikes map[looseKey]store.Strikes
	table   table
	// soonest is no later than any expiry in the shard, and zero if it is empty.
	// It may be read without the lock.
	soonest   atomic.Int64
	shortlist shortlist
	_         [16]byte
}

func (s *shard) load(at address, c *store.Counter, state *store.State) {
	if !at.packed {
		*state = s.loose[looseKeyOf(c, "")]
	} else if slot := s.table.find(at, c.Rule); slot != nil {
		slot.read(state)
	}
}

// save stores a state that has just been charged, and returns 1 if it is new.
func (s *shard) save(at address, c *store.Counter, state *store.State) (added int) {
	if at.packed {
		return s.saveSlot(s.table.find(at, c.Rule), at, c.Rule, state)
	}
	s.noteExpiry(entry{key: looseKeyOf(c, ""), expires: state.Expires})
	return put(&s.loose, looseKeyOf(c, ""), *state)
}

// saveSlot is save, given the counter's slot or nil if it has none yet.
func (s *shard) saveSlot(slot *slot, at address, rule *store.Rule, state *store.State) (added int) {
	if s.isEarly(state.Expires) {
		s.noteExpiry(entry{rule: rule, numbers: at.subject, expires: state.Expires})
	}
	if slot == nil {
		slot, added = s.table.add(at, rule), 1
	}
	slot.rule = rule
	slot.write(state)
	return added
}

func (s *shard) saveStrikes(key looseKey, strikes store.Strikes) (added int) {
	s.noteExpiry(entry{key: key, expires: strikes.Expires})
	return put(&s.strikes, key, strikes)
}

func put[V any](m *map[looseKey]V, key looseKey, value V) (added int) {
	if *m == nil {
		*m = map[looseKey]V{}
	}
	before := len(*m)
	(*m)[key] = value
	return len(*m) - before
}

// refund leaves a counter that it empties to the next sweep.
func (s *shard) refund(at address, c *store.Counter, now store.Millis) {
	var state store.State
	s.load(at, c, &state)
	if !store.Refund(&state, c, now) {
		return
	}
	if at.packed {
		slot := s.table.find(at, c.Rule)
		s.saveSlot(slot, at, slot.rule, &state) // a bucket keeps the rate of its last charge
	} else {
		s.save(at, c, &state)
	}
}

// isEarly reports whether noteExpiry would have anything to do.
func (s *shard) isEarly(expires store.Millis) bool {
	soonest := s.soonest.Load()
	return soonest == 0 || int64(expires) < soonest || s.shortlist.wants(expires)
}

func (s *shard) noteExpiry(e entry) {
	if soonest := s.soonest.Load(); soonest == 0 || int64(e.expires) < soonest {
		s.soonest.Store(max(int64(e.expires), 1))
	}
	if s.shortlist.wants(e.expires) {
		s.shortlist.add(e)
	}
}

// remove deletes the entries that doomed picks, and says how many. Afterwards
// soonest is exact.
func (s *shard) remove(doomed func(*entry) bool) (removed int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.shortlist = shortlist{} // the store may be below its cap for good
	return s.removeLocked(doomed)
}

func (s *shard) removeLocked(doomed func(*entry) bool) (removed int) {
	var e entry
	soonest := store.Forever
	goes := func() bool {
		if doomed(&e) {
			removed++
			return true
		}
		soonest = min(soonest, max(e.expires, 1))
		return false
	}
	s.table.removeFunc(func(slot *slot) bool {
		e.rule, e.numbers, e.expires = slot.rule, slot.subject, slot.expires()
		return goes()
	})
	e.rule = nil
	s.loose = without(s.loose, func(key looseKey, state store.State) bool {
		e.key, e.expires = key, state.Expires
		return goes()
	})
	s.strikes = without(s.strikes, func(key looseKey, strikes store.Strikes) bool {
		e.key, e.expires = key, strikes.Expires
		return goes()
	})
	s.soonest.Store(int64(soonest % store.Forever))
	return removed
}

// without deletes from a map. As a map never shrinks, one that has lost most of
// its entries is made anew.
func without[V any](m map[looseKey]V, doomed func(looseKey, V) bool) map[looseKey]V {
	before := len(m)
	maps.DeleteFunc(m, doomed)
	switch {
	case len(m) == 0:
		return nil
	case len(m)*2 < before:
		return maps.Collect(maps.All(m))
	default:
		return m
	}
}

// bytes estimates the shard's memory, taking maps to be two thirds full.
func (s *shard) bytes() int64 {
	const key = unsafe.Sizeof(looseKey{})
	s.mu.Lock()
	defer s.mu.Unlock()
	inMaps := len(s.loose)*int(key+unsafe.Sizeof(store.State{})) + len(s.strikes)*int(key+unsafe.Sizeof(store.Strikes{}))
	total := len(s.table.slots)*int(unsafe.Sizeof(slot{})) + inMaps*3/2
	for _, state := range s.loose {
		total += cap(state.Log) * int(unsafe.Sizeof(store.Charge{}))
	}
	return int64(total)
}
