package filewatch

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

// beginSave truncates path, writes to it and leaves it open.
func beginSave(t *testing.T, path, content string) *os.File {
	f, err := os.Create(path)
	must(t, err)
	t.Cleanup(func() { f.Close() })
	_, err = f.WriteString(content)
	must(t, err)
	return f
}

func TestStalledWriterIsWaitedFor(t *testing.T) {
	polled(t, func(t *testing.T, path string, r reports) {
		f := beginSave(t, path, "half")
		r.after(t, longestWriterWait-time.Second)
		_, err := f.WriteString(" and half")
		must(t, err)
		r.after(t, longestWriterWait-time.Second)
		must(t, f.Close())
		r.once(t, "half and half")
	})
}

func TestWriterThatNeverClosesIsNotWaitedForForEver(t *testing.T) {
	polled(t, func(t *testing.T, path string, r reports) {
		beginSave(t, path, "new")
		r.after(t, longestWriterWait+time.Second, "new")
	})
}

func TestPipeDoesNotBlockTheWatcher(t *testing.T) {
	polled(t, func(t *testing.T, path string, r reports) {
		must(t, os.Remove(path))
		must(t, syscall.Mkfifo(path, 0o600))
		r.once(t, "open PATH: not a regular file")
	})
}

func TestTreeSeesThroughSizeAndTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		root := t.TempDir()
		path := filepath.Join(root, "ping.go")
		write(t, path, "old")
		before, err := os.Stat(path)
		must(t, err)
		r := watchTree(t, root)
		r.once(t, "changed")
		// Seconds have passed for the watcher, but the kernel's clock may not have ticked yet.
		for now := before; now.Sys().(*syscall.Stat_t).Ctim == before.Sys().(*syscall.Stat_t).Ctim; {
			saves["same size and time"](t, path, "new")
			now, err = os.Stat(path)
			must(t, err)
		}
		r.once(t, "changed")
	})
}
