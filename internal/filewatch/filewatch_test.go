package filewatch

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A watcher runs on synctest's clock, over real files, so its timing is exact.
type reports chan string

// start runs a watcher until the test ends.
func start(t *testing.T, watcher func(context.Context, reports)) reports {
	r := make(reports, 100)
	var running sync.WaitGroup
	running.Go(func() { watcher(t.Context(), r) })
	t.Cleanup(running.Wait)
	return r
}

// after checks what is reported in the next stretch of synctest's time.
func (r reports) after(t *testing.T, d time.Duration, want ...string) {
	t.Helper()
	time.Sleep(d)
	synctest.Wait()
	var got []string
	for len(r) > 0 {
		got = append(got, <-r)
	}
	if !slices.Equal(got, want) {
		t.Fatalf("reported %q, want %q", got, want)
	}
}

// once checks that want is reported within a second, and then nothing.
func (r reports) once(t *testing.T, want string) {
	t.Helper()
	r.after(t, time.Second, want)
	r.after(t, 2*longestWriterWait)
}

// await checks the next report, in real time.
func (r reports) await(t *testing.T, want string) {
	t.Helper()
	select {
	case got := <-r:
		if got != want {
			t.Fatalf("reported %q, want %q", got, want)
		}
	case <-time.After(time.Minute):
		t.Fatalf("%q was never reported", want)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t *testing.T, path, content string) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(t, os.WriteFile(path, []byte(content), 0o600))
}

func link(t *testing.T, target, path string) {
	t.Helper()
	must(t, os.Symlink(target, path+".link"))
	must(t, os.Rename(path+".link", path))
}

// saves are the ways to replace a file's content.
var saves = map[string]func(t *testing.T, path, content string){
	"in place": write,
	"rename": func(t *testing.T, path, content string) {
		write(t, path+".tmp", content)
		must(t, os.Rename(path+".tmp", path))
	},
	"delete and recreate": func(t *testing.T, path, content string) {
		must(t, os.Remove(path))
		write(t, path, content)
	},
	"symlink swap": func(t *testing.T, path, content string) {
		target := filepath.Join(t.TempDir(), "target")
		write(t, target, content)
		link(t, target, path)
	},
	"same size and time": func(t *testing.T, path, content string) {
		before, err := os.Stat(path)
		must(t, err)
		write(t, path, content)
		must(t, os.Chtimes(path, time.Time{}, before.ModTime()))
	},
}
