package memstore

import (
	"cmp"
	"slices"

	"github.com/breather/breather/ratelimit/store"
)

// evict brings the store back to its cap, dropping what expires first.
func (s *Store) evict() {
	s.evicting.Lock()
	defer s.evicting.Unlock()
	for s.counters.Load() > s.maxCounters {
		shard, soonest := s.soonestShard()
		if shard == nil {
			return
		}
		if !shard.evict(soonest) {
			continue
		}
		if s.counters.Add(-1); soonest > s.clock.Now() {
			s.evictions.Add(1)
		}
	}
}

func (s *Store) soonestShard() (found *shard, soonest store.Millis) {
	for i := range s.shards {
		if t := store.Millis(s.shards[i].soonest.Load()); t != 0 && (found == nil || t < soonest) {
			found, soonest = &s.shards[i], t
		}
	}
	return found, soonest
}

// A shortlist holds the entries of a shard that expire first, so that one pass
// over the shard serves many evictions. The zero shortlist is not in use.
type shortlist struct {
	// entries has the soonest last. Those that have changed since are still in it.
	entries []entry
	// until is no later than the expiry of anything that is not listed.
	until store.Millis
}

func (l *shortlist) wants(expires store.Millis) bool { return expires < l.until }

func (l *shortlist) add(e entry) {
	if len(l.entries) == cap(l.entries) {
		if l.until = l.entries[0].expires; !l.wants(e.expires) {
			return
		}
		l.entries = slices.Delete(l.entries, 0, 1)
	}
	i, _ := slices.BinarySearchFunc(l.entries, e.expires, func(listed entry, expires store.Millis) int {
		return cmp.Compare(expires, listed.expires)
	})
	l.entries = slices.Insert(l.entries, i, e)
}

// evict drops the entry that expires first, if it does so by the given instant.
// Otherwise that instant was too early a guess, and it corrects the shard's soonest.
func (s *shard) evict(by store.Millis) (dropped bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	first := s.firstToExpire()
	if dropped = first != nil && first.expires <= by; dropped {
		s.drop(first)
		first = s.firstToExpire()
	}
	if first == nil {
		s.soonest.Store(0)
	} else {
		s.soonest.Store(int64(max(first.expires, 1)))
	}
	return dropped
}

// firstToExpire returns nil if the shard is empty.
func (s *shard) firstToExpire() *entry {
	l := &s.shortlist
	for len(l.entries) > 0 && !s.holds(&l.entries[len(l.entries)-1]) {
		l.entries = l.entries[:len(l.entries)-1]
	}
	if len(l.entries) == 0 {
		const oneIn = 64
		*l = shortlist{make([]entry, 0, (s.table.count+len(s.loose)+len(s.strikes))/oneIn+1), store.Forever}
		s.removeLocked(func(e *entry) bool {
			if l.wants(e.expires) {
				l.add(*e)
			}
			return false
		})
	}
	if len(l.entries) == 0 {
		return nil
	}
	return &l.entries[len(l.entries)-1]
}

// holds reports whether the entry is still in the shard, with the same expiry.
func (s *shard) holds(e *entry) bool {
	switch {
	case e.rule != nil:
		slot := s.table.find(e.address(), e.rule)
		return slot != nil && slot.expires() == e.expires
	case e.key.offender == "":
		state, known := s.loose[e.key]
		return known && state.Expires == e.expires
	default:
		strikes, known := s.strikes[e.key]
		return known && strikes.Expires == e.expires
	}
}

func (s *shard) drop(e *entry) {
	switch {
	case e.rule != nil:
		s.table.free(s.table.probe(e.address(), e.rule))
	case e.key.offender == "":
		delete(s.loose, e.key)
	default:
		delete(s.strikes, e.key)
	}
}
