package memstore

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

const sweepEvery = 5 * time.Second

// A sweeper is a timer that is set only while there is something to sweep.
type sweeper struct {
	set     atomic.Bool
	mu      sync.Mutex
	timer   *time.Timer
	stopped bool
	// evicting lets one caller evict at a time, lest two make the same room.
	evicting sync.Mutex
}

func (w *sweeper) stop() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.stopped = true; w.timer != nil {
		w.timer.Stop()
	}
}

// grew accounts for new entries.
func (s *Store) grew(added int) {
	if s.counters.Add(int64(added)) > s.maxCounters {
		s.evict()
	}
	s.sweepLater()
}

func (s *Store) sweepLater() {
	w := &s.sweeper
	if w.set.Load() || w.set.Swap(true) {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.stopped {
		return
	}
	w.timer = time.AfterFunc(sweepEvery, func() {
		s.sweep()
		if w.set.Store(false); s.counters.Load() > 0 {
			s.sweepLater()
		}
	})
}

func (s *Store) sweep() {
	now := s.clock.Now()
	for i := range s.shards {
		if soonest := store.Millis(s.shards[i].soonest.Load()); soonest != 0 && soonest <= now {
			s.remove(&s.shards[i], func(e *entry) bool { return e.expires <= now })
		}
	}
}

func (s *Store) remove(shard *shard, doomed func(*entry) bool) {
	s.counters.Add(-int64(shard.remove(doomed)))
}

// evict brings the store back to its cap. Each pass over the shard with the
// soonest expiry drops what has expired there, or else the entry that expires
// first, or else corrects a soonest that was too early.
func (s *Store) evict() {
	s.sweeper.evicting.Lock()
	defer s.sweeper.evicting.Unlock()
	for s.counters.Load() > s.maxCounters {
		shard, soonest := s.soonestShard()
		if shard == nil {
			return
		}
		now := s.clock.Now()
		mayEvict := soonest > now
		s.remove(shard, func(e *entry) bool {
			if mayEvict && e.expires == soonest {
				mayEvict = false
				s.evictions.Add(1)
				return true
			}
			return e.expires <= now
		})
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
