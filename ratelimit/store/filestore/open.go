package filestore

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

const lockWait = time.Second

var (
	errNotAFile = errors.New("it is a folder or a device, not a file")
	errTornMeta = damage("one of its two meta pages is torn, as after a power cut. " +
		"To recover all but perhaps the last write, run breather-copy file:THIS_FILE file:NEW_FILE")
)

func openFile(path string, logger *slog.Logger) (*file, error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = create(path)
	case err != nil:
	case !info.Mode().IsRegular():
		err = errNotAFile
	case info.Size() == 0:
		logger.Warn("the file store's file is empty, so it starts with no cooldowns or grants; if it should have some, restore a backup", "path", path)
		err = create(path)
	default:
		err = checkFile(path)
	}
	if err != nil {
		return nil, err
	}
	db, err := openForWriting(path, lockWait)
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
	err = f.transact(f.view, func(r rows) (err error) {
		entries, err = r.load()
		return err
	})
	return entries, err
}

// openForWriting opens a file that exists, and waits that long for its lock.
func openForWriting(path string, wait time.Duration) (*bbolt.DB, error) {
	if _, err := os.Stat(path); err != nil {
		return nil, err // bbolt would create it
	}
	return openDB(path, bbolt.Options{FreelistType: bbolt.FreelistMapType, Timeout: wait})
}

func openDB(path string, opts bbolt.Options) (db *bbolt.DB, err error) {
	opts.Timeout = cmp.Or(opts.Timeout, lockWait)
	err = recoverCrash(func() (err error) {
		db, err = bbolt.Open(path, 0o600, &opts)
		return err
	})
	if err != nil {
		return nil, openError(err)
	}
	return db, nil
}

// openError calls only those errors damage that are known to be about the file's content.
// bbolt passes on some of the system's errors as plain text, such as a full disk on Windows.
func openError(err error) error {
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return ErrLocked
	case errors.Is(err, bolterrors.ErrInvalid), errors.Is(err, bolterrors.ErrVersionMismatch), errors.Is(err, bolterrors.ErrChecksum),
		strings.HasPrefix(err.Error(), "file size too small"):
		return fmt.Errorf("%w: %w", ErrDamaged, err)
	default:
		return err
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
//
// It returns errTornMeta only if nothing else is wrong. bbolt would accept such a file,
// but it would silently lose the last commit, and overwrite the torn page.
func checkFile(path string) error {
	db, err := openDB(path, bbolt.Options{ReadOnly: true})
	if err != nil {
		return err
	}
	defer db.Close()
	return recoverCrash(func() error {
		return db.View(func(tx *bbolt.Tx) error {
			torn, err := checkPages(tx)
			if err == nil && !isBlank(tx) {
				err = checkRows(tx)
			}
			if err == nil && torn {
				return errTornMeta
			}
			return err
		})
	})
}

func checkRows(tx *bbolt.Tx) error {
	r, err := rowsOf(tx)
	if err != nil {
		return err
	}
	return r.verify()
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
