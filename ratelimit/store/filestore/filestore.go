package filestore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/breather/breather/internal/sampledlog"
	"github.com/breather/breather/ratelimit/internal/persist"
	"github.com/breather/breather/ratelimit/store"
)

const sweepEvery = time.Minute

// Options configure a store. The zero value works.
type Options struct {
	// Now replaces the system clock.
	Now func() time.Time
	// Logger is told about errors that no call can return. The default is [slog.Default].
	Logger *slog.Logger
	// ReadOnly is for the source of a copy. The file must exist, is never changed, and is
	// not loaded into memory. Decisions and writes fail. It also opens a file with one torn
	// meta page, with a warning, so that a copy can recover it.
	ReadOnly bool
}

var (
	// ErrLocked means that another store has the file open.
	ErrLocked = errors.New("the file is locked: another process is using it")
	// ErrDamaged means that the file is damaged, or was never a store.
	ErrDamaged = persist.ErrDamaged
	// ErrNewerFormat means that a later release of Breather wrote the file.
	ErrNewerFormat = persist.ErrNewerFormat
)

// methods lets a Store embed the store's methods without exporting a field.
type methods = persist.Methods

// A Store is a [store.Store] in a file, and has all its methods and those of
// [store.Settler], [store.CooldownSetter] and [store.Copier]. After an error from Decide
// the call is not charged. Renew and Release never fail.
type Store struct {
	methods
	cache *cache
	file  *file
	close func() error
}

var (
	_ store.Store          = (*Store)(nil)
	_ store.Settler        = (*Store)(nil)
	_ store.CooldownSetter = (*Store)(nil)
	_ store.Reporter       = (*Store)(nil)
)

// Open reads the file at path, or creates it so that only its owner can read it.
// The folder must exist. If another process has the file open, it waits up to a second.
func Open(path string, opts Options) (*Store, error) {
	if path == "" {
		return nil, errors.New("filestore: the path is empty")
	}
	opts.Logger = cmp.Or(opts.Logger, slog.Default())
	if opts.ReadOnly {
		s, err := openReadOnly(path, opts)
		if err != nil {
			return nil, fmt.Errorf("filestore: opening %s: %w", path, err)
		}
		return s, nil
	}
	file, err := openFile(path, opts.Logger)
	if err != nil {
		return nil, fmt.Errorf("filestore: opening %s: %w", path, err)
	}
	entries, err := file.load()
	if err != nil {
		_ = file.close() // the first error says more
		return nil, fmt.Errorf("filestore: opening %s: %w", path, err)
	}
	log := sampledlog.New(opts.Logger, opts.Now)
	file.health.log = log
	s := &Store{file: file, cache: newCache(entries, file.commit)}
	core := persist.New(persist.Config{Entries: s.cache, Rows: file, Now: opts.Now, Log: log, SweepEvery: sweepEvery})
	s.methods = core
	s.close = sync.OnceValue(func() error {
		core.Close()
		// This sweep keeps the file small even if the bot never runs for a whole minute.
		// If it fails, the next sweep does its work.
		_ = core.Sweep(context.Background())
		return errors.Join(s.cache.close(), s.file.close())
	})
	return s, nil
}

// Close writes what is pending and unlocks the file. An error means that the
// latest changes may be lost.
func (s *Store) Close() error { return s.close() }

// Report implements [store.Reporter]. Bytes is the part of the file that has
// been used, and Degraded means that writes are failing. That ends with a write
// that makes the file grow, or with any that works 5 minutes after the last failure.
func (s *Store) Report() store.Report {
	return store.Report{Counters: s.cache.len(), Bytes: s.file.size.Load(), Degraded: s.file.health.degraded()}
}
