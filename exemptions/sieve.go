package exemptions

import (
	"encoding/binary"
	"math/bits"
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
	var tail uint64
	if len(id) >= 8 {
		tail = binary.LittleEndian.Uint64([]byte(id[len(id)-8:]))
	}
	i, rest := bits.Mul64(tail*0x9E3779B97F4A7C15, uint64(len(s.words)))
	return &s.words[i], 1<<(rest>>58) | 1<<(rest>>52&63) | 1<<(rest>>46&63)
}

// add is for one writer at a time, beside any number of readers.
func (s *sieve) add(id string) {
	word, mask := s.place(id)
	word.Or(mask)
	s.room--
}

// mayCover reports whether it may hold any of the caller's IDs.
func (s *sieve) mayCover(c *Caller) bool {
	return s != nil && (s.mayHold(c.User, c.Guild, c.Channel, c.Thread, c.Category) || s.mayHold(c.Roles...))
}

func (s *sieve) mayHold(ids ...string) bool {
	for _, id := range ids {
		if id == "" {
			continue
		}
		if word, mask := s.place(id); word.Load()&mask == mask {
			return true
		}
	}
	return false
}
