package storetest_test

import (
	"testing"
	"time"

	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/memstore"
	"github.com/breather/breather/ratelimit/store/storetest"
)

func ExampleRun() {
	// In a test file this is func TestConformance(t *testing.T).
	_ = func(t *testing.T) {
		storetest.Run(t, storetest.Config{
			Open: func(t *testing.T, now func() time.Time) store.Store {
				s := memstore.New(memstore.Options{Now: now})
				t.Cleanup(func() { s.Close() })
				return s
			},
		})
	}
}
