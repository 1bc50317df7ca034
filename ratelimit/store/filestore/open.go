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
)

const lockWait = time.Second

var errNotAFile = errors.New("it is a folder or a device, not a file")

func openFile(path string) (*file, error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = create(path)
	case err != nil:
	case !info.Mode().IsRegular():
		err = errNotAFile
	case info.Size() == 0:
		err = create(path)
	default:
		err = checkFile(path)
	}
	if err != nil {
		return nil, err
	}
	db, err := openDB(path, bbolt.Options{FreelistType: bbolt.FreelistMapType})
	if err != nil {
		return nil, err
	}
	if err := initializeIfBlank(db); err != nil {
		_ = db.Close() // the first error says more
		return nil, err
	}
	return &file{path: path, db: db}, nil
}

func (f *file) load() (entries entryMap, err error) {
	err = f.transact(f.db.View, func(r rows) (err error) {
		entries, err = r.load()
		return err
	})
	return entries, err
}

func openDB(path string, opts bbolt.Options) (db *bbolt.DB, err error) {
	opts.Timeout = lockWait
	err = recoverCrash(func() (err error) {
		db, err = bbolt.Open(path, 0o600, &opts)
		return err
	})
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return nil, ErrLocked
	case err == nil, errors.Is(err, ErrDamaged), errors.As(err, new(*fs.PathError)), errors.As(err, new(syscall.Errno)):
		return db, err
	default: // the error is not from the operating system, so it is about the file's content
		return nil, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
}

// create makes a blank database.
func create(path string) error {
	db, err := openDB(path, bbolt.Options{})
	if failed := new(*fs.PathError); errors.As(err, failed) && (*failed).Op == "write" {
		// The disk filled up during the first pages. The file is emptied, or every later Open would call it damaged.
		return errors.Join(err, os.Truncate(path, 0))
	}
	if err != nil {
		return err
	}
	// A new name survives a power cut only if its folder is synced, where the system can do that.
	if folder, err := os.Open(filepath.Dir(path)); err == nil {
		_ = folder.Sync()
		_ = folder.Close()
	}
	return db.Close()
}

// checkFile looks for damage. It opens the file read-only, because bbolt trusts the free
// list of a file that is opened for writing, and may change the file.
func checkFile(path string) error {
	db, err := openDB(path, bbolt.Options{ReadOnly: true})
	if err != nil {
		return err
	}
	defer db.Close()
	return recoverCrash(func() error {
		return db.View(func(tx *bbolt.Tx) error {
			if err := checkPages(tx); err != nil || isBlank(tx) {
				return err
			}
			r, err := rowsOf(tx)
			if err != nil {
				return err
			}
			return r.verify()
		})
	})
}

func initializeIfBlank(db *bbolt.DB) error {
	blank := false
	err := db.View(func(tx *bbolt.Tx) error {
		blank = isBlank(tx)
		return nil
	})
	if err != nil || !blank {
		return err
	}
	return db.Update(initialize)
}
