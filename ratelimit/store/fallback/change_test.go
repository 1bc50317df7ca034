package fallback_test

import (
	"context"
	"errors"
	"log/slog"
	"testing"

	"github.com/breather/breather/ratelimit/internal/storecalls"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/fallback"
)

func (s *server) Settle(ctx context.Context, charged []store.Counter, cost store.Amount) error {
	return s.serve(ctx, func() error { return s.Store.Settle(ctx, charged, cost) })
}

func (s *server) SetCooldown(ctx context.Context, counters []store.Counter, wait store.Millis) error {
	return s.serve(ctx, func() error { return s.Store.SetCooldown(ctx, counters, wait) })
}

func (r *rig) setCooldown(wait store.Millis) error {
	return r.SetCooldown(r.t.Context(), storecalls.Call("1", r.rule).Counters, wait)
}

func (r *rig) expectWait(when string, want store.Millis) {
	r.t.Helper()
	if got := storecalls.Peek(r.t, r, "1", r.rule).Wait; got != want {
		r.t.Errorf("%s the wait is %d ms, want %d", when, got, want)
	}
}

func TestASettlementGoesToTheStoreThatCharged(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		inPrimary := r.call("1")
		lost := r.call("1")
		r.openBreaker()
		inMemory := r.call("1")
		if err := r.Settle(t.Context(), lost.Counters, 9*store.One); !errors.Is(err, errDown) {
			t.Errorf("with the primary down, its charge was settled with %v", err)
		}
		r.recover()
		err := errors.Join(r.Settle(t.Context(), inPrimary.Counters, 3*store.One), r.Settle(t.Context(), inMemory.Counters, 7*store.One))
		if used := storecalls.Used(t, r, "1", r.rule); err != nil || used != 4 {
			t.Errorf("the primary has %v in use (%v), want 4", used, err)
		}
		r.openBreaker()
		if used := storecalls.Used(t, r, "1", r.rule); used != 7 {
			t.Errorf("the memory has %v in use, want 7", used)
		}
	})
}

func TestACooldownThatThePrimaryMissesFailsButHoldsInMemory(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		r.openBreaker()
		if err := r.setCooldown(60_000); !errors.Is(err, errDown) {
			t.Errorf("with the primary down, the error is %v", err)
		}
		r.expectWait("during the outage", 60_000)
		r.recover()
		r.expectWait("after the outage", 0)
		if err := r.setCooldown(5_000); err != nil {
			t.Fatal(err)
		}
		r.expectWait("after a shorter cooldown", 5_000)
		r.openBreaker()
		r.expectWait("in the next outage", 0)
	})
}

func TestACooldownSetBeforeTheBreakerClosesHoldsInBothStores(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		r.openBreaker()
		r.primary.set(up)
		if err := r.setCooldown(60_000); err != nil {
			t.Fatal(err)
		}
		r.expectWait("in memory", 60_000)
		r.recover()
		r.expectWait("in the primary", 59_000)
	})
}

func TestAPrimaryWithoutTheOptionalInterfacesIsUnsupportedEvenInAnOutage(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		s := fallback.New(struct{ store.Store }{r.primary}, fallback.Options{Logger: slog.New(slog.DiscardHandler)})
		defer s.Close()
		for _, h := range []health{up, refusing} {
			r.primary.set(h)
			charged := storecalls.Decide(t, s, storecalls.Call("1", r.rule)).Counters
			for _, err := range []error{s.Settle(t.Context(), charged, 0), s.SetCooldown(t.Context(), charged, 1_000)} {
				if !errors.Is(err, errors.ErrUnsupported) {
					t.Errorf("the error is %v", err)
				}
			}
			if used := storecalls.Used(t, s, "1", r.rule); used != 1 {
				t.Errorf("%v is in use, want 1", used)
			}
		}
	})
}
