package ratelimit_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"

	"github.com/breather/breather/ratelimit/store"
)

// A lostReplyStore settles, and then reports an error.
type lostReplyStore struct{ *flakyStore }

func (s lostReplyStore) Settle(ctx context.Context, charged []store.Counter, cost store.Amount) error {
	return errors.Join(s.flakyStore.Settle(ctx, charged, cost), errDown)
}

func TestAPermitDoesNotSettleAgainAfterAStoreError(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		opts := ping(line("100/m"))
		opts.Store = lostReplyStore{newStore(t)}
		r := newRig(t, opts)
		p, err := r.Acquire(r.ctx, by(ann))
		r.must(err)
		wantInvalid(t, p.Settle(r.ctx, -1), "between 0 and")
		wantError(t, p.Settle(r.ctx, 40), errDown.Error())
		r.at(day)
		for range 200 { // other charges come and go
			r.must(r.Refund(r.ctx, r.take(by(bob), "allowed")))
		}
		r.must(p.Settle(r.ctx, 40))
		equal(t, "a day later", r.balances(by(ann)), "[100]")
	})
}

func TestAPermitIsSettledAfterTheEngineIsClosed(t *testing.T) {
	twoProcesses(t, ping(line("100/m")), func(a, b *rig) {
		p, err := a.Acquire(a.ctx, by(ann))
		a.must(err)
		a.must(a.Close())
		a.must(p.Settle(a.ctx, 40))
		equal(t, "what is left", b.balances(by(ann)), "[60]")
	})
}
