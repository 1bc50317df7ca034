// Package expiring is a bounded map whose entries go away by themselves.
package expiring

import (
	"sync"
	"time"

	"github.com/breather/breather/internal/shrinkmap"
)

const (
	capacity   = 500_000
	sweepEvery = 2 * time.Second
)

// A Map is safe for concurrent use. When it is full it takes no new keys, and
// when it is empty it holds no memory and no timer.
type Map[K comparable, V any] struct {
	now func() time.Time

	mu      sync.Mutex
	entries shrinkmap.Map[K, entry[V]]
	// earliest is when the first entry expires. Until then a sweep has nothing to do.
	earliest time.Time
	// sweeper is nil while the map is empty.
	sweeper *time.Timer
	closed  bool
}

type entry[V any] struct {
	value V
	until time.Time
}

// New returns an empty map that follows the given clock.
func New[K comparable, V any](now func() time.Time) *Map[K, V] { return &Map[K, V]{now: now} }

// Get returns the key's value, unless it has expired.
func (m *Map[K, V]) Get(key K) (value V, ok bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.get(key)
}

// Put gives the key a value for a while.
func (m *Map[K, V]) Put(key K, value V, life time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.put(key, value, life)
}

// Add is Put for a key that has no value, and reports whether it had none.
func (m *Map[K, V]) Add(key K, value V, life time.Duration) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	_, known := m.get(key)
	if !known {
		m.put(key, value, life)
	}
	return !known
}

// Delete removes the key.
func (m *Map[K, V]) Delete(key K) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.entries.Delete(key)
}

// Close empties the map for good.
func (m *Map[K, V]) Close() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.sweeper != nil {
		m.sweeper.Stop()
	}
	m.entries = shrinkmap.Map[K, entry[V]]{}
	m.closed = true
}

func (m *Map[K, V]) get(key K) (value V, ok bool) {
	if e, found := m.entries.Get(key); found && m.now().Before(e.until) {
		return e.value, true
	}
	return value, false
}

func (m *Map[K, V]) put(key K, value V, life time.Duration) {
	if _, replaces := m.entries.Get(key); m.closed || !replaces && m.entries.Len() >= capacity {
		return
	}
	until := m.now().Add(life)
	m.entries.Set(key, entry[V]{value, until})
	m.noteExpiry(until)
	if m.sweeper == nil {
		m.sweeper = time.AfterFunc(sweepEvery, m.sweep)
	}
}

func (m *Map[K, V]) noteExpiry(until time.Time) {
	if m.earliest.IsZero() || until.Before(m.earliest) {
		m.earliest = until
	}
}

func (m *Map[K, V]) sweep() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if now := m.now(); !now.Before(m.earliest) {
		m.earliest = time.Time{}
		m.entries.DeleteFunc(func(_ K, e entry[V]) bool {
			live := now.Before(e.until)
			if live {
				m.noteExpiry(e.until)
			}
			return !live
		})
	}
	if m.entries.Len() == 0 {
		m.sweeper = nil
	} else {
		m.sweeper.Reset(sweepEvery)
	}
}
