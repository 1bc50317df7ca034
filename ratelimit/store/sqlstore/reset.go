package sqlstore

import (
	"context"
	"database/sql"
	"slices"
	"strconv"

	"github.com/breather/breather/ratelimit/internal/persist"
	"github.com/breather/breather/ratelimit/store"
)

const (
	// pageSize is how many rows one query of a scan reads.
	pageSize = 500
	// batchSize is how many rows one transaction of a reset or a sweep locks.
	batchSize = 100
)

// Reset implements [store.Store]. For a user or a server it reads only their rows, and
// otherwise all. Each page and each batch has a time budget of its own.
func (s *Store) Reset(ctx context.Context, filter store.Filter) (store.Cleared, error) {
	ctx = s.withoutTx(ctx)
	var total store.Cleared
	for after := beforeAllIDs(); after != nil && len(filter.Prefixes) > 0; {
		page, err := s.findKeys(ctx, filter.User, filter.Guild, after)
		if err != nil {
			return total, err
		}
		var matching []address
		for _, key := range page.keys {
			if filter.Matches(key) {
				matching = append(matching, counterAt(key))
			}
		}
		for batch := range slices.Chunk(matching, batchSize) {
			var cleared store.Cleared
			if err := newEdit(batch, func(snap *snapshot) { cleared = clearEntries(snap) }).runAtOnce(ctx, s); err != nil {
				return total, err
			}
			total.Counters += cleared.Counters
			total.Violations += cleared.Violations
		}
		after = page.next
	}
	return total, nil
}

func clearEntries(snap *snapshot) (cleared store.Cleared) {
	for i := range snap.entries {
		e := &snap.entries[i]
		switch {
		case e.held.State.Live(snap.now):
			cleared.Counters++
		case snap.now < e.held.Strikes.Expires:
			cleared.Violations++
		}
		e.changed = e.held.State.Expires != 0 || e.held.Strikes.Expires != 0
		e.held = store.Held{}
	}
	return cleared
}

type keyPage struct {
	keys []store.Key
	// next is the ID after which the next page starts, or nil if there is none.
	next []byte
}

// findKeys reads a page of the keys of counters and violations. It leaves out rows that it cannot read.
func (s *Store) findKeys(ctx context.Context, user, guild string, after []byte) (keyPage, error) {
	statement, args := keysQuery(user, guild, after)
	return run(ctx, s, func(ctx context.Context, db session) (page keyPage, err error) {
		if _, err := db.now(ctx); err != nil {
			return page, err
		}
		count := 0
		err = db.query(ctx, statement, args, func(rows *sql.Rows) error {
			var rowKind kind
			var data []byte
			if err := rows.Scan(&page.next, &rowKind, &data); err != nil {
				return err
			}
			count++
			if rowKind != counterKind || len(data) == 0 {
				return nil
			}
			if key, err := keyIn(data); err != nil {
				s.log.Warn("a reset left out an entry", err)
			} else {
				page.keys = append(page.keys, key)
			}
			return nil
		})
		if user != "" || count < pageSize {
			page.next = nil
		}
		return page, err
	})
}

func keyIn(data []byte) (store.Key, error) {
	stored, err := persist.DecodeEntry(data)
	if err != nil {
		return store.Key{}, err
	}
	return store.ParseKey(stored.Key)
}

// keysQuery reads a user's rows in one page, because they are few, and an ORDER BY could
// make the database choose the wrong index.
func keysQuery(user, guild string, after []byte) (statement string, args []any) {
	const selectWhere = "SELECT id, kind, data FROM @entries WHERE "
	inGuild := ""
	if guild != "" {
		inGuild = "guild_id = ? AND "
		args = append(args, numberOf(guild))
	}
	if user == "" {
		return selectWhere + inGuild + "id > ? ORDER BY id LIMIT " + strconv.Itoa(pageSize), append(args, after)
	}
	args = append(args, numberOf(user))
	own := selectWhere + inGuild + "user_id = ?"
	onlyViolated := selectWhere + inGuild + "offender_id = ? AND COALESCE(user_id, 0) <> offender_id"
	statement = own + " UNION ALL " + onlyViolated
	return statement, slices.Concat(args, args)
}
