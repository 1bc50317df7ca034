package ratelimit_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/fallback"
)

var errLocked = fmt.Errorf("%w: a row is locked", store.ErrBusy)

// A crowdedStore is a flakyStore that can also be too busy to decide or to refund.
type crowdedStore struct {
	*flakyStore
	busy, busyForRefunds atomic.Bool
}

func newCrowdedStore(t failer) *crowdedStore { return &crowdedStore{flakyStore: newStore(t)} }

func (s *crowdedStore) Decide(ctx context.Context, req *store.Request) error {
	if s.busy.Load() {
		return errLocked
	}
	return s.flakyStore.Decide(ctx, req)
}

func (s *crowdedStore) Refund(ctx context.Context, charged []store.Counter) error {
	if s.busyForRefunds.Load() {
		return errLocked
	}
	return s.flakyStore.Refund(ctx, charged)
}

func (s *crowdedStore) SetCooldown(ctx context.Context, counters []store.Counter, wait store.Millis) error {
	if s.busy.Load() {
		return errLocked
	}
	return s.flakyStore.SetCooldown(ctx, counters, wait)
}

func TestABusyStoreDeniesEveryKindOfCall(t *testing.T) {
	for _, policy := range []string{"5/1m", "5/1m queue", "5/1m concurrent 1", "5/1m escalate"} {
		synctest.Test(t, func(t *testing.T) {
			s := newCrowdedStore(t)
			opts := ping(edit(policy, func(p *Policy) { p.OnStoreError = ratelimit.AllowOnError }))
			opts.Store = s
			log := logTo(&opts)
			r := newRig(t, opts)
			s.busy.Store(true)

			equal(t, "the cause", r.take(by(ann), "unavailable").Outage, errLocked)
			equal(t, "Peek", verdict(r.peek(by(ann))), "unavailable")
			checked, err := r.Check(r.ctx, "key", line("5/1m"))
			equal(t, "Check", []any{verdict(checked), err}, "[unavailable <nil>]")
			partial, err := r.TakePartial(r.ctx, by(ann, costing(3)))
			equal(t, "TakePartial", []any{verdict(partial.Decision), partial.Granted, err}, "[unavailable 0 <nil>]")
			permit, err := r.Reserve(r.ctx, by(ann), ratelimit.ReserveOptions{})
			r.must(err)
			equal(t, "Reserve", verdict(permit.Decision()), "unavailable")
			permit.Done()
			job := ratelimit.Job{Run: func(context.Context, ratelimit.Decision) error { return errors.New("the call ran") }}
			done, err := r.Do(r.ctx, by(ann), job)
			equal(t, "Do", []any{verdict(done), err}, "[unavailable <nil>]")

			e := r.heard(ratelimit.EventStoreError)[0]
			equal(t, "event", []any{errors.Is(e.Err, store.ErrBusy), e.Fallback}, "[true false]")
			equal(t, "violations", r.Stats().Violations, "map[]")
			equal(t, "warnings", strings.Count(log.String(), "the limit store is too busy"), 1)

			s.busy.Store(false)
			s.down.Store(true)
			r.take(by(ann), "allowed")
			equal(t, "warnings of the outage that follows", strings.Count(log.String(), "the limit store failed"), 1)
		})
	}
}

func TestABusyStoreOpensNoFallback(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		primary := newCrowdedStore(t)
		both := fallback.New(primary, fallback.Options{Logger: slog.New(slog.DiscardHandler)})
		defer both.Close()
		opts := ping(line("1/1d"))
		opts.Store = both
		r := newRig(t, opts)
		r.take(by(ann), "allowed")

		primary.busy.Store(true)
		r.take(by(ann), "unavailable", "unavailable", "unavailable", "unavailable")
		wantError(t, r.SetCooldown(r.ctx, by(bob), hour), "busy")
		equal(t, "degraded, counters", []any{r.Stats().Degraded, both.Report().Counters}, "[false 1]")
		primary.busy.Store(false)
		r.take(by(ann), "limit 24h0m0s")

		// An outage ends when the primary answers, even if it comes back to a crowd.
		primary.down.Store(true)
		r.take(by(bob), "allowed", "limit 24h0m0s", "limit 24h0m0s")
		primary.busy.Store(true)
		r.at(2 * sec)
		r.take(by(ann), "unavailable")
		equal(t, "degraded after the outage", r.Stats().Degraded, false)
	})
}

func TestACallOverTwoStoresIsDeniedIfEitherIsBusy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		own, disk := newCrowdedStore(t), newCrowdedStore(t)
		opts := ping(edit("5/1h", func(p *Policy) { p.Store = "disk" }))
		opts.Store, opts.Stores, opts.Config.Ceiling = own, map[string]store.Store{"disk": disk}, new(line("9/1h"))
		r := newRig(t, opts)
		for _, pair := range [][2]*crowdedStore{{own, disk}, {disk, own}} {
			busy, other := pair[0], pair[1]
			busy.busy.Store(true)
			r.take(by(ann), "unavailable")
			other.down.Store(true)
			r.take(by(ann), "unavailable")
			partial, err := r.TakePartial(r.ctx, by(ann, costing(2)))
			equal(t, "TakePartial", []any{verdict(partial.Decision), err}, "[unavailable <nil>]")
			busy.busy.Store(false)
			other.down.Store(false)
		}
		results := r.peek(by(ann)).Results()
		equal(t, "what is left", []float64{results[0].Remaining, results[1].Remaining}, "[5 9]")

		// A charge that cannot be given back is no reason to deny the call that paid it.
		own.busyForRefunds.Store(true)
		disk.down.Store(true)
		r.take(by(ann), "allowed")
	})
}
