package sqlstore

import (
	"context"
	"database/sql"
	"slices"
	"strconv"
	"strings"
	"time"
)

// lock locks the entries until the transaction ends, and reads them. It inserts an
// unused row for each that is absent.
func (db session) lock(ctx context.Context, addresses []address) (*snapshot, error) {
	switch db.dialect {
	case PostgreSQL:
		rows, args := db.entryRows(emptyEntries(addresses))
		return db.querySnapshot(ctx, addresses, db.dialect.insertOrLock(rows)+" RETURNING "+db.snapshotColumns(), args)
	case MySQL:
		if err := db.lockMySQL(ctx, addresses); err != nil {
			return nil, err
		}
		// Without FOR UPDATE, it would read the rows as they were when the caller's transaction began.
		return db.read(ctx, addresses, " FOR UPDATE")
	default:
		if err := db.lockSQLite(ctx); err != nil {
			return nil, err
		}
		return db.read(ctx, addresses, "")
	}
}

func (db session) lockMySQL(ctx context.Context, addresses []address) error {
	if db.skipsUserLocks {
		ofUsers := slices.DeleteFunc(slices.Clone(addresses), func(a address) bool { return !a.ofUser() })
		if _, err := db.read(ctx, ofUsers, " FOR UPDATE NOWAIT"); err != nil {
			return err
		}
	}
	rows, args := db.entryRows(emptyEntries(addresses))
	_, err := db.exec(ctx, db.dialect.insertOrLock(rows), args...)
	return err
}

// lockSQLite takes the database's one write lock, and writes nothing. It must come first
// in a transaction, because SQLite does not let a transaction that has read wait for that lock.
func (db session) lockSQLite(ctx context.Context) error {
	_, err := db.exec(ctx, "UPDATE @entries SET revision = 0 WHERE 1 = 0")
	return err
}

// write saves entries that are locked.
func (db session) write(ctx context.Context, entries []entry, revision int64) error {
	rows, args := db.entryRows(withRevision(entries, revision))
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
		rows, args := db.entryRows(withRevision([]entry{e}, revision))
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
	rows, args := db.entryRows(entries)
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

// entryRows returns the table, columns and values of an INSERT. It sorts the entries into the order of locks.
func (db session) entryRows(entries []entry) (tableAndValues string, args []any) {
	slices.SortFunc(entries, func(a, b entry) int { return inLockOrder(a.address, b.address) })
	rows := make([]string, len(entries))
	for i := range entries {
		e := &entries[i]
		expires, data := e.encode()
		rows[i] = "(?, " + db.kindValue(e.address) + ", ?, ?, ?, ?, ?, ?)"
		args = append(args, e.id[:], int64(e.kind),
			numberOrNull(e.key.Guild), numberOrNull(e.key.User), numberOrNull(e.key.Offender), e.revision, expires, data)
	}
	const columns = "@entries (id, kind, guild_id, user_id, offender_id, revision, expires, data)"
	return columns + " VALUES " + strings.Join(rows, ", "), args
}

// sharedLockWaitFor says how long a transaction may wait for a shared entry while it holds less
// shared ones, or zero for no limit. A process of an earlier release locks by ID alone, so the
// two can deadlock. PostgreSQL looks for that only after a second, when both calls have failed.
func (db session) sharedLockWaitFor(addresses []address) time.Duration {
	if db.dialect != PostgreSQL || narrowest(addresses).reach() == widest(addresses).reach() {
		return 0
	}
	return min(db.store.opts.Timeout/4, time.Minute)
}

// kindValue is a row's value for the column kind. PostgreSQL has no NOWAIT for an INSERT, but
// it works out each row's values just before it locks that row. So this value also sets the
// transaction's lock timeout for that row, in milliseconds. Zero is none.
func (db session) kindValue(a address) string {
	if db.dialect != PostgreSQL || !db.skipsUserLocks && db.sharedLockWait == 0 {
		return "?"
	}
	var timeout int64
	switch {
	case !a.ofUser():
		timeout = db.sharedLockWait.Milliseconds()
	case db.skipsUserLocks:
		timeout = 1
	}
	return "CASE WHEN set_config('lock_timeout', '" + strconv.FormatInt(timeout, 10) + "', true) <> '' THEN CAST(? AS SMALLINT) END"
}
