package persist

import (
	"context"
	"fmt"
	"slices"

	"github.com/breather/breather/ratelimit/internal/copying"
	"github.com/breather/breather/ratelimit/store"
)

// mostRows is how many rows an export holds in memory at once.
const mostRows = 20_000

// Export implements [store.Copier]. It fails at a row that it cannot read, so that a copy loses nothing.
func (s *Store) Export(ctx context.Context, visitor store.Visitor) (store.Millis, error) {
	if err := s.checkOpen(); err != nil {
		return 0, err
	}
	err := s.entries.Export(ctx, func(entry Entry) error {
		if entry.Expires() <= s.clock.Now() {
			return nil
		}
		key, err := store.ParseKey(entry.Key)
		if err != nil {
			return fmt.Errorf("%w: %w", ErrDamaged, err)
		}
		return visitor.Entry(store.Entry{Key: key, Held: entry.Held})
	})
	if err != nil {
		return 0, err
	}
	err = VisitRows(ctx, s.rows, recordName(), func(name string, value []byte) error {
		record, err := DecodeRecord(value)
		if err != nil {
			return fmt.Errorf("the record %s: %w", name, err)
		}
		if !record.Live(s.clock.Wall()) {
			return nil
		}
		return visitor.Record(record)
	})
	return s.clock.Now(), err
}

// VisitRows is [Rows.List] for a visit that is slow, or that uses the same back end. It reads
// some rows, and visits them after the back end has released its locks. A back end has no
// pages, so a list that is too long is divided by the next digit of the names' digests.
func VisitRows(ctx context.Context, rows Rows, prefix string, visit func(name string, value []byte) error) error {
	type row struct {
		name  string
		value []byte
	}
	var (
		found       []row
		commonStart string
	)
	err := rows.List(ctx, prefix, func(name string, value []byte) {
		if found == nil {
			commonStart = name
		}
		commonStart = commonPrefix(commonStart, name)
		if len(found) <= mostRows {
			found = append(found, row{name, slices.Clone(value)})
		}
	})
	if err != nil {
		return err
	}
	if len(found) <= mostRows {
		return copying.Each(found, func(r row) error { return visit(r.name, r.value) })
	}
	for _, digit := range "0123456789abcdef" {
		if err := VisitRows(ctx, rows, commonStart+string(digit), visit); err != nil {
			return err
		}
	}
	return nil
}

func commonPrefix(a, b string) string {
	length := 0
	for length < min(len(a), len(b)) && a[length] == b[length] {
		length++
	}
	return a[:length]
}

// Import implements [store.Copier].
func (s *Store) Import(ctx context.Context, entries []store.Entry) error {
	keys := make([]string, len(entries))
	for i := range entries {
		keys[i] = entries[i].Key.String()
	}
	return s.edit(ctx, Edit{Keys: keys, Apply: func(copies []EntryCopy) (durable bool) {
		for i := range copies {
			copies[i].Held = entries[i].Held
			copies[i].State.Log = slices.Clone(entries[i].State.Log)
			copies[i].Changed = true
		}
		return true
	}})
}
