package expiring

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestEntriesAndTheirMemoryGoAway(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := New[int, string](time.Now)
		defer m.Close()
		m.Put(-1, "long", time.Hour)
		for key := range 1000 {
			if !m.Add(key, "first", time.Second) || m.Add(key, "second", time.Hour) {
				t.Fatalf("key %d was not new exactly once", key)
			}
		}
		time.Sleep(time.Second)
		if value, ok := m.Get(0); ok {
			t.Errorf("an expired key has %q", value)
		}
		time.Sleep(sweepEvery)
		if value, _ := m.Get(-1); value != "long" || m.entries.Len() != 1 {
			t.Errorf("the live key has %q, in a map of %d", value, m.entries.Len())
		}
		time.Sleep(time.Hour)
		m.mu.Lock()
		defer m.mu.Unlock()
		if m.entries.Len() != 0 || m.sweeper != nil {
			t.Error("an empty map keeps memory or a timer")
		}
	})
}
