package filestore

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/breather/breather/ratelimit/store"
)

const lockWait = time.Second

func openFile(path string) (*file, map[string]store.Held, error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = create(path)
	case err != nil:
	case !info.Mode().IsRegular():
		err = errors.New("it is a folder or a device, not a file")
	case info.Size() == 0:
		err = create(path)
	default:
		err = inspect(path)
	}
	if err != nil {
		return nil, nil, err
	}
	db, err := openDB(path, bbolt.Options{FreelistType: bbolt.FreelistMapType})
	if err != nil {
		return nil, nil, err
	}
	f := &file{path: path, db: db}
	var entries map[string]store.Held
	if err = formatIfBlank(db); err == nil {
		err = f.transact(db.View, func(t table) (err error) {
			entries, err = t.load()
			return err
		})
	}
	if err != nil {
		_ = f.close() // the first error says more
		return nil, nil, err
	}
	return f, entries, nil
}

func openDB(path string, opts bbolt.Options) (db *bbolt.DB, err error) {
	opts.Timeout = lockWait
	err = guarded(func() (err error) {
		db, err = bbolt.Open(path, 0o600, &opts)
		return err
	})
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return nil, ErrLocked
	case err == nil, errors.Is(err, ErrDamaged), errors.As(err, new(*fs.PathError)), errors.As(err, new(syscall.Errno)):
		return db, err
	default: // not the system's complaint, so bbolt's about the content
		return nil, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
}

// create makes a blank database.
func create(path string) error {
	db, err := openDB(path, bbolt.Options{})
	if failed := new(*fs.PathError); errors.As(err, failed) && (*failed).Op == "write" {
		// A full disk has cut off the first pages, which would look like damage for ever.
		return errors.Join(err, os.Truncate(path, 0))
	}
	if err != nil {
		return err
	}
	// A new name survives a power cut only if its folder is synced, where the system can do that.
	if folder, err := os.Open(filepath.Dir(path)); err == nil {
		_, _ = folder.Sync(), folder.Close()
	}
	return db.Close()
}

// inspect checks the file through a read-only handle, as merely opening it for
// writing makes bbolt trust its free list, and can change it.
func inspect(path string) error {
	db, err := openDB(path, bbolt.Options{ReadOnly: true})
	if err != nil {
		return err
	}
	defer db.Close()
	return guarded(func() error {
		return db.View(func(tx *bbolt.Tx) error {
			if err := checkPages(tx); err != nil || isBlank(tx) {
				return err
			}
			t, err := tableOf(tx)
			if err != nil {
				return err
			}
			return t.verify()
		})
	})
}

func formatIfBlank(db *bbolt.DB) error {
	blank := false
	err := db.View(func(tx *bbolt.Tx) error {
		blank = isBlank(tx)
		return nil
	})
	if err != nil || !blank {
		return err
	}
	return db.Update(format)
}
