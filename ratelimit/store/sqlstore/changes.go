package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"strconv"

	"github.com/breather/breather/ratelimit/store"
)

var errPositionLost = errors.New("the log of changes does not hold the last change that was seen")

// A position is a change in the log. The zero position is before the first change.
type position struct {
	number int64
	// token is random. It tells two changes with one number apart, as after a restore from a backup.
	token int64
}

func (db session) lastChange(ctx context.Context) (last position, err error) {
	err = db.query(ctx, "SELECT number, token FROM @changes ORDER BY number DESC LIMIT 1", nil, func(rows *sql.Rows) error {
		return rows.Scan(&last.number, &last.token)
	})
	return last, err
}

type changePage struct {
	records []store.Record
	end     position
	full    bool
}

// readChanges returns a table's changes after a position, in order, and the position after them.
func (s *Store) readChanges(ctx context.Context, table string, after position) ([]store.Record, position, error) {
	var records []store.Record
	page := changePage{end: after, full: true}
	for page.full {
		start := page.end
		var err error
		page, err = run(ctx, s, func(ctx context.Context, db session) (changePage, error) { return db.readChangePage(ctx, table, start) })
		if err != nil {
			return nil, after, err
		}
		records = append(records, page.records...)
	}
	return records, page.end, nil
}

// readChangePage reads the change at start too, to check that the log still holds it.
func (db session) readChangePage(ctx context.Context, table string, start position) (changePage, error) {
	page := changePage{end: start}
	found := start == position{}
	count := 0
	statement := "SELECT number, token, CASE WHEN number > ? AND table_id = ? THEN data END FROM @changes" +
		" WHERE number >= ? ORDER BY number LIMIT " + strconv.Itoa(pageSize)
	err := db.query(ctx, statement, []any{start.number, numberOf(table), start.number}, func(rows *sql.Rows) error {
		var at position
		var data []byte
		if err := rows.Scan(&at.number, &at.token, &data); err != nil {
			return err
		}
		count++
		if at == start {
			found = true
			return nil
		}
		if !found || at.number != page.end.number+1 {
			return errPositionLost
		}
		page.end = at
		if len(data) == 0 {
			return nil
		}
		if record, ok := db.store.decodeRecord(table, data); ok {
			page.records = append(page.records, record)
		}
		return nil
	})
	if err == nil && !found {
		err = errPositionLost
	}
	page.full = count == pageSize
	return page, err
}
