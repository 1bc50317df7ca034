// Package shrinkmap is a map that gives memory back as it empties. A Go map keeps
// the memory of its largest size, so one burst of keys would cost a bot for ever.
package shrinkmap

import "maps"

// smallMap is the size up to which a map is not worth copying to save memory.
const smallMap = 64

// A Map is not safe for concurrent use. The zero Map is empty, and an empty Map
// holds no memory.
type Map[K comparable, V any] struct {
	entries map[K]V
	// peak is the most that entries has held, and so the size of its memory.
	peak int
}

// Len returns the number of keys.
func (m *Map[K, V]) Len() int { return len(m.entries) }

// Get returns the key's value, and whether it has one.
func (m *Map[K, V]) Get(key K) (V, bool) {
	value, found := m.entries[key]
	return value, found
}

// Set gives the key a value.
func (m *Map[K, V]) Set(key K, value V) {
	if m.entries == nil {
		m.entries = map[K]V{}
	}
	m.entries[key] = value
	m.peak = max(m.peak, len(m.entries))
}

// Delete removes the key. Do not call it while ranging over [Map.All]: use [Map.DeleteFunc].
func (m *Map[K, V]) Delete(key K) {
	delete(m.entries, key)
	m.shrink()
}

// DeleteFunc removes the entries for which remove returns true.
func (m *Map[K, V]) DeleteFunc(remove func(K, V) bool) {
	maps.DeleteFunc(m.entries, remove)
	m.shrink()
}

// All yields each key and value, in no set order.
func (m *Map[K, V]) All(yield func(K, V) bool) {
	for key, value := range m.entries {
		if !yield(key, value) {
			return
		}
	}
}

// shrink copies the entries to a smaller map once three quarters are gone. The
// deletions since the last copy pay for it, so a deletion takes constant time on average.
func (m *Map[K, V]) shrink() {
	size := len(m.entries)
	switch {
	case size == 0:
		*m = Map[K, V]{}
	case m.peak > smallMap && size < m.peak/4:
		smaller := make(map[K]V, size) // maps.Clone would keep the old size
		maps.Copy(smaller, m.entries)
		*m = Map[K, V]{entries: smaller, peak: size}
	}
}
