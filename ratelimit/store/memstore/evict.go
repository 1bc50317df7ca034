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

// An expiry says when an entry expires, and where to look for it.
type expiry struct {
	table entryTable
	hash  uint64
	at    store.Millis
}

// An evictionList holds the first expiries of a shard, so that one pass over the shard
// serves many evictions. The zero list is not in use.
type evictionList struct {
	// expiries has the soonest last. Those that have changed since are still in it.
	expiries []expiry
	// until is no later than the expiry of anything that is not listed.
	until store.Millis
}

func (l *evictionList) accepts(expires store.Millis) bool { return expires < l.until }

func (l *evictionList) add(e expiry) {
	if len(l.expiries) == cap(l.expiries) {
		l.until = l.expiries[0].at
		if !l.accepts(e.at) {
			return
		}
		l.expiries = slices.Delete(l.expiries, 0, 1)
	}
	i, _ := slices.BinarySearchFunc(l.expiries, e.at, func(listed expiry, at store.Millis) int {
		return cmp.Compare(at, listed.at)
	})
	l.expiries = slices.Insert(l.expiries, i, e)
}

// first drops the expiries that are out of date, and returns the soonest of the others,
// with its entry's index in its table.
func (l *evictionList) first() (e expiry, index int, found bool) {
	for len(l.expiries) > 0 {
		last := len(l.expiries) - 1
		e = l.expiries[last]
		if index, found = e.table.indexOf(e.hash, e.at); found {
			return e, index, true
		}
		l.expiries = l.expiries[:last]
	}
	return expiry{}, 0, false
}

// evict drops the entry that expires first, if it does so by the given instant.
// In either case it corrects the shard's soonest, which may have been too early.
func (s *shard) evict(by store.Millis) (dropped bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	first, index, found := s.firstToExpire()
	dropped = found && first.at <= by
	if dropped {
		first.table.free(index)
		first.table.shrink()
		first, _, found = s.firstToExpire()
	}
	if found {
		s.soonest.Store(int64(max(first.at, 1)))
	} else {
		s.soonest.Store(0)
	}
	return dropped
}

// firstToExpire finds nothing only if the shard is empty.
func (s *shard) firstToExpire() (e expiry, index int, found bool) {
	if e, index, found = s.evictionList.first(); found {
		return e, index, true
	}
	s.fillEvictionList()
	return s.evictionList.first()
}

func (s *shard) fillEvictionList() {
	const listedOneIn = 64
	total := 0
	for _, table := range s.tables() {
		total += table.len()
	}
	l := &s.evictionList
	*l = evictionList{expiries: make([]expiry, 0, total/listedOneIn+1), until: store.Forever}
	for _, table := range s.tables() {
		for e := range table.entries {
			if at := e.expires(); l.accepts(at) {
				l.add(expiry{table, e.hash(), at})
			}
		}
	}
}
