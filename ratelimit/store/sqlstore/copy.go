package sqlstore

import (
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strconv"

	"github.com/breather/breather/ratelimit/internal/copying"
	"github.com/breather/breather/ratelimit/internal/persist"
	"github.com/breather/breather/ratelimit/store"
)

var _ store.Copier = (*Store)(nil)

// Export implements [store.Copier]. Each page has a time budget of its own. It fails at
// a row that it cannot read, so that a copy loses nothing.
func (s *Store) Export(ctx context.Context, visitor store.Visitor) (store.Millis, error) {
	counters := "@entries WHERE kind = " + strconv.Itoa(int(counterKind)) + " AND data IS NOT NULL AND"
	err := s.visitRows(ctx, counters, func(row dataRow, now store.Millis) error {
		entry, err := row.entry()
		if err != nil {
			return fmt.Errorf("sqlstore: the entry %x: %w", row.id, err)
		}
		if copying.Expires(entry.Held) <= now {
			return nil
		}
		return visitor.Entry(entry)
	})
	if err != nil {
		return 0, err
	}
	err = s.visitRows(ctx, "@records WHERE", func(row dataRow, now store.Millis) error {
		record, err := persist.DecodeRecord(row.data)
		if err != nil {
			return fmt.Errorf("sqlstore: the record %x: %w", row.id, err)
		}
		if !record.Live(now) {
			return nil
		}
		return visitor.Record(record)
	})
	if err != nil {
		return 0, err
	}
	return run(ctx, s, func(ctx context.Context, db session) (store.Millis, error) { return db.now(ctx) })
}

// A dataRow is a row of the table entries or records.
type dataRow struct{ id, data []byte }

func (r dataRow) entry() (store.Entry, error) {
	stored, err := persist.DecodeEntry(r.data)
	if err != nil {
		return store.Entry{}, err
	}
	key, err := store.ParseKey(stored.Key)
	return store.Entry{Key: key, Held: stored.Held}, err
}

type dataPage struct {
	now  store.Millis
	rows []dataRow
}

// visitRows reads a table in the order of IDs. tableAndWhere ends where a condition can follow.
func (s *Store) visitRows(ctx context.Context, tableAndWhere string, visit func(row dataRow, now store.Millis) error) error {
	statement := "SELECT id, data FROM " + tableAndWhere + " id > ? ORDER BY id LIMIT " + strconv.Itoa(pageSize)
	for after := beforeAllIDs(); ; {
		page, err := s.readDataPage(ctx, statement, after)
		if err != nil {
			return err
		}
		err = copying.Each(page.rows, func(row dataRow) error { return visit(row, page.now) })
		if err != nil || len(page.rows) < pageSize {
			return err
		}
		after = page.rows[pageSize-1].id
	}
}

func (s *Store) readDataPage(ctx context.Context, statement string, after []byte) (dataPage, error) {
	return run(ctx, s, func(ctx context.Context, db session) (page dataPage, err error) {
		if page.now, err = db.now(ctx); err != nil {
			return page, err
		}
		err = db.query(ctx, statement, []any{after}, func(rows *sql.Rows) error {
			var row dataRow
			err := rows.Scan(&row.id, &row.data)
			page.rows = append(page.rows, row)
			return err
		})
		return page, err
	})
}

// Import implements [store.Copier]. Each batch has a transaction and a time budget of its own.
func (s *Store) Import(ctx context.Context, entries []store.Entry) error {
	ctx = s.withoutTx(ctx)
	for batch := range slices.Chunk(entries, batchSize) {
		addresses := make([]address, len(batch))
		held := make([]store.Held, len(batch))
		for i, e := range batch {
			addresses[i] = counterAt(e.Key)
			held[i] = e.Held
			held[i].State.Log = slices.Clone(e.State.Log)
		}
		replace := func(snap *snapshot) {
			for i := range snap.entries {
				snap.entries[i].held = held[i]
				snap.entries[i].changed = true
			}
		}
		if err := newEdit(addresses, replace).runAtOnce(ctx, s); err != nil {
			return err
		}
	}
	return nil
}
