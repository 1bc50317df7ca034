package sqlstore

import (
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/breather/breather/ratelimit/internal/persist"
	"github.com/breather/breather/ratelimit/store"
)

// keepChanges is how long a watcher may be cut off before it has to read all records again.
const keepChanges store.Millis = 10 * 60 * 1000

// Put implements [store.Records].
func (s *Store) Put(ctx context.Context, record store.Record) error {
	ctx, cancel := context.WithTimeoutCause(ctx, s.opts.Timeout, noAnswer(s.opts.Timeout, nil))
	defer cancel()
	record.Value = slices.Clone(record.Value)
	if err := s.recordWriter.lock(ctx); err != nil {
		return s.explain(fmt.Errorf("sqlstore: %w", err))
	}
	_, err := run(ctx, s, withoutResult(func(ctx context.Context, db session) error {
		return db.transact(ctx, func(tx session) error { return tx.put(ctx, record) })
	}))
	s.recordWriter.unlock()
	if err != nil {
		return err
	}
	for _, w := range s.watchersOf(record.Table) {
		if err := w.catchUp(ctx); err != nil {
			return fmt.Errorf("the record is stored, but is not in force in this process yet: %w", err)
		}
	}
	return nil
}

// put writes a record and logs the change. It holds one lock for all records until it
// commits. With a sequence in its place, a lower number could commit later, after a
// watcher had gone past it.
func (db session) put(ctx context.Context, record store.Record) error {
	snap, err := db.lock(ctx, []address{{id: idOf("changes"), kind: leaseKind}})
	if err != nil {
		return err
	}
	last, err := db.lastChange(ctx)
	if err != nil {
		return err
	}
	id := idOf("record", record.Table, record.Group, record.Name)
	table := numberOf(record.Table)
	guild := numberOf(record.Group)
	data := persist.EncodeRecord(record)
	if len(record.Value) == 0 {
		_, err = db.exec(ctx, "DELETE FROM @records WHERE id = ?", id[:])
	} else {
		expires := sql.NullInt64{Int64: int64(record.Expires), Valid: record.Expires != 0}
		upsert := db.dialect.upsert("@records (id, table_id, guild_id, expires, data) VALUES (?, ?, ?, ?, ?)", "expires", "data")
		_, err = db.exec(ctx, upsert, id[:], table, guild, expires, data)
	}
	if err != nil {
		return err
	}
	_, err = db.exec(ctx, "INSERT INTO @changes (number, token, table_id, guild_id, expires, data) VALUES (?, ?, ?, ?, ?, ?)",
		last.number+1, newToken(), table, guild, int64(snap.now+keepChanges), data)
	return err
}

// List implements [store.Records].
func (s *Store) List(ctx context.Context, table, group string) ([]store.Record, error) {
	records, err := s.readRecords(ctx, table, guildRange{first: numberOf(group), last: numberOf(group)})
	records = slices.DeleteFunc(records, func(r store.Record) bool { return r.Group != group })
	slices.SortFunc(records, func(a, b store.Record) int { return strings.Compare(a.Name, b.Name) })
	return records, err
}

// A guildRange selects records by guild_id.
type guildRange struct {
	first, last int64
	// condition is empty, or SQL that starts with AND.
	condition string
}

// A recordPage is some live records, and the place in the index where their page ends.
type recordPage struct {
	records []store.Record
	guild   int64
	id      []byte
	full    bool
}

// readRecords returns a table's live records in a range of guild_id. Each page has a time budget of its own.
func (s *Store) readRecords(ctx context.Context, table string, guilds guildRange) ([]store.Record, error) {
	var records []store.Record
	page := recordPage{guild: guilds.first, id: beforeAllIDs(), full: true}
	for page.full {
		previous := page
		var err error
		page, err = run(ctx, s, func(ctx context.Context, db session) (recordPage, error) {
			return db.readRecordPage(ctx, table, previous, guilds)
		})
		if err != nil {
			return nil, err
		}
		records = append(records, page.records...)
	}
	return records, nil
}

func (db session) readRecordPage(ctx context.Context, table string, after recordPage, guilds guildRange) (page recordPage, err error) {
	now, err := db.now(ctx)
	if err != nil {
		return page, err
	}
	statement := "SELECT guild_id, id, data FROM @records" +
		" WHERE table_id = ? AND guild_id BETWEEN ? AND ? AND (guild_id > ? OR id > ?)" + guilds.condition +
		" ORDER BY guild_id, id LIMIT " + strconv.Itoa(pageSize)
	count := 0
	err = db.query(ctx, statement, []any{numberOf(table), after.guild, guilds.last, after.guild, after.id}, func(rows *sql.Rows) error {
		var data []byte
		if err := rows.Scan(&page.guild, &page.id, &data); err != nil {
			return err
		}
		count++
		if record, ok := db.store.decodeRecord(table, data); ok && record.Live(now) {
			page.records = append(page.records, record)
		}
		return nil
	})
	page.full = count == pageSize
	return page, err
}

// decodeRecord reports false for a record of another table. It logs and leaves out one
// that it cannot read, so that one bad row does not cost every grant.
func (s *Store) decodeRecord(table string, data []byte) (store.Record, bool) {
	record, err := persist.DecodeRecord(data)
	if err != nil {
		s.log.Warn("the store left out a record", err)
	}
	return record, err == nil && record.Table == table
}
