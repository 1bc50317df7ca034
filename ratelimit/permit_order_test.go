package ratelimit_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
)

// A slowStore takes a second before a refund or a renewal has its effect.
type slowStore struct{ store.Store }

func (s slowStore) Refund(ctx context.Context, charged []store.Counter) error {
	time.Sleep(sec)
	return s.Store.Refund(ctx, charged)
}

func (s slowStore) Renew(ctx context.Context, lease store.Lease) error {
	time.Sleep(sec)
	return s.Store.Renew(ctx, lease)
}

func onSlowStore(t *testing.T, limit string, test func(*rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		opts := ping(line(limit))
		opts.Store = slowStore{newStore(t)}
		test(newRig(t, opts))
	})
}

// try acquires a permit, finishes it at once, and returns the verdict.
func (r *rig) try(call Call) string {
	permit, err := r.Acquire(r.ctx, call)
	r.must(err)
	defer permit.Done()
	return verdict(permit.Decision())
}

func TestAFailedCallIsRefundedBeforeItsSlotIsFreed(t *testing.T) {
	for name, fail := range map[string]func(*rig, func()){
		"Fail": func(r *rig, work func()) {
			permit := r.acquire(by(ann), "allowed")
			work()
			permit.Fail()
		},
		"Do": func(r *rig, work func()) {
			_, err := r.Do(r.ctx, by(ann), ratelimit.Job{Run: func(context.Context, ratelimit.Decision) error {
				work()
				return errors.New("it failed")
			}})
			wantError(r.t, err, "it failed")
		},
	} {
		t.Run(name, func(t *testing.T) {
			onSlowStore(t, "2/1h concurrent 1 refund", func(r *rig) {
				go fail(r, func() { time.Sleep(sec) })
				r.at(1500 * ms) // the refund is on its way
				equal(r.t, "during the refund", r.try(by(ann)), "busy")
				r.at(2 * sec)
				equal(r.t, "after it", r.try(by(ann, costing(2))), "allowed")
			})
		})
	}
}

func TestALateRenewalDoesNotTakeAFreedSlotAgain(t *testing.T) {
	onSlowStore(t, "9/1h concurrent 1", func(r *rig) {
		permit := r.acquire(by(ann), "allowed")
		r.at(5500 * ms) // the first renewal is on its way
		permit.Done()
		r.at(7 * sec)
		equal(r.t, "the next call", r.try(by(ann)), "allowed")
	})
}
