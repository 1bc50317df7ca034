package storecopy

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"

	"github.com/breather/breather/ratelimit/internal/copying"
	"github.com/breather/breather/ratelimit/store"
)

// batchSize is how many entries are written at once.
const batchSize = 500

// ErrOtherData means that the destination holds something that the source does not, under
// a key prefix that would be copied.
var ErrOtherData = errors.New("the destination holds other data")

// Options configure a copy. The zero value works.
type Options struct {
	// Prefixes are the key prefixes to copy. The default is all that the source has. Each
	// must match whole, so list a policy's own key prefix too.
	Prefixes []string
	// Overwrite allows a destination that holds other data. The source then replaces
	// what has the same key, and the rest stays.
	Overwrite bool
	// Progress is called before the first write, and after each. The total is what the
	// source held at the start. Some of that may expire before it is copied.
	Progress func(copied, total Counts)
}

// Counts says how much was copied, or is to be copied.
type Counts struct {
	Counters int
	// Violations counts histories: one for each counter and user.
	Violations int
	// Records counts grants, overrides, fresh counts and entries of the log.
	Records int
}

func (c *Counts) addEntry(key store.Key) {
	if key.Offender == "" {
		c.Counters++
	} else {
		c.Violations++
	}
}

// Copy writes all that is live in one store to another, and returns how much it wrote.
// Stop the bot first. After an error or a crash, call it again.
//
// It writes nothing if the destination holds other data ([ErrOtherData]). What an earlier
// copy from the same source wrote is not other data. If a store is not a [store.Copier],
// the error matches [errors.ErrUnsupported].
func Copy(ctx context.Context, from, to store.Store, opts Options) (Counts, error) {
	copied, err := copyAll(ctx, from, to, opts)
	if err != nil {
		return copied, fmt.Errorf("storecopy: %w", err)
	}
	return copied, nil
}

func copyAll(ctx context.Context, from, to store.Store, opts Options) (Counts, error) {
	source, err := newReader("source", from, opts.Prefixes)
	if err != nil {
		return Counts{}, err
	}
	destination, err := newReader("destination", to, opts.Prefixes)
	if err != nil {
		return Counts{}, err
	}
	if reflect.ValueOf(from).Comparable() && from == to {
		return Counts{}, errors.New("the source and the destination are the same store")
	}
	total, prefixes, err := count(ctx, source)
	if err != nil || total == (Counts{}) {
		return Counts{}, err
	}
	if !opts.Overwrite {
		destination.prefixes = prefixes
		if err := checkDestination(ctx, source, destination, mostDigests); err != nil {
			return Counts{}, err
		}
	}
	w := writer{records: to, entries: destination.store, total: total, progress: opts.Progress}
	err = w.writeAll(ctx, source)
	return w.copied, err
}

// count returns how much a store holds, and under which prefixes.
func count(ctx context.Context, source reader) (total Counts, prefixes []string, err error) {
	seen := map[string]bool{}
	countEntry := func(entry store.Entry) error {
		seen[entry.Key.Prefix] = true
		total.addEntry(entry.Key)
		return nil
	}
	countRecord := func(record store.Record) error {
		seen[copying.PrefixOfTable(record.Table)] = true
		total.Records++
		return nil
	}
	_, err = source.read(ctx, countEntry, countRecord)
	return total, slices.Sorted(maps.Keys(seen)), err
}

// A writer fills the destination.
type writer struct {
	records  store.Records
	entries  store.Copier
	progress func(copied, total Counts)

	copied, total Counts
	// batch is a map because a source may repeat a key, which an import must not.
	batch map[store.Key]store.Entry
}

func (w *writer) writeAll(ctx context.Context, source reader) error {
	w.batch = map[store.Key]store.Entry{}
	w.report()
	_, err := source.read(ctx,
		func(entry store.Entry) error { return w.addEntry(ctx, entry) },
		func(record store.Record) error { return w.putRecord(ctx, record) })
	if err != nil {
		return err
	}
	return w.flush(ctx)
}

func (w *writer) addEntry(ctx context.Context, entry store.Entry) error {
	// An epoch serves only the refunds of the store that gave it, and stores differ in its size.
	entry.State.Epoch = 0
	w.batch[entry.Key] = entry
	if len(w.batch) < batchSize {
		return nil
	}
	return w.flush(ctx)
}

func (w *writer) flush(ctx context.Context) error {
	if len(w.batch) == 0 {
		return nil
	}
	if err := w.entries.Import(ctx, slices.Collect(maps.Values(w.batch))); err != nil {
		return fmt.Errorf("writing to the destination: %w", err)
	}
	for key := range w.batch {
		w.copied.addEntry(key)
	}
	clear(w.batch)
	w.report()
	return nil
}

func (w *writer) putRecord(ctx context.Context, record store.Record) error {
	if err := w.records.Put(ctx, record); err != nil {
		return fmt.Errorf("writing to the destination: %w", err)
	}
	w.copied.Records++
	w.report()
	return nil
}

func (w *writer) report() {
	if w.progress != nil {
		w.progress(w.copied, w.total)
	}
}
