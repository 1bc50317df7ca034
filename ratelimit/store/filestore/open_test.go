package filestore

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.etcd.io/bbolt"

	"github.com/breather/breather/ratelimit/internal/storecalls"
	"github.com/breather/breather/ratelimit/store"
)

func frozen() time.Time { return time.UnixMilli(1_767_225_600_000) }

// filled returns a file with branch, leaf, overflow and free pages.
func filled(t *testing.T) (path string) {
	path = newPath(t)
	s, rule := open(t, path, frozen), storecalls.Rule(store.SlidingWindow, 5, time.Minute)
	for i := range 60 {
		storecalls.Decide(t, s, storecalls.Call(strconv.Itoa(i), rule))
	}
	must(t, flush(t.Context(), s))
	must(t, s.Put(t.Context(), store.Record{Name: "large", Value: bytes.Repeat([]byte("grant"), 1_000)}))
	must(t, s.Close())
	return path
}

func withBbolt(t *testing.T, path string, opts bbolt.Options, use func(*bbolt.Tx) error) {
	t.Helper()
	db, err := bbolt.Open(path, 0o600, &opts)
	must(t, err)
	must(t, errors.Join(db.Update(use), db.Close()))
}

func expectRefused(t *testing.T, path string, want error) {
	t.Helper()
	before := read(t, path)
	s, err := Open(path, Options{})
	if err == nil {
		s.Close()
	}
	if !errors.Is(err, want) || !strings.Contains(err.Error(), path) {
		t.Errorf("got %v, want %q and the path", err, want)
	}
	if !bytes.Equal(read(t, path), before) {
		t.Error("the file was changed")
	}
}

func TestALockedFileIsRefusedUntilItIsFree(t *testing.T) {
	path := filled(t)
	holder := open(t, path, frozen)
	expectRefused(t, path, ErrLocked)
	must(t, holder.Close())
	open(t, path, frozen)
}

func TestANewerFormatIsRefusedUntouched(t *testing.T) {
	path := filled(t)
	// bbolt writes to a file without a free list as soon as it opens it.
	withBbolt(t, path, bbolt.Options{NoFreelistSync: true}, func(tx *bbolt.Tx) error {
		return tx.Bucket([]byte("breather")).Put([]byte("version"), []byte("2"))
	})
	expectRefused(t, path, ErrNewerFormat)
}

func TestOtherFilesAreRefusedUntouched(t *testing.T) {
	good, foreign, edited := read(t, filled(t)), newPath(t), filled(t)
	withBbolt(t, foreign, bbolt.Options{}, func(tx *bbolt.Tx) error {
		_, err := tx.CreateBucket([]byte("economy"))
		return err
	})
	withBbolt(t, edited, bbolt.Options{}, func(tx *bbolt.Tx) error {
		cursor := tx.Bucket([]byte("breather")).Cursor()
		cursor.First()
		return cursor.Delete()
	})
	for name, path := range map[string]string{
		"a policy file":        write(t, []byte("default: 10/1m\n")),
		"a long text":          write(t, bytes.Repeat([]byte("default: 10/1m\n"), 5_000)),
		"a spoilt start":       write(t, append(make([]byte, 100), good[100:]...)),
		"zeros":                write(t, make([]byte, len(good))),
		"cut off in a page":    write(t, good[:5_000]),
		"cut off between them": write(t, good[:3*os.Getpagesize()]),
		"another database":     foreign,
		"a lost row":           edited,
	} {
		t.Run(name, func(t *testing.T) { expectRefused(t, path, ErrDamaged) })
	}
}

func TestABranchThatLeadsToItselfIsRefused(t *testing.T) {
	path, root := filled(t), 0
	withBbolt(t, path, bbolt.Options{}, func(tx *bbolt.Tx) error {
		root = int(tx.Bucket([]byte("breather")).Root())
		return nil
	})
	content := read(t, path)
	branch := page(content[root*os.Getpagesize():])
	if branch.kind() != branchPage {
		t.Fatal("the root is no branch")
	}
	binary.NativeEndian.PutUint64(branch[headerSize+8:], uint64(root))
	expectRefused(t, write(t, content), ErrDamaged)
}

func TestDamageIsEitherRefusedOrHarmless(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	path, pageSize := filled(t), os.Getpagesize()
	good := read(t, path)
	contents := func(s *Store) string {
		records, err := s.List(t.Context(), "", "")
		return fmt.Sprint(maps.Collect(s.cache.entries.All), records, err)
	}
	sound := open(t, path, frozen)
	want, used := contents(sound), int(sound.Report().Bytes)
	must(t, sound.Close())

	random, refused := rand.New(rand.NewPCG(1, 2)), 0
	for range 600 {
		content := bytes.Clone(good)
		// Half of the changes are in a page's header and its first elements.
		at := random.IntN(used/pageSize)*pageSize + random.IntN([]int{64, pageSize}[random.IntN(2)])
		content[at] ^= 1 << random.IntN(8)
		must(t, os.WriteFile(path, content, 0o600))
		s, err := Open(path, Options{Now: frozen})
		if err != nil {
			refused++
			if !errors.Is(err, ErrDamaged) || !bytes.Equal(read(t, path), content) {
				t.Fatalf("damage at %d gave %v, or changed the file", at, err)
			}
			continue
		}
		got := contents(unsynced(s))
		_, err = s.Reset(t.Context(), storecalls.Everything())
		if err = errors.Join(err, s.Close(), checkFile(path)); err != nil || got != want {
			t.Fatalf("damage at %d went unnoticed (%v)", at, err)
		}
	}
	if refused < 200 {
		t.Errorf("only %d of 600 files were refused", refused)
	}
}

func TestDamageWhileOpenIsAnErrorAndEndsAllWriting(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows lets nobody cut a file that is mapped")
	}
	for name, keep := range map[string]int{"emptied": 0, "cut off": 2 * os.Getpagesize()} {
		t.Run(name, func(t *testing.T) {
			path := filled(t)
			s := open(t, path, frozen)
			must(t, os.Truncate(path, int64(keep)))
			_, listed := s.List(t.Context(), "", "")
			charged := s.Decide(t.Context(), new(storecalls.Call("1", storecalls.Rule(store.FixedWindow, 1, time.Hour))))
			for i, err := range []error{listed, charged, s.Put(t.Context(), store.Record{Value: []byte("x")}), s.Close()} {
				if !errors.Is(err, ErrDamaged) {
					t.Errorf("operation %d gave %v", i, err)
				}
			}
			if size := len(read(t, path)); size != keep {
				t.Errorf("the file grew to %d bytes", size)
			}
		})
	}
}

func TestAnEmptyOrUnfinishedFileBecomesAStore(t *testing.T) {
	unfinished := newPath(t)
	must(t, create(unfinished))
	for _, path := range []string{write(t, nil), unfinished} {
		if rows := rowCount(t, open(t, path, nil)); rows != 1 {
			t.Errorf("there are %d rows, want the version", rows)
		}
	}
}

func TestAnEmptiedFileIsWarnedOf(t *testing.T) {
	for path, warnings := range map[string]int{write(t, nil): 1, newPath(t): 0, filled(t): 0} {
		var log strings.Builder
		s, err := Open(path, Options{Logger: slog.New(slog.NewTextHandler(&log, nil))})
		must(t, err)
		must(t, s.Close())
		if strings.Count(log.String(), "WARN") != warnings || strings.Count(log.String(), path) != warnings {
			t.Errorf("logged %q, want %d warnings with the path", &log, warnings)
		}
	}
}

func TestATornMetaPageLosesAtMostTheLastWrite(t *testing.T) {
	path := newPath(t)
	s := open(t, path, frozen)
	for _, name := range []string{"first", "last"} {
		must(t, s.Put(t.Context(), store.Record{Name: name, Value: []byte("x")}))
	}
	must(t, s.Close())
	recovered := map[int]bool{}
	for number := range metaPages {
		content := read(t, path)
		clear(content[number*os.Getpagesize()+metaFreeListAt:][:32])
		torn := write(t, content)
		expectRefused(t, torn, ErrDamaged)
		if _, err := Open(torn, Options{}); err == nil || !strings.Contains(err.Error(), "breather-copy") {
			t.Errorf("the error %q does not say how to recover", err)
		}

		var log strings.Builder
		source, err := Open(torn, Options{ReadOnly: true, Logger: slog.New(slog.NewTextHandler(&log, nil))})
		must(t, err)
		records, err := source.List(t.Context(), "", "")
		must(t, errors.Join(err, source.Close()))
		recovered[len(records)] = true
		if !strings.Contains(log.String(), "last write") || !bytes.Equal(read(t, torn), content) {
			t.Errorf("it logged %q, or changed the file", &log)
		}

		// Other damage is not passed over with it.
		content = bytes.ReplaceAll(content, []byte("first"), []byte("frost"))
		if _, err := Open(write(t, content), Options{ReadOnly: true}); !errors.Is(err, ErrDamaged) || strings.Contains(err.Error(), "breather-copy") {
			t.Errorf("with a changed row too, it gave %v", err)
		}
	}
	if !recovered[1] || !recovered[2] {
		t.Errorf("recovered %v records, want 1 with the newer page torn and 2 with the older", recovered)
	}
}

func TestTheSystemsErrorsAreNotCalledDamage(t *testing.T) {
	// bbolt gives these as plain text. The first is from Windows, which extends a file to map it.
	for _, text := range []string{"truncate: truncate limits.db: There is not enough space on the disk.", "file resize error: file too large", "mmap too large"} {
		if err := openError(errors.New(text)); errors.Is(err, ErrDamaged) || err.Error() != text {
			t.Errorf("%q became %q", text, err)
		}
	}
}

func TestABadPathIsNamed(t *testing.T) {
	folder := t.TempDir()
	for path, want := range map[string]string{"": "path is empty", folder: "not a file"} {
		if _, err := Open(path, Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %q", path, err, want)
		}
	}
	if _, err := Open(filepath.Join(folder, "missing", "limits.db"), Options{}); !errors.Is(err, fs.ErrNotExist) || errors.Is(err, ErrDamaged) {
		t.Errorf("a missing folder gave %v", err)
	}
}
