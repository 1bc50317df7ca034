package sqlstore

import (
	"context"
	"maps"

	"github.com/breather/breather/ratelimit/store"
)

// Renew implements [store.Store]. It never uses the caller's transaction, because it is
// called in the background, and a transaction serves one goroutine.
func (s *Store) Renew(ctx context.Context, lease store.Lease) error {
	renew := newEdit([]address{leaseAt(lease.Key)}, func(snap *snapshot) {
		snap.entries[0].dropExpiredHolders(snap.now)
		snap.entries[0].hold(lease, snap.now)
	})
	return renew.run(s.withoutTx(ctx), s)
}

// Release implements [store.Store]. It uses the caller's transaction while that is open,
// because the transaction has locked the lease's row.
func (s *Store) Release(ctx context.Context, lease store.Lease) error {
	release := newEdit([]address{leaseAt(lease.Key)}, func(snap *snapshot) { snap.entries[0].release(lease.Holder) })
	err := release.run(ctx, s)
	if err != nil && s.txOf(ctx) != nil {
		return s.Release(s.withoutTx(ctx), lease) // the transaction has ended
	}
	s.repeatIfBusy(ctx, release, err)
	return err
}

func (e *entry) dropExpiredHolders(now store.Millis) {
	maps.DeleteFunc(e.holders, func(_ string, expires store.Millis) bool { return expires <= now })
}

func (e *entry) hold(lease store.Lease, now store.Millis) {
	e.holders[lease.Holder] = now + lease.TTL
	e.changed = true
}

// release reports whether the holder had a slot.
func (e *entry) release(holder string) bool {
	_, held := e.holders[holder]
	delete(e.holders, holder)
	e.changed = e.changed || held
	return held
}
