package sqlstore

import (
	"context"
	"database/sql"
	"time"

	"github.com/breather/breather/ratelimit/internal/copying"
	"github.com/breather/breather/ratelimit/store"
)

// A querier is a connection or a transaction.
type querier interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

// A session runs the statements of one attempt, on one connection or in one transaction.
type session struct {
	store   *Store
	dialect Dialect
	querier querier
	// conn is nil inside a transaction.
	conn *sql.Conn
	// skipsUserLocks makes a statement fail at once where it would wait for a user's entry.
	skipsUserLocks bool
	// sharedLockWait, if set, makes a statement fail once it has waited that long for a shared entry.
	sharedLockWait time.Duration
}

// exec returns the number of rows that the statement changed.
func (db session) exec(ctx context.Context, statement string, args ...any) (int64, error) {
	if db.store.opts.ReadOnly {
		return 0, copying.ErrReadOnly
	}
	result, err := db.querier.ExecContext(ctx, db.dialect.render(statement, db.store.opts.TablePrefix), args...)
	db.store.health.hear(err)
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}

// query calls scan for each row.
func (db session) query(ctx context.Context, statement string, args []any, scan func(*sql.Rows) error) error {
	rows, err := db.querier.QueryContext(ctx, db.dialect.render(statement, db.store.opts.TablePrefix), args...)
	db.store.health.hear(err)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := scan(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

// takeTurnToWrite runs write while no other writer of this store does, where the dialect needs that.
func (db session) takeTurnToWrite(ctx context.Context, write func() error) error {
	if db.store.opts.ReadOnly {
		return copying.ErrReadOnly
	}
	if db.dialect == SQLite {
		if err := db.store.sqliteWriter.lock(ctx); err != nil {
			return err
		}
		defer db.store.sqliteWriter.unlock()
	}
	return write()
}

// transact runs do in a new transaction, and commits it unless do fails.
func (db session) transact(ctx context.Context, do func(tx session) error) error {
	return db.takeTurnToWrite(ctx, func() error {
		tx, err := db.conn.BeginTx(ctx, &sql.TxOptions{Isolation: db.dialect.isolation()})
		db.store.health.hear(err)
		if err != nil {
			return err
		}
		defer func() { _ = tx.Rollback() }() // it does nothing after a commit
		inTx := db
		inTx.querier = tx
		inTx.conn = nil
		if err := do(inTx); err != nil {
			return err
		}
		return tx.Commit()
	})
}

// versionAndClock are the first two columns of a query that starts an operation.
func (db session) versionAndClock() string {
	return "(SELECT version FROM @schema), " + db.dialect.clock()
}

// now checks the schema's version, and tells the time.
func (db session) now(ctx context.Context) (store.Millis, error) {
	var version sql.NullInt64
	var clock store.Millis
	err := db.query(ctx, "SELECT "+db.versionAndClock(), nil, func(rows *sql.Rows) error { return rows.Scan(&version, &clock) })
	if err != nil {
		return 0, err
	}
	return db.store.time(clock), checkVersion(version)
}

// time is the database's clock, unless a test has given another.
func (s *Store) time(clock store.Millis) store.Millis {
	if s.opts.Now != nil {
		return store.Millis(s.opts.Now().UnixMilli())
	}
	return clock
}
