//go:build linux || darwin

package filestore

import (
	"bytes"
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/breather/breather/ratelimit/internal/storecalls"
	"github.com/breather/breather/ratelimit/store"
)

var daily = storecalls.Rule(store.FixedWindow, 1, 24*time.Hour)

// failARemap makes the file grow while the system refuses to map it.
func failARemap(t *testing.T, s *Store) {
	t.Helper()
	s.file.mu.Lock()
	s.file.db.MmapFlags = -1
	s.file.mu.Unlock()
	err := s.Put(t.Context(), store.Record{Name: "large", Value: make([]byte, 1<<20)})
	if err == nil || !strings.Contains(err.Error(), "mmap") {
		t.Fatalf("the write gave %v, want a failed remap", err)
	}
}

func TestWritingGoesOnAfterAFailedRemap(t *testing.T) {
	path := newPath(t)
	s := open(t, path, nil)
	storecalls.Decide(t, s, storecalls.Call("before", daily))
	failARemap(t, s)
	for _, want := range []store.Verdict{store.Allowed, store.Limited} {
		if got := storecalls.Decide(t, s, storecalls.Call("after", daily)).Verdict; got != want {
			t.Errorf("the verdict is %d, want %d", got, want)
		}
	}
	if _, err := Open(path, Options{}); !errors.Is(err, ErrLocked) {
		t.Errorf("a second Open gave %v", err)
	}
	must(t, s.Close())
	s = open(t, path, nil)
	if storecalls.Used(t, s, "before", daily) != 1 || storecalls.Used(t, s, "after", daily) != 1 {
		t.Error("a charge was lost")
	}
}

func TestReopeningIsTriedUntilItWorks(t *testing.T) {
	path := newPath(t)
	s := open(t, path, nil)
	failARemap(t, s)
	must(t, os.Rename(path, path+".away"))
	if err := s.Decide(t.Context(), new(storecalls.Call("1", daily))); !errors.Is(err, fs.ErrNotExist) || !s.Report().Degraded {
		t.Errorf("without its file, a charge gave %v and the report is %+v", err, s.Report())
	}
	must(t, os.Rename(path+".away", path))
	storecalls.Decide(t, s, storecalls.Call("1", daily))
}

func TestAFileThatAnotherProcessChangedIsNotReopened(t *testing.T) {
	path := newPath(t)
	s := open(t, path, nil)
	failARemap(t, s)
	must(t, os.Rename(path, path+".away"))
	if _, err := s.List(t.Context(), "", ""); err == nil {
		t.Fatal("it read a missing file")
	}
	other := open(t, path+".away", nil)
	storecalls.Decide(t, other, storecalls.Call("1", daily))
	must(t, other.Close())
	must(t, os.Rename(path+".away", path))
	if err := s.Decide(t.Context(), new(storecalls.Call("1", daily))); err == nil || !strings.Contains(err.Error(), "restart") {
		t.Errorf("the second reward gave %v", err)
	}
}

func TestAFullDiskStaysDegradedUntilThereIsRoom(t *testing.T) {
	path := os.Getenv(childPath)
	if path == "" { // the limit holds for a whole process
		if out, err := child(t, newPath(t)).CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		return
	}
	var log bytes.Buffer
	s, err := Open(path, Options{Logger: slog.New(slog.NewTextHandler(&log, nil))})
	must(t, err)
	unsynced(s)
	lift := limitFiles(t, uint64(16*os.Getpagesize()))
	user := 0
	claim := func() error {
		user++
		return s.Decide(t.Context(), new(storecalls.Call(strconv.Itoa(user), daily)))
	}
	for refused := 0; refused < 3; {
		if claim() != nil {
			refused++
		}
		if refused > 0 {
			must(t, s.cache.flush()) // this write only takes back the refused charge, so it fits
			if !s.Report().Degraded {
				t.Fatalf("it is not degraded after %d refused claims", refused)
			}
		}
	}
	lift()
	for attempts := 0; s.Report().Degraded; attempts++ {
		if err := claim(); err != nil || attempts > 100 {
			t.Fatalf("with room on the disk, it is degraded after %d claims (%v)", attempts, err)
		}
	}
	must(t, s.Close())
	if strings.Count(log.String(), "cannot write") != 1 || strings.Count(log.String(), "writing again") != 1 {
		t.Errorf("logged\n%s", &log)
	}
}
