package memstore

import (
	"math/bits"

	"github.com/breather/breather/ratelimit/store"
)

// A slot is one counter in 40 bytes.
type slot struct {
	// rule is that of the last charge, and so holds a bucket's rate. It is nil in
	// a free slot.
	rule           *store.Rule
	subject        packedSubject
	used           store.Amount
	expiryAndEpoch uint64 // the expiry is in the high bits
}

// epochBits leaves 44 bits for the expiry, which lasts until the year 2527.
const (
	epochBits = 20
	epochMask = 1<<epochBits - 1
)

func (s *slot) expires() store.Millis { return store.Millis(s.expiryAndEpoch >> epochBits) }

func (s *slot) read(state *store.State) {
	state.Expires = s.expires()
	state.Epoch = uint32(s.expiryAndEpoch & epochMask)
	state.Used, state.Rate = s.used, s.rule.Rate
}

func (s *slot) write(state *store.State) {
	s.used, s.expiryAndEpoch = state.Used, uint64(state.Expires)<<epochBits|uint64(state.Epoch)
}

// A compactTable is a hash table with linear probing. It uses less memory than a
// map, because it grows in small steps and also shrinks.
type compactTable struct {
	slots []slot
	count int
}

// firstIndex is where the search for a hash starts. It uses the high bits,
// because the low bits chose the shard.
func (t *compactTable) firstIndex(hash uint64) int {
	i, _ := bits.Mul64(hash, uint64(len(t.slots)))
	return int(i)
}

func (t *compactTable) next(i int) int {
	i++
	if i == len(t.slots) {
		return 0
	}
	return i
}

// probe returns the index of the counter's slot, or of the free one where it would go.
func (t *compactTable) probe(at address, rule *store.Rule) int {
	for i := t.firstIndex(at.hash); ; i = t.next(i) {
		s := &t.slots[i]
		if s.rule == nil || s.subject == at.subject && s.rule.Handle() == rule.Handle() {
			return i
		}
	}
}

// find returns the counter's slot, or nil.
func (t *compactTable) find(at address, rule *store.Rule) *slot {
	if t.count > 0 {
		if s := &t.slots[t.probe(at, rule)]; s.rule != nil {
			return s
		}
	}
	return nil
}

// add returns a slot for a counter that has none.
func (t *compactTable) add(at address, rule *store.Rule) *slot {
	t.count++
	_, most := t.loadLimits()
	if t.count*100 > len(t.slots)*most {
		t.resize()
	}
	s := &t.slots[t.probe(at, rule)]
	s.rule, s.subject = rule, at.subject
	return s
}

// loadLimits returns how full the table is after a resize, and when it is next resized, in
// percent. Searches are shorter in an emptier table, which a small one can afford.
func (t *compactTable) loadLimits() (least, most int) {
	const small = 512
	if t.count < small {
		return 48, 60
	}
	return 73, 84
}

func (t *compactTable) resize() {
	old := t.slots
	t.slots = nil
	if t.count > 0 {
		least, _ := t.loadLimits()
		t.slots = make([]slot, t.count*100/least+4)
	}
	for _, s := range old {
		if s.rule != nil {
			t.slots[t.probe(s.subject.address(s.rule), s.rule)] = s
		}
	}
}

// removeFunc frees the slots for which shouldRemove returns true.
// It may call shouldRemove twice for a slot that stays.
func (t *compactTable) removeFunc(shouldRemove func(*slot) bool) {
	for i := range t.slots {
		for t.slots[i].rule != nil && shouldRemove(&t.slots[i]) {
			t.free(i)
		}
	}
	if t.count*8 < len(t.slots) {
		t.resize()
	}
}

// free empties a slot, and moves up those whose search would stop at the gap.
func (t *compactTable) free(gap int) {
	t.count--
	distance := func(from, to int) int { return (to - from + len(t.slots)) % len(t.slots) }
	for i := t.next(gap); t.slots[i].rule != nil; i = t.next(i) {
		s := t.slots[i]
		if distance(t.firstIndex(s.subject.address(s.rule).hash), i) >= distance(gap, i) {
			t.slots[gap], gap = s, i
		}
	}
	t.slots[gap] = slot{}
}
