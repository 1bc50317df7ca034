package sqlstore

import (
	"bytes"
	"context"
	"database/sql"
	"fmt"
	"slices"

	"github.com/breather/breather/ratelimit/internal/persist"
	"github.com/breather/breather/ratelimit/store"
)

// A kind says what an entry's data is.
type kind int64

const (
	counterKind kind = 0 // a counter, or a user's violations of it
	leaseKind   kind = 1
)

// An address says which row of the table entries holds a key.
type address struct {
	id   rowID
	kind kind
	key  store.Key
}

func counterAt(key store.Key) address {
	return address{id: idOf("counter", key.String()), kind: counterKind, key: key}
}

func leaseAt(key store.Key) address {
	return address{id: idOf("lease", key.String()), kind: leaseKind, key: key}
}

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
		return fmt.Errorf("the entry %x: %w", e.id, err)
	}
	return nil
}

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
	snap := &snapshot{entries: emptyEntries(addresses)}
	if len(addresses) == 0 {
		var err error
		snap.now, err = db.now(ctx)
		return snap, err
	}
	ids := make([]any, len(addresses))
	for i := range addresses {
		ids[i] = addresses[i].id[:]
	}
	statement := "SELECT " + db.versionAndClock() + ", e.id, e.revision, e.data FROM (SELECT 1 AS n) AS one" +
		" LEFT JOIN @entries AS e" + db.dialect.byID() + " ON e.id IN (" + list("?", len(ids)) + ")" + locking
	err := db.query(ctx, statement, ids, func(rows *sql.Rows) error {
		var version, revision sql.NullInt64
		var id, data []byte
		if err := rows.Scan(&version, &snap.now, &id, &revision, &data); err != nil {
			return err
		}
		if err := checkVersion(version); err != nil {
			return err
		}
		i := slices.IndexFunc(addresses, func(a address) bool { return bytes.Equal(a.id[:], id) })
		if i < 0 {
			return nil
		}
		snap.entries[i].exists = true
		snap.entries[i].revision = revision.Int64
		return snap.entries[i].decode(data)
	})
	snap.now = db.store.time(snap.now)
	return snap, err
}
