package memstore

import (
	"math/bits"

	"github.com/breather/breather/ratelimit/store"
)

// A tableKey says whose counter a slot holds. The slot's rule says of which window.
type tableKey interface {
	comparable
	// hash returns the hash that the slot was added with.
	hash(*store.Rule) uint64
	storeKey(*store.Rule) store.Key
}

type tableValue interface {
	expires() store.Millis
	held(*store.Rule) store.Held
}

type slot[K tableKey, V tableValue] struct {
	// rule is nil in a free slot.
	rule  *store.Rule
	key   K
	value V
}

// A table is a hash table with linear probing. Unlike a map, it changes a value in
// place after one search, grows in small steps, and shrinks.
type table[K tableKey, V tableValue] struct {
	slots []slot[K, V]
	count int
}

// These say what percentage of the slots is in use after a resize, and at the next one. An
// emptier table has shorter searches, but less of it fits in the processor's cache.
const (
	loadAfterResize = 73
	maxLoad         = 84
)

// firstIndex is where the search for a hash starts.
func (t *table[K, V]) firstIndex(hash uint64) int {
	i, _ := bits.Mul64(hash, uint64(len(t.slots)))
	return int(i)
}

func (t *table[K, V]) next(i int) int {
	i++
	if i == len(t.slots) {
		return 0
	}
	return i
}

// probe returns the index of the counter's slot, or of the free one where it would go.
func (t *table[K, V]) probe(hash uint64, rule *store.Rule, key *K) int {
	for i := t.firstIndex(hash); ; i = t.next(i) {
		s := &t.slots[i]
		if s.rule == nil || s.key == *key && s.rule.Handle() == rule.Handle() {
			return i
		}
	}
}

// ifMissing says what find does for a counter that has no slot.
type ifMissing bool

const (
	returnNil ifMissing = false
	addSlot   ifMissing = true
)

// find returns the counter's slot, which is valid until the next one is added or freed.
func (t *table[K, V]) find(hash uint64, rule *store.Rule, key *K, missing ifMissing) *slot[K, V] {
	if t.count > 0 {
		if s := &t.slots[t.probe(hash, rule, key)]; s.rule != nil {
			return s
		}
	}
	if missing == addSlot {
		return t.add(hash, rule, key)
	}
	return nil
}

func (t *table[K, V]) add(hash uint64, rule *store.Rule, key *K) *slot[K, V] {
	t.count++
	if t.count*100 > len(t.slots)*maxLoad {
		t.resize()
	}
	s := &t.slots[t.probe(hash, rule, key)]
	s.rule = rule
	s.key = *key
	return s
}

func (t *table[K, V]) resize() {
	old := t.slots
	t.slots = nil
	if t.count > 0 {
		t.slots = make([]slot[K, V], t.count*100/loadAfterResize+4)
	}
	for i := range old {
		if s := &old[i]; s.rule != nil {
			t.slots[t.probe(s.hash(), s.rule, &s.key)] = *s
		}
	}
}

func (t *table[K, V]) entries(yield func(entry) bool) {
	for i := range t.slots {
		if s := &t.slots[i]; s.rule != nil && !yield(s) {
			return
		}
	}
}

// indexOf finds a slot with the hash and the expiry. Eviction needs no more, since it
// treats all slots with the same expiry alike.
func (t *table[K, V]) indexOf(hash uint64, expires store.Millis) (index int, found bool) {
	if t.count == 0 {
		return 0, false
	}
	for i := t.firstIndex(hash); t.slots[i].rule != nil; i = t.next(i) {
		if s := &t.slots[i]; s.expires() == expires && s.hash() == hash {
			return i, true
		}
	}
	return 0, false
}

// removeFunc frees the slots for which shouldRemove returns true.
// It may call shouldRemove twice for a slot that stays.
func (t *table[K, V]) removeFunc(shouldRemove func(entry) bool) {
	for i := range t.slots {
		for t.slots[i].rule != nil && shouldRemove(&t.slots[i]) {
			t.free(i)
		}
	}
	t.shrink()
}

// shrink gives back the memory of a table that is nearly empty.
func (t *table[K, V]) shrink() {
	if t.count*8 < len(t.slots) {
		t.resize()
	}
}

// free empties a slot, and moves up those whose search would stop at the gap.
func (t *table[K, V]) free(gap int) {
	t.count--
	distance := func(from, to int) int { return (to - from + len(t.slots)) % len(t.slots) }
	for i := t.next(gap); t.slots[i].rule != nil; i = t.next(i) {
		s := &t.slots[i]
		if distance(t.firstIndex(s.hash()), i) >= distance(gap, i) {
			t.slots[gap] = *s
			gap = i
		}
	}
	t.slots[gap] = slot[K, V]{}
}

func (t *table[K, V]) len() int { return t.count }

func (t *table[K, V]) bytes() int { return len(t.slots) * sizeOf[slot[K, V]]() }
