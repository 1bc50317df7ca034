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
