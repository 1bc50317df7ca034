package filestore

import (
	"bytes"
	"context"
	"errors"
	"os"
	"slices"
	"sync"

	"go.etcd.io/bbolt"

	"github.com/breather/breather/internal/sampledlog"
	"github.com/breather/breather/ratelimit/internal/copying"
	"github.com/breather/breather/ratelimit/internal/persist"
	"github.com/breather/breather/ratelimit/store"
)

var _ store.Copier = (*Store)(nil)

// Export implements [persist.Entries]. Like Scan, it goes on while the map changes.
func (c *cache) Export(_ context.Context, visit func(persist.Entry) error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	visitUnlocked := func(entry persist.Entry) error {
		c.mu.Unlock()
		defer c.mu.Lock()
		return visit(entry)
	}
	for key, held := range c.entries.All {
		held.State.Log = slices.Clone(held.State.Log)
		if err := visitUnlocked(persist.Entry{Key: key, Held: held}); err != nil {
			return err
		}
	}
	return nil
}

// openReadOnly returns a store that reads its entries from the file, and whose cache stays empty.
func openReadOnly(path string, opts Options) (*Store, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
	case !info.Mode().IsRegular():
		err = errNotAFile
	case info.Size() == 0:
		err = errors.New("it is empty")
	default:
		err = checkFile(path)
	}
	if errors.Is(err, errTornMeta) {
		opts.Logger.Warn("the file has a torn meta page, so its last write may be missing", "path", path)
		err = nil
	}
	if err != nil {
		return nil, err
	}
	db, err := openDB(path, bbolt.Options{ReadOnly: true})
	if err != nil {
		return nil, err
	}
	log := sampledlog.New(opts.Logger, opts.Now)
	s := &Store{file: &file{path: path, db: db, health: health{log: log}}, cache: &cache{}}
	core := persist.New(persist.Config{Entries: fileEntries{s.cache, s.file}, Rows: s.file, Now: opts.Now, Log: log, ReadOnly: true})
	s.methods = core
	s.close = sync.OnceValue(func() error {
		core.Close()
		return s.file.close()
	})
	return s, nil
}

// fileEntries exports entries from the file, a page at a time.
type fileEntries struct {
	*cache
	file *file
}

func (f fileEntries) Export(_ context.Context, visit func(persist.Entry) error) error {
	for from := []byte(persist.EntryPrefix); from != nil; {
		var page []persist.Entry
		err := f.file.transact(f.file.view, func(r rows) (err error) {
			page, from, err = r.entryPage(from)
			return err
		})
		if err != nil {
			return f.file.wrapError("reading", err)
		}
		if err := copying.Each(page, visit); err != nil {
			return err
		}
	}
	return nil
}

// entryPage reads some entries from a name on. It also returns the name of the next one, or nil.
func (r rows) entryPage(from []byte) (page []persist.Entry, next []byte, err error) {
	const pageSize = 500
	cursor := r.bucket.Cursor()
	name, value := cursor.Seek(from)
	for bytes.HasPrefix(name, []byte(persist.EntryPrefix)) {
		if len(page) == pageSize {
			return page, slices.Clone(name), nil
		}
		entry, err := persist.DecodeEntry(value)
		if err != nil {
			return nil, nil, err
		}
		entryName := name
		for name, value = cursor.Next(); bytes.HasPrefix(name, entryName); name, value = cursor.Next() {
			charge, err := persist.DecodeCharge(value)
			if err != nil {
				return nil, nil, err
			}
			entry.State.Log = append(entry.State.Log, charge)
		}
		page = append(page, entry)
	}
	return page, nil, nil
}
