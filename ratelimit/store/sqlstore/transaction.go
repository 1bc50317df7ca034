package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"

	"github.com/breather/breather/ratelimit/internal/transaction"
)

// txKey names the store, because a transaction is of no use to a store on another database.
type txKey struct{ store *Store }

// WithTx returns a context whose calls are charged in tx, which must be a transaction on
// the store's database. Give it to the engine's Take, Acquire or Do. The charge, a
// denial's violation and a concurrent slot then commit or roll back with tx. So does a
// cooldown that is set with this context.
//
// If the store fails inside tx, it rolls tx back, and the call is denied as unavailable
// whatever its policy says of store errors. A fallback does not answer such a call. So
// work that tx holds is never committed without its charge.
//
// Other calls on the same counters wait until tx ends, for no longer than
// [Options.Timeout], so keep it short. The charge can be refunded or settled only in
// tx, while it is open. Resets, grants and overrides never use tx.
//
// Peek takes the context too. Only this store's counters join tx, so a policy's Store must name
// this one. Events and statistics are sent at the decision, and stay after a rollback. Violations
// do not, so a handler that rolls back every denial never escalates. A slot is free at once after
// a rollback, and a job that goes on takes it again at its next renewal.
//
// A cooldown that is set in tx wakes no waiting call, and does not end a fresh count. Until
// that ends, the member is told too short a wait.
//
// Under SERIALIZABLE on MySQL, unrelated users deadlock, because a read locks the gaps between
// rows. On PostgreSQL they do not conflict, but a denial locks and rewrites its rows, and a Peek
// can conflict. The store cannot repeat tx, so run it again after an error.
func (s *Store) WithTx(ctx context.Context, tx *sql.Tx) context.Context {
	return context.WithValue(transaction.Mark(ctx), txKey{s}, &callerTx{tx})
}

// A callerTx is what WithTx was given, which may be nil by mistake.
type callerTx struct{ *sql.Tx }

func (s *Store) txOf(ctx context.Context) *callerTx {
	tx, _ := ctx.Value(txKey{s}).(*callerTx)
	return tx
}

func (s *Store) withoutTx(ctx context.Context) context.Context {
	return context.WithValue(ctx, txKey{s}, nil)
}

// runInTx does an operation in the caller's transaction, and rolls that back if it fails.
// After an error the transaction may hold the charge or not, and after a deadlock MySQL
// would commit each of the caller's next statements by itself.
func runInTx[T any](ctx context.Context, s *Store, tx *callerTx, do operation[T]) (result T, err error) {
	if tx.Tx == nil {
		return result, errors.New("sqlstore: WithTx was given a nil transaction")
	}
	if s.ctx.Err() != nil {
		s.rollBack(tx)
		return result, errClosed
	}
	attempt := func(ctx context.Context) (T, error) {
		return do(ctx, session{store: s, dialect: s.dialect, querier: tx.Tx})
	}
	// Only SQLite leaves a transaction as it was when it meets a lock.
	again := func(f fault) bool { return f == locked && s.dialect == SQLite }
	result, err = retry(ctx, s.opts.Timeout, attempt, again)
	if err == nil || errors.Is(err, sql.ErrTxDone) {
		return result, err
	}
	err = s.explain(err)
	s.rollBack(tx)
	switch faultOf(err) {
	case conflict:
		if s.dialect == SQLite {
			err = fmt.Errorf("%w: another connection has written since the transaction's first read, so charge before you read", err)
		}
	case noTables:
		err = s.reportMissingTables(err)
	case permissionDenied:
		err = privilegeError{"SELECT, INSERT and UPDATE on the tables " + s.opts.TablePrefix + "*", err}
	}
	return result, fmt.Errorf("%w; the transaction is rolled back", err)
}

// rollBack does not wait long for the database. The transaction refuses further
// statements, and a commit, from the moment that its Rollback is called.
func (s *Store) rollBack(tx *callerTx) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		_ = tx.Rollback() // if this fails the connection is broken, which rolls back too
	}()
	select {
	case <-done:
	case <-time.After(s.opts.Timeout):
	}
}

// readsBeforeLocking reports whether an edit in the caller's transaction starts with a
// plain read, so that a denial locks nothing.
func (db session) readsBeforeLocking(ctx context.Context, e *edit) (bool, error) {
	switch {
	case !e.mayDeny || db.dialect == SQLite: // see lockSQLite
		return false, nil
	case e.onlyReads || db.dialect == MySQL:
		return true, nil
	}
	// Under SERIALIZABLE, PostgreSQL counts a read as one of the whole page, where other users' rows are.
	var isolation string
	err := db.query(ctx, "SELECT current_setting('transaction_isolation')", nil, func(rows *sql.Rows) error { return rows.Scan(&isolation) })
	return isolation != "serializable", err
}
