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
		s.counters.Add(-1)
		if soonest > s.clock.Now() {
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

// An evictionList holds the entries of a shard that expire first, so that one pass
// over the shard serves many evictions. The zero list is not in use.
type evictionList struct {
	// entries has the soonest last. Those that have changed since are still in it.
	entries []entry
	// until is no later than the expiry of anything that is not listed.
	until store.Millis
}

func (l *evictionList) accepts(expires store.Millis) bool { return expires < l.until }

func (l *evictionList) add(e entry) {
	if len(l.entries) == cap(l.entries) {
		l.until = l.entries[0].expires
		if !l.accepts(e.expires) {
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
// In either case it corrects the shard's soonest, which may have been too early.
func (s *shard) evict(by store.Millis) (dropped bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	first := s.firstToExpire()
	dropped = first != nil && first.expires <= by
	if dropped {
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
	l := &s.evictionList
	for len(l.entries) > 0 && !s.isCurrent(&l.entries[len(l.entries)-1]) {
		l.entries = l.entries[:len(l.entries)-1]
	}
	if len(l.entries) == 0 {
		const listedOneIn = 64
		total := s.compact.count + s.full.count + s.violations.count
		*l = evictionList{entries: make([]entry, 0, total/listedOneIn+1), until: store.Forever}
		s.removeLocked(func(e *entry) bool {
			if l.accepts(e.expires) {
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

// isCurrent reports whether the entry is still in the shard, with the same expiry.
func (s *shard) isCurrent(e *entry) bool {
	switch e.kind {
	case compactCounter:
		slot := s.compact.find(e.packed.hash(e.rule), e.rule, &e.packed)
		return slot != nil && slot.value.expires() == e.expires
	case fullCounter:
		slot := s.full.find(e.key.counterHash, e.rule, &e.key.fullSubject)
		return slot != nil && slot.value.Expires == e.expires
	default:
		slot := s.violations.find(e.key.counterHash, e.rule, &e.key)
		return slot != nil && slot.value.Expires == e.expires
	}
}

func (s *shard) drop(e *entry) {
	switch e.kind {
	case compactCounter:
		s.compact.remove(e.rule, &e.packed)
	case fullCounter:
		s.full.remove(e.rule, &e.key.fullSubject)
	default:
		s.violations.remove(e.rule, &e.key)
	}
}
