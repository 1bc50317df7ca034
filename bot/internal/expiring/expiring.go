// Package expiring is a bounded map whose entries go away by themselves.
package expiring

import (
	"sync"
	"time"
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
	entries map[K]entry[V]
	// peak is the most that entries has held, and so the size of its memory.
	peak     int
	earliest time.Time
	sweeper  *time.Timer
	closed   bool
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
	delete(m.entries, key)
}

// Close empties the map for good.
func (m *Map[K, V]) Close() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.sweeper != nil {
		m.sweeper.Stop()
	}
	m.entries, m.closed = nil, true
}

func (m *Map[K, V]) get(key K) (value V, ok bool) {
	if e, found := m.entries[key]; found && m.now().Before(e.until) {
		return e.value, true
	}
	return value, false
}

func (m *Map[K, V]) put(key K, value V, life time.Duration) {
	if _, replaces := m.entries[key]; m.closed || !replaces && len(m.entries) >= capacity {
		return
	}
	until := m.now().Add(life)
	if m.entries == nil {
		m.entries, m.earliest = map[K]entry[V]{}, until
		m.sweeper = time.AfterFunc(sweepEvery, m.sweep)
	}
	m.entries[key] = entry[V]{value, until}
	m.peak = max(m.peak, len(m.entries))
	if until.Before(m.earliest) {
		m.earliest = until
	}
}

func (m *Map[K, V]) sweep() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if now := m.now(); !now.Before(m.earliest) {
		m.dropExpired(now)
	}
	switch {
	case len(m.entries) == 0:
		m.entries, m.peak = nil, 0
		return
	case len(m.entries) < m.peak/4: // a Go map never shrinks
		kept := make(map[K]entry[V], len(m.entries))
		for key, e := range m.entries {
			kept[key] = e
		}
		m.entries, m.peak = kept, len(kept)
	}
	m.sweeper.Reset(sweepEvery)
}

func (m *Map[K, V]) dropExpired(now time.Time) {
	m.earliest = time.Time{}
	for key, e := range m.entries {
		if !now.Before(e.until) {
			delete(m.entries, key)
		} else if m.earliest.IsZero() || e.until.Before(m.earliest) {
			m.earliest = e.until
		}
	}
}
