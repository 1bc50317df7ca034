// Package boundedmap is a concurrent map for values that can be made again. Its
// size is bounded, because its keys may come from anyone.
package boundedmap

import (
	"sync"
	"sync/atomic"
)

const capacity = 10_000

// A Map remembers the first 10,000 keys that it is given. The zero Map is empty.
type Map[K comparable, V any] struct {
	entries sync.Map
	size    atomic.Int64
	bytes   atomic.Int64
}

// Load returns the key's value, if it is remembered.
func (m *Map[K, V]) Load(key K) (V, bool) {
	found, _ := m.entries.Load(key)
	value, ok := found.(V)
	return value, ok
}

// Store remembers the value unless the key has one or the map is full.
func (m *Map[K, V]) Store(key K, value V) { m.StoreWithin(0, key, value, 0) }

// StoreWithin is [Map.Store] for a value that takes some bytes of memory. It is also
// forgotten if the values so far have reached the budget, so the last may exceed that.
func (m *Map[K, V]) StoreWithin(budget int, key K, value V, bytes int) {
	if m.isFull(budget, bytes) {
		return
	}
	if _, known := m.entries.LoadOrStore(key, value); !known {
		m.size.Add(1)
		m.bytes.Add(int64(bytes))
	}
}

func (m *Map[K, V]) isFull(budget, bytes int) bool {
	return m.size.Load() >= capacity || bytes > 0 && m.bytes.Load() >= int64(budget)
}

// All yields each key and value.
func (m *Map[K, V]) All(yield func(K, V) bool) {
	m.entries.Range(func(key, value any) bool { return yield(key.(K), value.(V)) })
}
