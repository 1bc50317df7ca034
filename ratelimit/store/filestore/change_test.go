package filestore

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/breather/breather/ratelimit/internal/storecalls"
	"github.com/breather/breather/ratelimit/store"
)

func (s *reloading) Settle(ctx context.Context, charged []store.Counter, cost store.Amount) error {
	s.changing.Lock()
	defer s.changing.Unlock()
	return s.Store.Settle(ctx, charged, cost)
}

func (s *reloading) SetCooldown(ctx context.Context, counters []store.Counter, wait store.Millis) error {
	s.changing.Lock()
	defer s.changing.Unlock()
	return s.Store.SetCooldown(ctx, counters, wait)
}

func TestALongWaitUnderAShortLimitIsOnDiskBeforeTheCallReturns(t *testing.T) {
	const hour store.Millis = 3_600_000
	// synctest's clock stands still, so no timer does the writing.
	synctest.Test(t, func(t *testing.T) {
		s := open(t, newPath(t), nil)
		rule := storecalls.Rule(store.TokenBucket, 1, time.Minute)
		expect := func(after string, want store.Millis) {
			t.Helper()
			if got := storecalls.Peek(t, afterCrash(t, s), "1", rule).Wait; got != want {
				t.Errorf("after %s the file has a wait of %d ms, want %d", after, got, want)
			}
		}
		charged := storecalls.Decide(t, s, storecalls.Call("1", rule)).Counters
		must(t, s.Settle(t.Context(), charged, 120*store.One))
		expect("a settlement", 2*hour)
		for _, wait := range []store.Millis{0, hour, 5_000} {
			must(t, s.SetCooldown(t.Context(), charged, wait))
			expect("a cooldown", wait)
		}
	})
}
