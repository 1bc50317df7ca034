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
}

// Load returns the key's value, if it is remembered.
func (m *Map[K, V]) Load(key K) (V, bool) {
	found, _ := m.entries.Load(key)
	value, ok := found.(V)
	return value, ok
}

// Store remembers the value unless the key has one or the map is full.
func (m *Map[K, V]) Store(key K, value V) {
	if m.size.Load() < capacity {
		if _, known := m.entries.LoadOrStore(key, value); !known {
			m.size.Add(1)
		}
	}
}

// All yields each key and value.
func (m *Map[K, V]) All(yield func(K, V) bool) {
	m.entries.Range(func(key, value any) bool { return yield(key.(K), value.(V)) })
}
