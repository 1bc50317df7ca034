package exemptions

import (
	"encoding/binary"
	"math/bits"
	"slices"
	"sync/atomic"
)

// A sieve rules out, far faster than a map, nearly all IDs that it was not given,
// and never one that it was. Most callers are exempt from nothing, and their
// look-up ends here. It is a Bloom filter that keeps each ID's bits in one word.
type sieve struct {
	words []atomic.Uint64
	// room is how many more IDs it can take and stay sharp.
	room int
}

func newSieve(room int) *sieve {
	return &sieve{words: make([]atomic.Uint64, room/2+1), room: room}
}

// place goes by an ID's last eight bytes, in which snowflakes differ most.
func (s *sieve) place(id string) (word *atomic.Uint64, mask uint64) {
	tail := uint64(len(id))
	if len(id) >= 8 {
		tail = binary.LittleEndian.Uint64([]byte(id[len(id)-8:]))
	}
	hi, lo := bits.Mul64(tail, 0x9E3779B97F4A7C15)
	i, _ := bits.Mul64(lo, uint64(len(s.words)))
	hi ^= lo
	return &s.words[i], 1<<(hi&63) | 1<<(hi>>6&63) | 1<<(hi>>12&63)
}

// add is for one writer at a time, beside any number of readers.
func (s *sieve) add(id string) {
	word, mask := s.place(id)
	word.Or(mask)
	s.room--
}

func (s *sieve) mayHold(id string) bool {
	word, mask := s.place(id)
	return word.Load()&mask == mask
}

// mayCover reports whether it may hold any of the caller's IDs.
func (s *sieve) mayCover(c *Caller) bool {
	mayHold := func(id string) bool { return id != "" && s.mayHold(id) }
	return s != nil && (mayHold(c.User) || mayHold(c.Guild) || mayHold(c.Channel) || mayHold(c.Thread) ||
		mayHold(c.Category) || slices.ContainsFunc(c.Roles, s.mayHold))
}
