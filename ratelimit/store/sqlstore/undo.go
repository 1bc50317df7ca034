package sqlstore

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/breather/breather/ratelimit/internal/adjust"
	"github.com/breather/breather/ratelimit/store"
)

const (
	// undoFor is how long the store tries to give back a charge or a slot after its caller has gone.
	undoFor   = 15 * time.Second
	undoEvery = 250 * time.Millisecond
)

// A write is one try at saving a group's changes.
type write struct {
	// revision goes into every row that is written.
	revision int64
	// addresses are set when it is sent.
	addresses []address
	state     atomic.Int32
}

type writeState int32

const (
	planned writeState = iota
	// sent means that it was sent to be committed, and no answer has come.
	sent
	stored
	dropped
)

func newWrite() *write { return &write{revision: newToken()} }

// is reports false for a nil write.
func (w *write) is(state writeState) bool { return w != nil && writeState(w.state.Load()) == state }

func (w *write) set(state writeState) { w.state.Store(int32(state)) }

func (w *write) send(addresses []address) {
	w.addresses = addresses
	w.set(sent)
}

// drop does nothing for a nil write, or one that has been seen in the rows.
func (w *write) drop() {
	if w != nil && !w.is(stored) {
		w.set(dropped)
	}
}

// undoIfStored follows a write that may be committed although its caller was told of an
// error. It frees the lease, and refunds the charge if asked to.
func (s *Store) undoIfStored(req *store.Request, w *write, refund bool) {
	// The map is keyed by the revision, which the other calls of the write's group share.
	if _, followed := s.unconfirmed.LoadOrStore(w.revision, w); !followed {
		time.AfterFunc(undoFor, func() { s.unconfirmed.Delete(w.revision) })
	}
	s.keepTrying(addressesOf(req), func(snap *snapshot) (done bool) {
		found := w.is(stored)
		if found && refund {
			snap.adjust(req.Counters, adjust.Refund)
		}
		released := req.Lease != nil && snap.entries[len(snap.entries)-1].release(req.Lease.Holder)
		return found || released || w.is(dropped)
	})
}

// noteRevision is called for every row that is read. A call reads a row before it
// writes it, so no call of this process can hide a late write from its undoing.
func (s *Store) noteRevision(revision int64) {
	if w, found := s.unconfirmed.Load(revision); found {
		w.(*write).set(stored)
	}
}

// repeatIfBusy goes on with an edit that returns a charge or a slot, if its error says that
// the database was busy. Its caller asks only once.
func (s *Store) repeatIfBusy(ctx context.Context, e *edit, err error) {
	if errors.Is(err, store.ErrBusy) && s.txOf(ctx) == nil {
		s.keepTrying(e.addresses, func(snap *snapshot) (done bool) {
			e.apply(snap)
			return true
		})
	}
}

// keepTrying repeats an edit in the background until it is done. It stops early if
// one try may have been saved, because another might then refund twice.
func (s *Store) keepTrying(addresses []address, apply func(*snapshot) (done bool)) {
	s.running.Go(func() {
		ctx, cancel := context.WithTimeout(s.ctx, undoFor)
		defer cancel()
		for {
			done := false
			e := newEdit(addresses, func(snap *snapshot) { done = apply(snap) })
			e.locksFirst = true
			err := e.run(ctx, s)
			if err == nil && done || !sleep(ctx, undoEvery) || err != nil && e.mayBeStored() {
				return
			}
		}
	})
}
