package ratelimit_test

import (
	"context"
	"errors"
	"log/slog"
	"testing"
	"testing/synctest"

	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/internal/split"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/fallback"
)

// onTwoStores runs a test whose command counts on disk, and whose ceiling in the engine's own store.
func onTwoStores(t *testing.T, policy, ceiling string, test func(r *rig, own, disk *flakyStore)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		own, disk := newStore(t), newStore(t)
		opts := ping(edit(policy, func(p *Policy) { p.Store = "disk" }))
		opts.Store, opts.Stores, opts.Config.Ceiling = own, map[string]store.Store{"disk": disk}, new(line(ceiling))
		test(newRig(t, opts), own, disk)
	})
}

func TestTheOutageOfOneStoreLeavesTheOtherCounting(t *testing.T) {
	onTwoStores(t, "1/1d", "2/1h", func(r *rig, own, disk *flakyStore) {
		own.down.Store(true)
		d := r.take(by(ann), "allowed")
		equal(t, "the outage", errors.Is(d.Outage, errDown), true)
		equal(t, "a fallback answered", r.heard(ratelimit.EventStoreError)[0].Fallback, false)
		r.take(by(ann), "limit 24h0m0s")
		r.must(r.Refund(r.ctx, d))
		r.take(by(ann), "allowed", "limit 24h0m0s")

		own.down.Store(false)
		disk.down.Store(true)
		r.take(by(bob), "allowed", "allowed", "limit 1h0m0s")
	})
}

func TestCostsHoldWhileTheCeilingsStoreIsDown(t *testing.T) {
	onTwoStores(t, "10/1d", "9/1h", func(r *rig, own, _ *flakyStore) {
		own.down.Store(true)
		r.must(r.Settle(r.ctx, r.take(by(ann), "allowed"), 7))
		for _, want := range []float64{3, 0} {
			partial, err := r.TakePartial(r.ctx, by(ann, costing(5)))
			r.must(err)
			equal(t, "granted", partial.Granted, want)
		}
	})
}

func TestSlotsAndQueuesHoldWhileTheCeilingsStoreIsDown(t *testing.T) {
	onTwoStores(t, "9/1h concurrent 1", "9/1h", func(r *rig, own, _ *flakyStore) {
		own.down.Store(true)
		for _, want := range []string{"allowed", "busy"} {
			permit, err := r.Acquire(r.ctx, by(ann))
			r.must(err)
			defer permit.Done()
			equal(t, "the call", verdict(permit.Decision()), want)
		}
	})
	onTwoStores(t, "1/10s queue", "9/1h", func(r *rig, own, _ *flakyStore) {
		own.down.Store(true)
		jobs := []*job{r.do(by(ann), 0), r.do(by(ann), 0), r.do(by(ann), 0)}
		r.at(minute)
		r.stories(jobs, "ran at 0s", "queued, ran at 10s", "queued, ran at 20s")
	})
}

func TestACallThatPassesTheQueueOfALostCounterPaysItsOthers(t *testing.T) {
	onTwoStores(t, "1/10s per global queue", "1/1h", func(r *rig, _, disk *flakyStore) {
		r.take(by(ann), "allowed")
		r.do(by(bob), 0)
		disk.down.Store(true)
		passing := r.do(by(cyd), 0)
		r.stories([]*job{passing}, "ran at 0s")
		r.take(by(cyd), "limit 1h0m0s")
		r.at(minute)
	})
}

// A halfLostStore has its second counter on a node that is down, and does not name its nodes.
type halfLostStore struct {
	*flakyStore
	lost *flakyStore
}

func (s halfLostStore) Decide(ctx context.Context, req *store.Request) error {
	return split.Decide(ctx, req, []split.Part{{Place: s.flakyStore, Counters: []int{0}}, {Place: s.lost, Counters: []int{1}}})
}

func TestAFallbackThatTakesOverACallLeavesNoChargeInThePrimary(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		primary := halfLostStore{newStore(t), newStore(t)}
		both := fallback.New(primary, fallback.Options{Logger: slog.New(slog.DiscardHandler)})
		defer both.Close()
		opts := ping(line("5/1h, 1/1h per global"))
		opts.Store = both
		r := newRig(t, opts)
		primary.lost.down.Store(true)
		r.take(by(ann), "allowed", "limit 1h0m0s")
		primary.lost.down.Store(false)
		equal(t, "what is left in the primary", r.peek(by(ann)).Results()[0].Remaining, 5)
	})
}
