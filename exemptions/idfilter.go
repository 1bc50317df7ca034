package exemptions

import (
	"encoding/binary"
	"math/bits"
	"slices"
	"sync/atomic"
)

// An idFilter is a Bloom filter of IDs, which keeps each ID's bits in one word. It
// passes every ID that it was given, and few others. Most callers have no exemption,
// and the filter says so far faster than a map.
type idFilter struct {
	words []atomic.Uint64
	// room is how many more IDs it can take before it passes too many others.
	room int
}

func newIDFilter(room int) *idFilter {
	return &idFilter{words: make([]atomic.Uint64, room/2+1), room: room}
}

// An idHash picks a word of any filter, and three bits in it.
type idHash struct{ position, bits uint64 }

// hashID reads an ID's last eight bytes, in which snowflakes differ most.
func hashID(id string) idHash {
	var tail uint64
	if len(id) >= 8 {
		tail = binary.LittleEndian.Uint64([]byte(id[len(id)-8:]))
	}
	high, low := bits.Mul64(tail, 0x9E3779B97F4A7C15)
	return idHash{position: low, bits: 1<<(high&63) | 1<<(high>>6&63) | 1<<(high>>12&63)}
}

func (f *idFilter) word(h idHash) *atomic.Uint64 {
	i, _ := bits.Mul64(h.position, uint64(len(f.words)))
	return &f.words[i]
}

// add is safe for one writer at a time, with any number of readers.
func (f *idFilter) add(id string) {
	h := hashID(id)
	f.word(h).Or(h.bits)
	f.room--
}

// mayHold is false for a nil filter.
func (f *idFilter) mayHold(h idHash) bool { return f != nil && f.word(h).Load()&h.bits == h.bits }

// mayBeIn reports whether either filter may hold any of the caller's IDs.
func (c *Caller) mayBeIn(first, second *idFilter) bool {
	passes := func(id string) bool {
		if id == "" {
			return false
		}
		h := hashID(id)
		return first.mayHold(h) || second.mayHold(h)
	}
	return passes(c.User) || passes(c.Guild) || passes(c.Channel) || passes(c.Thread) || passes(c.Category) ||
		slices.ContainsFunc(c.Roles, passes)
}
