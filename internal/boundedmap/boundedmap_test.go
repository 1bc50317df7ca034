package boundedmap_test

import (
	"maps"
	"testing"

	"github.com/breather/breather/internal/boundedmap"
)

func TestMapKeepsTheFirstValuesUpToItsCap(t *testing.T) {
	var m boundedmap.Map[int, int]
	for key := range 10_005 {
		m.Store(key, 1)
		m.Store(key, 2)
	}
	first, _ := m.Load(0)
	_, beyond := m.Load(10_000)
	if size := len(maps.Collect(m.All)); first != 1 || beyond || size != 10_000 {
		t.Errorf("first value %d, kept beyond the cap %v, size %d", first, beyond, size)
	}
}

func TestNilIsAValue(t *testing.T) {
	var m boundedmap.Map[string, *int]
	m.Store("none", nil)
	if _, known := m.Load("none"); !known {
		t.Error("a nil pointer was forgotten")
	}
}
