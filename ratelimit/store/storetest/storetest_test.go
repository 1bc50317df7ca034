package storetest

import (
	"testing"
	"time"

	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/memstore"
)

func openMemory(t *testing.T, now func() time.Time) store.Store {
	s := memstore.New(memstore.Options{Now: now})
	t.Cleanup(func() { s.Close() })
	return s
}

func joinSame(_ *testing.T, first store.Store, _ func() time.Time) store.Store { return first }

func TestAnAtomicStorePassesAtEveryLevelThatShares(t *testing.T) {
	for name, level := range map[string]Level{"atomic": Atomic, "split": Split, "eventual": Eventual} {
		t.Run(name, func(t *testing.T) { Run(t, Config{Open: openMemory, Join: joinSame, Level: level}) })
	}
}

func TestAStoreNeedsNoOptionalInterface(t *testing.T) {
	open := func(t *testing.T, now func() time.Time) store.Store { return struct{ store.Store }{openMemory(t, now)} }
	Run(t, Config{Open: open, Join: joinSame})
}
