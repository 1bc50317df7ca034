package sqlstore

import (
	"context"
	"database/sql"
	"fmt"
	"maps"
	"slices"

	"github.com/breather/breather/ratelimit/internal/persist"
	"github.com/breather/breather/ratelimit/store"
)

// An entry is a row of the table entries, as one attempt read it and changed it.
type entry struct {
	address
	exists bool
	// revision is the token of the edit that last wrote the row, or zero.
	revision int64

	// A counter has held, and a lease has holders.
	held    store.Held
	holders persist.Holders
	changed bool
}

func (e *entry) decode(data []byte) (err error) {
	switch {
	case len(data) == 0:
	case e.kind == leaseKind:
		e.holders, err = persist.DecodeHolders(data)
	default:
		var stored persist.Entry
		stored, err = persist.DecodeEntry(data)
		e.held = stored.Held
	}
	if err != nil {
		return unreadableError{e.id, err}
	}
	return nil
}

// An unreadableError is for an entry that is damaged, or has a newer format.
type unreadableError struct {
	id    rowID
	cause error
}

func (e unreadableError) Error() string { return fmt.Sprintf("the entry %x: %v", e.id, e.cause) }

func (e unreadableError) Unwrap() error { return e.cause }

// encode returns the columns expires and data. The data of an unused entry is NULL.
func (e *entry) encode() (int64, sql.Null[[]byte]) {
	expires := max(e.held.State.Expires, e.held.Strikes.Expires)
	for _, leaseEnd := range e.holders {
		expires = max(expires, leaseEnd)
	}
	data := sql.Null[[]byte]{Valid: expires != 0}
	if e.kind == leaseKind {
		data.V = e.holders.Encode()
	} else {
		data.V = (&persist.Entry{Key: e.key.String(), Held: e.held}).Encode()
	}
	return int64(expires), data
}

// A snapshot is some entries at one instant.
type snapshot struct {
	now store.Millis
	// entries are in the order of the addresses that were asked for.
	entries []entry
	// tentative means that it holds other edits' changes, which may never be saved.
	tentative bool
}

func (s *snapshot) find(id rowID) *entry {
	for i := range s.entries {
		if s.entries[i].id == id {
			return &s.entries[i]
		}
	}
	return nil
}

// copyOf returns some of the entries, none marked as changed. It shares no memory with them.
func (s *snapshot) copyOf(addresses []address) *snapshot {
	own := &snapshot{now: s.now, entries: make([]entry, len(addresses))}
	for i, a := range addresses {
		e := *s.find(a.id)
		own.tentative = own.tentative || e.changed
		e.changed = false
		e.held.State.Log = slices.Clone(e.held.State.Log)
		e.holders = maps.Clone(e.holders)
		own.entries[i] = e
	}
	return own
}

func (s *snapshot) update(changed []entry) {
	for _, e := range changed {
		*s.find(e.id) = e
	}
}

func (s *snapshot) changed() []entry {
	return slices.DeleteFunc(slices.Clone(s.entries), func(e entry) bool { return !e.changed })
}

func (s *snapshot) hasRevision(revision int64) bool {
	return slices.ContainsFunc(s.entries, func(e entry) bool { return e.revision == revision })
}

func emptyEntries(addresses []address) []entry {
	entries := make([]entry, len(addresses))
	for i, a := range addresses {
		entries[i].address = a
		if a.kind == leaseKind {
			entries[i].holders = persist.Holders{}
		}
	}
	return entries
}

// read is one statement, so that the entries and the time belong together. The join
// gives a row with the time even if no entry exists.
func (db session) read(ctx context.Context, addresses []address, locking string) (*snapshot, error) {
	if len(addresses) == 0 {
		now, err := db.now(ctx)
		return &snapshot{now: now}, err
	}
	ids := make([]any, len(addresses))
	for i := range addresses {
		ids[i] = addresses[i].id[:]
	}
	statement := "SELECT " + db.snapshotColumns() + " FROM (SELECT 1 AS n) AS one" +
		" LEFT JOIN @entries" + db.dialect.byID() + " ON @entries.id IN (" + list("?", len(ids)) + ")" + locking
	return db.querySnapshot(ctx, addresses, statement, ids)
}

func (db session) snapshotColumns() string {
	return db.versionAndClock() + ", " + db.dialect.autocommit() + ", @entries.id, @entries.revision, @entries.data"
}

// querySnapshot runs a statement that returns the snapshotColumns. The time is that of the last row.
func (db session) querySnapshot(ctx context.Context, addresses []address, statement string, args []any) (*snapshot, error) {
	snap := &snapshot{entries: emptyEntries(addresses)}
	err := db.query(ctx, statement, args, func(rows *sql.Rows) error {
		var version, revision sql.NullInt64
		var autocommit bool
		var id, data []byte
		if err := rows.Scan(&version, &snap.now, &autocommit, &id, &revision, &data); err != nil {
			return err
		}
		if err := checkVersion(version); err != nil {
			return err
		}
		// Open checks this too, unless the database is away at the time.
		if !autocommit && db.conn != nil && !db.store.opts.ReadOnly {
			return errNoAutocommit
		}
		if len(id) != len(rowID{}) {
			return nil
		}
		e := snap.find(rowID(id))
		e.exists = true
		e.revision = revision.Int64
		db.store.noteRevision(e.revision)
		return e.decode(data)
	})
	snap.now = db.store.time(snap.now)
	return snap, err
}
