package shrinkmap_test

import (
	"maps"
	"runtime"
	"testing"

	"github.com/breather/breather/internal/shrinkmap"
)

func heapBytes() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestDeletingGivesMemoryBackAndKeepsTheRest(t *testing.T) {
	const keys = 200_000
	want := map[int]int{0: 0, 1: -1, 2: -2}
	ways := map[string]func(*shrinkmap.Map[int, int]){
		"Delete": func(m *shrinkmap.Map[int, int]) {
			for key := len(want); key < keys; key++ {
				m.Delete(key)
			}
		},
		"DeleteFunc": func(m *shrinkmap.Map[int, int]) {
			m.DeleteFunc(func(key, _ int) bool { return key >= len(want) })
		},
	}
	for name, deleteMost := range ways {
		t.Run(name, func(t *testing.T) {
			var m shrinkmap.Map[int, int]
			before := heapBytes()
			for key := range keys {
				m.Set(key, -key)
			}
			full := heapBytes() - before
			deleteMost(&m)
			if left := heapBytes() - before; left > full/10 {
				t.Errorf("%d of %d bytes are still held", left, full)
			}
			if got := maps.Collect(m.All); !maps.Equal(got, want) || m.Len() != len(want) {
				t.Errorf("the map holds %v, want %v", got, want)
			}
			if value, found := m.Get(2); !found || value != -2 {
				t.Errorf("Get(2) = %d, %v", value, found)
			}
		})
	}
}
