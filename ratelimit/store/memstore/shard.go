package memstore

import (
	"reflect"
	"sync"
	"sync/atomic"

	"github.com/breather/breather/ratelimit/store"
)

// A shard holds some counters and violations. It fills four cache lines, so that
// cores that use neighbouring shards do not slow each other.
type shard struct {
	mu sync.Mutex
	// epoch is the greatest that any of the shard's counters has been given.
	epoch uint64
	// soonest is no later than any expiry in the shard, and zero if it is empty.
	// It may be read without the lock.
	soonest atomic.Int64
	// compact has the fixed windows and buckets that are counted by Discord IDs, in 40 bytes each.
	compact      table[packedSubject, packedState]
	evictionList evictionList
	sliding      table[packedSubject, stateWithLog]
	short        table[shortSubject, packedState]
	full         table[fullSubject, stateWithLog]
	violations   table[violationsKey, violationHistory]
	_            [40]byte
}

// tables lists the tables of counters by their [tableKind], and then that of violations.
func (s *shard) tables() [5]entryTable {
	return [...]entryTable{compactTable: &s.compact, slidingTable: &s.sliding, shortTable: &s.short, fullTable: &s.full, &s.violations}
}

func (s *shard) loadViolations(rule *store.Rule, key violationsKey) store.Strikes {
	if slot := s.violations.find(key.counterHash, rule, &key, returnNil); slot != nil {
		return store.Strikes(slot.value)
	}
	return store.Strikes{}
}

// saveViolations returns 1 if the history is new.
func (s *shard) saveViolations(rule *store.Rule, key violationsKey, strikes store.Strikes) (added int) {
	before := s.violations.len()
	s.violations.find(key.counterHash, rule, &key, addSlot).value = violationHistory(strikes)
	s.noteExpiry(expiry{&s.violations, key.counterHash, strikes.Expires})
	return s.violations.len() - before
}

// expiresEarly reports whether noteExpiry would have anything to do.
func (s *shard) expiresEarly(expires store.Millis) bool {
	soonest := s.soonest.Load()
	return soonest == 0 || int64(expires) < soonest || s.evictionList.accepts(expires)
}

func (s *shard) noteExpiry(e expiry) {
	if soonest := s.soonest.Load(); soonest == 0 || int64(e.at) < soonest {
		s.soonest.Store(max(int64(e.at), 1))
	}
	if s.evictionList.accepts(e.at) {
		s.evictionList.add(e)
	}
}

// remove deletes the entries for which shouldRemove returns true, and returns
// their number. Afterwards soonest is exact.
func (s *shard) remove(shouldRemove func(entry) bool) (removed int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.evictionList = evictionList{} // frees the list, since the store may stay below its cap
	soonest := store.Forever
	visit := func(e entry) bool {
		if shouldRemove(e) {
			removed++
			return true
		}
		soonest = min(soonest, max(e.expires(), 1))
		return false
	}
	for _, table := range s.tables() {
		table.removeFunc(visit)
	}
	if soonest == store.Forever {
		soonest = 0 // the shard is empty
	}
	s.soonest.Store(int64(soonest))
	return removed
}

// bytes is the shard's memory, without the text of its long keys.
func (s *shard) bytes() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	total := logBytes(&s.sliding) + logBytes(&s.full)
	for _, table := range s.tables() {
		total += table.bytes()
	}
	return int64(total)
}

func logBytes[K tableKey](t *table[K, stateWithLog]) int {
	charges := 0
	for i := range t.slots {
		charges += cap(t.slots[i].value.log)
	}
	return charges * sizeOf[store.Charge]()
}

func sizeOf[T any]() int {
	return int(reflect.TypeFor[T]().Size())
}
