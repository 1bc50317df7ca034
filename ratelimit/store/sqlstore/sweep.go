package sqlstore

import (
	"context"
	"database/sql"
	"slices"
	"strconv"

	"github.com/breather/breather/ratelimit/store"
)

func (s *Store) sweepRegularly() {
	for sleep(s.ctx, s.opts.SweepEvery) {
		if err := s.sweep(s.ctx); err != nil && s.ctx.Err() == nil {
			s.log.Warn("the store could not delete what has expired", err)
		}
	}
}

// A sweepStep deletes one batch, and reports whether more may be left.
type sweepStep func(ctx context.Context, db session, now store.Millis) (more bool, err error)

// sweep deletes what has expired, in batches, so that no call waits long for it.
func (s *Store) sweep(ctx context.Context) error {
	for _, step := range []sweepStep{deleteExpired("@entries"), deleteExpired("@records"), deleteOldChanges} {
		batch := func(ctx context.Context, db session) (bool, error) {
			now, err := db.now(ctx)
			if err != nil {
				return false, err
			}
			return step(ctx, db, now)
		}
		for more := true; more; {
			var err error
			if more, err = run(ctx, s, batch); err != nil {
				return err
			}
		}
	}
	return nil
}

// deleteExpired skips locked rows, so it waits for no call, and processes that sweep at once share the work.
func deleteExpired(table string) sweepStep {
	return func(ctx context.Context, db session, now store.Millis) (bool, error) {
		inTransaction, inStatement := db.dialect.sweepSizes()
		var ids []any
		err := db.transact(ctx, func(tx session) error {
			if tx.dialect == SQLite {
				if err := tx.lockSQLite(ctx); err != nil {
					return err
				}
			}
			statement := "SELECT id FROM " + table + " WHERE expires <= ? ORDER BY expires LIMIT " + strconv.Itoa(inTransaction)
			err := tx.query(ctx, statement+tx.dialect.skipLocked(), []any{int64(now)}, func(rows *sql.Rows) error {
				var id []byte
				err := rows.Scan(&id)
				ids = append(ids, id)
				return err
			})
			if err != nil {
				return err
			}
			for some := range slices.Chunk(ids, inStatement) {
				if _, err := tx.exec(ctx, "DELETE FROM "+table+" WHERE id IN ("+list("?", len(some))+")", some...); err != nil {
					return err
				}
			}
			return nil
		})
		return len(ids) == inTransaction, err
	}
}

// deleteOldChanges keeps the newest of the expired changes. The next change takes its
// number from it, and the watchers of a quiet log still find their position there.
func deleteOldChanges(ctx context.Context, db session, now store.Millis) (bool, error) {
	var keep int64
	expired := 0
	statement := "SELECT number FROM @changes WHERE expires <= ? ORDER BY number LIMIT " + strconv.Itoa(batchSize)
	err := db.query(ctx, statement, []any{int64(now)}, func(rows *sql.Rows) error {
		expired++
		return rows.Scan(&keep)
	})
	if err != nil || expired < 2 {
		return false, err
	}
	err = db.transact(ctx, func(tx session) error {
		_, err := tx.exec(ctx, "DELETE FROM @changes WHERE number < ?", keep)
		return err
	})
	return expired == batchSize, err
}
