package kvstore_test

import (
	"errors"
	"maps"
	"testing"

	"github.com/breather/breather/ratelimit/internal/storecalls"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/kvstore"
)

func TestAFailedSettlementOrCooldownChangesNoCounter(t *testing.T) {
	backend := &flaky{}
	s := open(t, backend, kvstore.Options{})
	charged := storecalls.Decide(t, s, threeCounters()).Counters
	before := backend.contents()
	for name, change := range map[string]func() error{
		"settlement": func() error { return s.Settle(t.Context(), charged, 4*store.One) },
		"cooldown":   func() error { return s.SetCooldown(t.Context(), charged, 5_000) },
	} {
		for n := 1; n <= len(charged); n++ {
			backend.afterSet = onCall(n, always)
			if err := change(); !errors.Is(err, errBackend) || !maps.Equal(backend.contents(), before) {
				t.Errorf("a %s whose write %d failed gave %v, or changed the back end", name, n, err)
			}
		}
	}
}
