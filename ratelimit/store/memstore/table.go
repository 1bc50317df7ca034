package memstore

import (
	"math/bits"
	"sync/atomic"
	"unsafe"

	"github.com/breather/breather/internal/prefetch"
	"github.com/breather/breather/ratelimit/store"
)

// A slot is one counter in 40 bytes.
type slot struct {
	// rule is that of the last charge, and so holds a bucket's rate. It is nil in
	// a free slot.
	rule    *store.Rule
	subject numbers
	used    store.Amount
	stamp   uint64 // the expiry above the epoch
}

// epochBits leaves 44 bits for the expiry, which lasts until the year 2527.
const (
	epochBits = 20
	epochMask = 1<<epochBits - 1
)

func (s *slot) expires() store.Millis { return store.Millis(s.stamp >> epochBits) }

func (s *slot) read(state *store.State) {
	state.Expires, state.Epoch = s.expires(), uint32(s.stamp&epochMask)
	state.Used, state.Rate = s.used, s.rule.Rate
}

func (s *slot) write(state *store.State) {
	s.used, s.stamp = state.Used, uint64(state.Expires)<<epochBits|uint64(state.Epoch)
}

// A table is a hash table with linear probing. Unlike a map it grows in small
// steps, shrinks, and keeps a counter in the first cache line that it looks at.
type table struct {
	slots []slot
	count int
	// view is kept apart from the shard, whose memory the cores pass back and forth.
	view *view
}

// A view is where the slots lie in memory, for use without the lock. One that is
// torn or out of date wastes a prefetch, and does no more harm.
type view struct {
	start  atomic.Uintptr
	length atomic.Uint64
}

// home is where the search for a hash starts. It goes by the high bits, as the
// low ones chose the shard.
func (t *table) home(hash uint64) int {
	i, _ := bits.Mul64(hash, uint64(len(t.slots)))
	return int(i)
}

func (t *table) next(i int) int {
	if i++; i == len(t.slots) {
		return 0
	}
	return i
}

// prefetch starts loading the slots that a search will look at. With many
// counters, waiting for them is the longest part of a decision. It needs no lock.
func (v *view) prefetch(at address) {
	home, _ := bits.Mul64(at.hash, v.length.Load())
	prefetch.Lines(v.start.Load() + uintptr(home)*unsafe.Sizeof(slot{}))
}

// probe returns the index of the counter's slot, or of the free one where it would go.
func (t *table) probe(at address, rule *store.Rule) int {
	for i := t.home(at.hash); ; i = t.next(i) {
		s := &t.slots[i]
		if s.rule == nil || s.subject == at.subject && s.rule.Handle() == rule.Handle() {
			return i
		}
	}
}

// find returns the counter's slot, or nil.
func (t *table) find(at address, rule *store.Rule) *slot {
	if t.count > 0 {
		if s := &t.slots[t.probe(at, rule)]; s.rule != nil {
			return s
		}
	}
	return nil
}

// add returns a slot for a counter that has none.
func (t *table) add(at address, rule *store.Rule) *slot {
	t.count++
	if _, most := t.loads(); t.count*100 > len(t.slots)*most {
		t.resize()
	}
	s := &t.slots[t.probe(at, rule)]
	s.rule, s.subject = rule, at.subject
	return s
}

// loads returns how full the table is after a resize, and when it is next resized, in
// percent. Searches are shorter in an emptier table, which a small one can afford.
func (t *table) loads() (least, most int) {
	const small = 512
	if t.count < small {
		return 48, 60
	}
	return 73, 84
}

func (t *table) resize() {
	old := t.slots
	t.slots = nil
	if least, _ := t.loads(); t.count > 0 {
		t.slots = make([]slot, t.count*100/least+4)
	}
	t.view.start.Store(uintptr(unsafe.Pointer(unsafe.SliceData(t.slots))))
	t.view.length.Store(uint64(len(t.slots)))
	for _, s := range old {
		if s.rule != nil {
			t.slots[t.probe(s.subject.address(s.rule), s.rule)] = s
		}
	}
}

// removeFunc frees the slots that doomed picks. It may ask twice about one that stays.
func (t *table) removeFunc(doomed func(*slot) bool) {
	for i := range t.slots {
		for t.slots[i].rule != nil && doomed(&t.slots[i]) {
			t.free(i)
		}
	}
	if t.count*8 < len(t.slots) {
		t.resize()
	}
}

// free empties a slot, and moves up those whose search would stop at the gap.
func (t *table) free(gap int) {
	t.count--
	distance := func(from, to int) int { return (to - from + len(t.slots)) % len(t.slots) }
	for i := t.next(gap); t.slots[i].rule != nil; i = t.next(i) {
		s := t.slots[i]
		if distance(t.home(s.subject.address(s.rule).hash), i) >= distance(gap, i) {
			t.slots[gap], gap = s, i
		}
	}
	t.slots[gap] = slot{}
}
