package storecopy

import (
	"context"
	"fmt"

	"github.com/breather/breather/ratelimit/internal/copying"
	"github.com/breather/breather/ratelimit/store"
)

// A reader reads what a store holds under some key prefixes.
type reader struct {
	// name is "source" or "destination".
	name     string
	store    store.Copier
	prefixes []string
}

func newReader(name string, s store.Store, prefixes []string) (reader, error) {
	if s == nil {
		return reader{}, fmt.Errorf("the %s is nil", name)
	}
	copier, err := copying.CopierOf(s)
	if err != nil {
		return reader{}, fmt.Errorf("the %s: %w", name, err)
	}
	return reader{name: name, store: copier, prefixes: prefixes}, nil
}

// read returns the store's time at the end. Only the store's own errors get its name.
func (r reader) read(ctx context.Context, visitEntry func(store.Entry) error, visitRecord func(store.Record) error) (store.Millis, error) {
	var stopped error
	now, err := r.store.Export(ctx, store.Visitor{
		Prefixes: r.prefixes,
		Entry: func(entry store.Entry) error {
			stopped = ctx.Err()
			if stopped == nil && copying.Selects(r.prefixes, entry.Key.Prefix) {
				stopped = visitEntry(entry)
			}
			return stopped
		},
		Record: func(record store.Record) error {
			stopped = ctx.Err()
			if stopped == nil && copying.Selects(r.prefixes, copying.PrefixOfTable(record.Table)) {
				stopped = visitRecord(record)
			}
			return stopped
		},
	})
	switch {
	case stopped != nil:
		return 0, stopped
	case err != nil:
		return 0, fmt.Errorf("reading the %s: %w", r.name, err)
	default:
		return now, nil
	}
}
