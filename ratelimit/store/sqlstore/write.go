package sqlstore

import (
	"bytes"
	"context"
	"database/sql"
	"slices"
)

// lock locks the entries until the transaction ends, and reads them. It inserts an
// unused row for each that is absent.
func (db session) lock(ctx context.Context, addresses []address) (*snapshot, error) {
	var err error
	if db.dialect == SQLite {
		err = db.lockSQLite(ctx)
	} else {
		rows, args := entryRows(emptyEntries(addresses))
		_, err = db.exec(ctx, db.dialect.insertOrLock(rows), args...)
	}
	if err != nil {
		return nil, err
	}
	return db.read(ctx, addresses, db.dialect.latest())
}

// lockSQLite takes the database's one write lock, and writes nothing. It must come first
// in a transaction, because SQLite does not let a transaction that has read wait for that lock.
func (db session) lockSQLite(ctx context.Context) error {
	_, err := db.exec(ctx, "UPDATE @entries SET revision = 0 WHERE 1 = 0")
	return err
}

// write saves entries that are locked.
func (db session) write(ctx context.Context, entries []entry, revision int64) error {
	rows, args := entryRows(withRevision(entries, revision))
	_, err := db.exec(ctx, db.dialect.upsert(rows, "revision", "expires", "data"), args...)
	return err
}

// writeIfUnchanged saves an entry that is not locked, unless its row has changed since it was read.
func (db session) writeIfUnchanged(ctx context.Context, e entry, revision int64) (written bool, err error) {
	var changed int64
	if e.exists {
		expires, data := e.encode()
		changed, err = db.exec(ctx, "UPDATE @entries SET revision = ?, expires = ?, data = ? WHERE id = ? AND revision = ?",
			revision, expires, data, e.id[:], e.revision)
	} else {
		rows, args := entryRows(withRevision([]entry{e}, revision))
		changed, err = db.exec(ctx, db.dialect.insertIfAbsent(rows), args...)
	}
	return changed == 1, err
}

// writeAllIfUnchanged is writeIfUnchanged for several entries, on PostgreSQL. If it
// reports false it may have written some, and the transaction must be rolled back.
//
// A row that was read is sent with its old revision, and gets the new one only by an
// update. So a row that has been deleted since is noticed too.
func (db session) writeAllIfUnchanged(ctx context.Context, entries []entry, revision int64) (written bool, err error) {
	for i := range entries {
		if !entries[i].exists {
			entries[i].revision = revision
		}
	}
	rows, args := entryRows(entries)
	statement := "INSERT INTO " + rows + " ON CONFLICT (id) DO UPDATE SET revision = ?, expires = excluded.expires, data = excluded.data" +
		" WHERE @entries.revision = excluded.revision RETURNING revision"
	count := 0
	err = db.query(ctx, statement, append(args, revision), func(rows *sql.Rows) error {
		var found int64
		err := rows.Scan(&found)
		if found == revision {
			count++
		}
		return err
	})
	return count == len(entries), err
}

func withRevision(entries []entry, revision int64) []entry {
	for i := range entries {
		entries[i].revision = revision
	}
	return entries
}

// entryRows returns the table, columns and values of an INSERT. It sorts the entries
// by ID, because transactions that lock in one order cannot deadlock.
func entryRows(entries []entry) (tableAndValues string, args []any) {
	slices.SortFunc(entries, func(a, b entry) int { return bytes.Compare(a.id[:], b.id[:]) })
	for i := range entries {
		e := &entries[i]
		expires, data := e.encode()
		args = append(args, e.id[:], int64(e.kind),
			numberOrNull(e.key.Guild), numberOrNull(e.key.User), numberOrNull(e.key.Offender), e.revision, expires, data)
	}
	const columns = "@entries (id, kind, guild_id, user_id, offender_id, revision, expires, data)"
	return columns + " VALUES " + list("(?, ?, ?, ?, ?, ?, ?, ?)", len(entries)), args
}
