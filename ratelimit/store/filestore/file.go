package filestore

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/breather/breather/ratelimit/internal/persist"
)

// A file is the open database. It runs one transaction at a time, because a panic
// can leave bbolt's own locks held, and another transaction would wait for them for ever.
type file struct {
	path   string
	size   atomic.Int64
	health health

	mu sync.Mutex
	db *bbolt.DB
	// lastCommit is the ID of the latest transaction that is known to be in the file.
	lastCommit int
	// unusable is why the file must not be used again: it is closed, damaged or changed by another process.
	unusable error
	// crashed means that bbolt panicked, and may hang if it is called again.
	crashed bool
}

var errChanged = errors.New("another process changed the file while it was being opened again: stop that one, and restart this one")

// A crash is a panic in bbolt, or a fault on its memory map.
type crash struct{ cause any }

func (c crash) Error() string { return fmt.Sprintf("%v: %v", ErrDamaged, c.cause) }
func (c crash) Unwrap() error { return ErrDamaged }

// recoverCrash runs use, and returns a [crash] as an error.
func recoverCrash(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = crash{cause}
		}
	}()
	return use()
}

// transact calls use in a transaction. run is [file.view] or [file.write].
func (f *file) transact(run func(func(*bbolt.Tx) error) error, use func(rows) error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.unusable != nil {
		return f.unusable
	}
	err := recoverCrash(func() error {
		if err := f.reopenIfUnmapped(); err != nil {
			return err
		}
		return run(func(tx *bbolt.Tx) error {
			r, err := rowsOf(tx)
			if err != nil {
				return err
			}
			return use(r)
		})
	})
	if errors.Is(err, ErrDamaged) || errors.Is(err, errChanged) {
		f.unusable = err
		f.crashed = errors.As(err, new(crash))
	}
	return err
}

func (f *file) view(use func(*bbolt.Tx) error) error { return f.db.View(use) }

func (f *file) write(use func(*bbolt.Tx) error) error {
	if err := f.db.Update(use); err != nil {
		return err
	}
	return f.noteCommit()
}

func (f *file) noteCommit() error {
	return f.db.View(func(tx *bbolt.Tx) error {
		f.size.Store(tx.Size())
		f.lastCommit = tx.ID()
		return nil
	})
}

// reopenIfUnmapped is needed because bbolt refuses every transaction once it has failed to map
// the growing file. The file is unlocked until this succeeds, so another process may write to it.
func (f *file) reopenIfUnmapped() error {
	err := f.noteCommit()
	if !errors.Is(err, bolterrors.ErrInvalidMapping) && !errors.Is(err, bolterrors.ErrDatabaseNotOpen) {
		return err
	}
	_ = f.db.Close() // it has nothing left to write
	// Calls are waiting, so this does not wait for the lock.
	db, err := openForWriting(f.path, time.Nanosecond)
	if err != nil {
		return fmt.Errorf("opening it again: %w", err)
	}
	f.db = db
	known := f.lastCommit
	if err := f.noteCommit(); err != nil {
		return err
	}
	if f.lastCommit != known {
		return errChanged
	}
	return nil
}

func (f *file) wrapError(doing string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("filestore: %s %s: %w", doing, f.path, err)
}

func (f *file) update(use func(rows) error) error {
	err := f.wrapError("writing", f.transact(f.write, use))
	if !errors.Is(err, persist.ErrClosed) {
		f.health.record(err, f.size.Load())
	}
	return err
}

func (f *file) commit(changes []change) error {
	return f.update(func(r rows) error { return r.applyAll(changes) })
}

func (f *file) Set(_ context.Context, name string, value []byte) error {
	return f.update(func(r rows) error { return r.write([]byte(name), value) })
}

func (f *file) Delete(_ context.Context, names ...string) error {
	return f.update(func(r rows) error {
		for _, name := range names {
			if err := r.write([]byte(name), nil); err != nil {
				return err
			}
		}
		return nil
	})
}

func (f *file) List(_ context.Context, prefix string, visit func(name string, value []byte)) error {
	return f.wrapError("reading", f.transact(f.view, func(r rows) error {
		return r.list(prefix, func(name, value []byte) error {
			visit(string(name), value)
			return nil
		})
	}))
}

// close does not call bbolt after a crash. The file then stays locked until the process ends.
func (f *file) close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	err := f.unusable
	f.unusable = persist.ErrClosed
	if !f.crashed {
		err = errors.Join(err, f.db.Close())
	}
	return f.wrapError("closing", err)
}
