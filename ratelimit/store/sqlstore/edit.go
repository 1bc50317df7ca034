package sqlstore

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"
)

var (
	errUnconfirmed = errors.New("the connection broke during a write, which may or may not have been made")
	// errNotWritten only rolls a transaction back, and is no failure.
	errNotWritten = errors.New("the entries were not written")
)

// An edit changes some entries in one atomic step.
type edit[T any] struct {
	addresses []address
	// apply changes a snapshot's entries and marks them. It is called again whenever
	// the entries are read again, and its last result is the edit's.
	apply func(*snapshot) T
	// revision goes into every row that the edit writes.
	revision int64

	// result is from the latest apply.
	result atomic.Pointer[T]
	// inDoubt means that a write was sent to be committed, and no answer has said that it failed.
	inDoubt atomic.Bool
}

func newEdit[T any](addresses []address, apply func(*snapshot) T) *edit[T] {
	return &edit[T]{addresses: addresses, apply: apply, revision: newToken()}
}

// change is an edit without a result.
func change(addresses []address, apply func(*snapshot)) *edit[struct{}] {
	return newEdit(addresses, func(snap *snapshot) struct{} {
		apply(snap)
		return struct{}{}
	})
}

// run makes the edit in the context's transaction, if it has one.
func (e *edit[T]) run(ctx context.Context, s *Store) (T, error) {
	if tx := s.txOf(ctx); tx != nil {
		return runInTx(ctx, s, tx, e.attemptInTx)
	}
	return run(ctx, s, e.attempt)
}

// applyTo returns the entries that must be written.
func (e *edit[T]) applyTo(snap *snapshot) []entry {
	e.result.Store(new(e.apply(snap)))
	return snap.changed()
}

// outcome pairs an error with the latest result.
func (e *edit[T]) outcome(err error) (result T, _ error) {
	if err == nil {
		result = *e.result.Load()
	}
	return result, err
}

func (e *edit[T]) attempt(ctx context.Context, db session) (T, error) {
	snap, err := db.read(ctx, e.addresses, "")
	if err != nil {
		return e.outcome(err)
	}
	if e.inDoubt.Load() {
		// An earlier attempt got no answer. Writing again might charge twice.
		if !snap.hasRevision(e.revision) {
			err = errUnconfirmed
		}
		return e.outcome(err)
	}
	changed := e.applyTo(snap)
	if len(changed) == 0 {
		return e.outcome(nil)
	}

	// The first two ways have fewer statements, and give way if another edit came first.
	written := false
	switch {
	case len(e.addresses) == 1:
		written, err = e.writeOne(ctx, db, changed[0])
	case len(e.addresses) == len(changed) && db.dialect == PostgreSQL:
		written, err = e.commit(ctx, db, func(tx session) (bool, error) { return tx.writeAllIfUnchanged(ctx, changed, e.revision) })
	}
	if !written && err == nil {
		_, err = e.commit(ctx, db, func(tx session) (bool, error) { return e.lockAndWrite(ctx, tx) })
	}
	if err != nil && ctx.Err() == nil && faultOf(err) != unreachable {
		e.inDoubt.Store(false) // the database has refused the write
	}
	return e.outcome(err)
}

// writeOne saves the edit's only entry with one statement, and no transaction.
func (e *edit[T]) writeOne(ctx context.Context, db session, changed entry) (written bool, err error) {
	err = db.takeTurnToWrite(ctx, func() (err error) {
		e.inDoubt.Store(true)
		if written, err = db.writeIfUnchanged(ctx, changed, e.revision); err == nil {
			e.inDoubt.Store(written)
		}
		return err
	})
	return written, err
}

// commit runs write in a new transaction, which is rolled back unless write reports true.
func (e *edit[T]) commit(ctx context.Context, db session, write func(tx session) (bool, error)) (written bool, err error) {
	err = db.transact(ctx, func(tx session) (err error) {
		if written, err = write(tx); err != nil || !written {
			return cmp.Or(err, errNotWritten)
		}
		e.inDoubt.Store(true) // the commit comes next
		return nil
	})
	if errors.Is(err, errNotWritten) {
		err = nil
	}
	return written, err
}

// lockAndWrite reports false if the edit changes nothing.
func (e *edit[T]) lockAndWrite(ctx context.Context, tx session) (written bool, err error) {
	snap, err := tx.lock(ctx, e.addresses)
	if err != nil {
		return false, err
	}
	changed := e.applyTo(snap)
	if len(changed) == 0 {
		return false, nil
	}
	return true, tx.write(ctx, changed, e.revision)
}

// attemptInTx makes the edit in the caller's transaction. It reads first, so that a denial
// locks nothing. On SQLite it locks first: see [session.lockSQLite].
func (e *edit[T]) attemptInTx(ctx context.Context, tx session) (T, error) {
	if tx.dialect != SQLite {
		snap, err := tx.read(ctx, e.addresses, "")
		if err != nil || len(e.applyTo(snap)) == 0 {
			return e.outcome(err)
		}
	}
	_, err := e.lockAndWrite(ctx, tx)
	return e.outcome(err)
}
