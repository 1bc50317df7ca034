package boundedmap_test

import (
	"testing"

	"github.com/breather/breather/internal/boundedmap"
)

func TestRecentKeepsWhatIsInUseAndDropsTheRest(t *testing.T) {
	const budget, bytes, inUse = 1000, 10, -1
	var r boundedmap.Recent[int, int]
	r.StoreWithin(budget, inUse, 7, bytes)
	for key := range 1000 {
		r.StoreWithin(budget, key, key, bytes)
		if value, _ := r.Load(budget, inUse); value != 7 {
			t.Fatalf("the key in use has %d after %d others", value, key)
		}
	}
	for key := range 1000 - budget/bytes {
		if _, known := r.Load(budget, key); known {
			t.Fatalf("key %d is still there, beyond the budget", key)
		}
	}
	if value, _ := r.Load(budget, 999); value != 999 {
		t.Errorf("the last key has %d", value)
	}
}
