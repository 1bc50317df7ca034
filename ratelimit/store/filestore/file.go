package filestore

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"sync"
	"sync/atomic"

	"go.etcd.io/bbolt"

	"github.com/breather/breather/ratelimit/internal/persist"
)

// A file is the open database. It runs one transaction at a time: a panic can
// leave bbolt's own locks held, so nothing may be waiting on them.
type file struct {
	path string
	size atomic.Int64

	mu sync.Mutex
	db *bbolt.DB
	// refusal is why the file is not to be touched again: it is closed or damaged.
	refusal error
	// wedged means that bbolt panicked, and may hang if it is called again.
	wedged bool
}

// A crash is a panic in bbolt, or a fault on its memory map.
type crash struct{ cause any }

func (c crash) Error() string { return fmt.Sprintf("%v: %v", ErrDamaged, c.cause) }
func (c crash) Unwrap() error { return ErrDamaged }

// guarded turns a crash into an error.
func guarded(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = crash{cause}
		}
	}()
	return use()
}

// transact takes the database's View or Update.
func (f *file) transact(run func(func(*bbolt.Tx) error) error, use func(table) error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.refusal != nil {
		return f.refusal
	}
	err := guarded(func() error {
		return run(func(tx *bbolt.Tx) error {
			f.size.Store(tx.Size())
			t, err := tableOf(tx)
			if err != nil {
				return err
			}
			return use(t)
		})
	})
	if errors.Is(err, ErrDamaged) {
		f.refusal, f.wedged = err, errors.As(err, new(crash))
	}
	return err
}

func (f *file) failure(doing string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("filestore: %s %s: %w", doing, f.path, err)
}

func (f *file) update(use func(table) error) error {
	return f.failure("writing", f.transact(f.db.Update, use))
}

func (f *file) commit(changes []change) error {
	return f.update(func(t table) error { return t.applyAll(changes) })
}

func (f *file) Set(_ context.Context, name string, value []byte) error {
	return f.update(func(t table) error { return t.write([]byte(name), value) })
}

func (f *file) Delete(_ context.Context, names ...string) error {
	return f.update(func(t table) error {
		for _, name := range names {
			if err := t.write([]byte(name), nil); err != nil {
				return err
			}
		}
		return nil
	})
}

func (f *file) List(_ context.Context, prefix string, visit func(name string, value []byte)) error {
	return f.failure("reading", f.transact(f.db.View, func(t table) error {
		return t.list(prefix, func(name, value []byte) error {
			visit(string(name), value)
			return nil
		})
	}))
}

// close leaves a wedged file open, and so locked, until the process ends.
func (f *file) close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	err := f.refusal
	if f.refusal = persist.ErrClosed; !f.wedged {
		err = errors.Join(err, f.db.Close())
	}
	return f.failure("closing", err)
}
