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
	scheduled atomic.Bool
	mu        sync.Mutex
	timer     *time.Timer
	stopped   bool
}

func (w *sweeper) stop() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.stopped = true
	if w.timer != nil {
		w.timer.Stop()
	}
}

// countAdded counts new entries, and evicts others if the store is over its cap.
func (s *Store) countAdded(added int) {
	if s.counters.Add(int64(added)) > s.maxCounters {
		s.evict()
	}
	s.sweepLater()
}

func (s *Store) sweepLater() {
	w := &s.sweeper
	if w.scheduled.Load() || w.scheduled.Swap(true) {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.stopped {
		return
	}
	w.timer = time.AfterFunc(sweepEvery, func() {
		s.sweep()
		w.scheduled.Store(false)
		if s.counters.Load() > 0 {
			s.sweepLater()
		}
	})
}

func (s *Store) sweep() {
	now := s.clock.Now()
	for i := range s.shards {
		if soonest := store.Millis(s.shards[i].soonest.Load()); soonest != 0 && soonest <= now {
			s.remove(&s.shards[i], func(e entry) bool { return e.expires() <= now })
		}
	}
}

func (s *Store) remove(shard *shard, shouldRemove func(entry) bool) {
	s.counters.Add(-int64(shard.remove(shouldRemove)))
}
