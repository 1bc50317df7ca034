package exemptions

import (
	"encoding/binary"
	"math/bits"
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

// bitsOf hashes an ID's last eight bytes, in which snowflakes differ most.
func (f *idFilter) bitsOf(id string) (word *atomic.Uint64, mask uint64) {
	var tail uint64
	if len(id) >= 8 {
		tail = binary.LittleEndian.Uint64([]byte(id[len(id)-8:]))
	}
	i, rest := bits.Mul64(tail*0x9E3779B97F4A7C15, uint64(len(f.words)))
	return &f.words[i], 1<<(rest>>58) | 1<<(rest>>52&63) | 1<<(rest>>46&63)
}

// add is safe for one writer at a time, with any number of readers.
func (f *idFilter) add(id string) {
	word, mask := f.bitsOf(id)
	word.Or(mask)
	f.room--
}

// mayCover reports whether it may hold any of the caller's IDs.
func (f *idFilter) mayCover(c *Caller) bool {
	return f != nil && (f.mayHold(c.User, c.Guild, c.Channel, c.Thread, c.Category) || f.mayHold(c.Roles...))
}

func (f *idFilter) mayHold(ids ...string) bool {
	for _, id := range ids {
		if id == "" {
			continue
		}
		if word, mask := f.bitsOf(id); word.Load()&mask == mask {
			return true
		}
	}
	return false
}
