package boundedmap

import "sync/atomic"

// A Recent remembers the keys that were used last, where a [Map] remembers the first.
// It keeps two maps, and drops the older when the newer is full. The zero Recent is empty.
type Recent[K comparable, V any] struct {
	newer, older atomic.Pointer[Map[K, sized[V]]]
}

type sized[V any] struct {
	value V
	bytes int
}

// Load returns the key's value, if it is remembered. That counts as a use, so it needs
// the budget that [Recent.StoreWithin] is given.
func (r *Recent[K, V]) Load(budget int, key K) (value V, known bool) {
	if newer := r.newer.Load(); newer != nil {
		if found, known := newer.Load(key); known {
			return found.value, true
		}
	}
	if older := r.older.Load(); older != nil {
		if found, known := older.Load(key); known {
			r.StoreWithin(budget, key, found.value, found.bytes)
			return found.value, true
		}
	}
	return value, false
}

// StoreWithin remembers a value that takes some bytes of memory. All the values take
// about the budget at most.
func (r *Recent[K, V]) StoreWithin(budget int, key K, value V, bytes int) {
	newer := r.newer.Load()
	if newer == nil || newer.isFull(budget/2, bytes) {
		if r.newer.CompareAndSwap(newer, new(Map[K, sized[V]])) {
			r.older.Store(newer)
		}
		newer = r.newer.Load()
	}
	newer.StoreWithin(budget/2, key, sized[V]{value, bytes}, bytes)
}
