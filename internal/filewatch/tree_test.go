package filewatch

import (
	"context"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"
)

func isGo(path string) bool { return filepath.Ext(path) == ".go" }

func watchTree(t *testing.T, root string) reports {
	return start(t, func(ctx context.Context, r reports) { Tree(ctx, root, isGo, func() { r <- "changed" }) })
}

func TestTreeByPolling(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		root := filepath.Join(t.TempDir(), ".link")
		link(t, t.TempDir(), root)
		r := watchTree(t, root)
		r.once(t, "changed") // the start

		ping := filepath.Join(root, "new", "deep", "ping.go")
		write(t, ping, "first")
		write(t, filepath.Join(root, "main.go"), "first")
		r.once(t, "changed")
		write(t, ping, "the second")
		r.once(t, "changed")

		must(t, os.Chtimes(ping, time.Time{}, time.Now())) // as a save of the same content does
		r.once(t, "changed")
		for _, other := range []string{"notes.txt", ".git/a.go", "vendor/a.go", "new/node_modules/a.go"} {
			write(t, filepath.Join(root, other), "other")
		}
		link(t, "nowhere", filepath.Join(root, ".#main.go"))
		r.after(t, 2*longestWriterWait)

		must(t, os.Rename(ping, filepath.Join(root, "new", "pong.go")))
		r.once(t, "changed")
		must(t, os.RemoveAll(filepath.Join(root, "new")))
		r.once(t, "changed")
		must(t, os.Remove(root))
		r.once(t, "changed")
	})
}

func TestTreeFindsEveryKindOfSave(t *testing.T) {
	for name, save := range saves {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				root := t.TempDir()
				path := filepath.Join(root, "commands", "ping.go")
				write(t, path, "old")
				r := watchTree(t, root)
				r.after(t, time.Second, "changed")
				save(t, path, "new")
				r.once(t, "changed")
			})
		})
	}
}

func TestWatchingKeepsNoFileOpen(t *testing.T) {
	descriptors := func() int {
		open, err := os.ReadDir("/proc/self/fd")
		if err != nil {
			t.Skip("this system does not list a process's descriptors")
		}
		return len(open)
	}
	synctest.Test(t, func(t *testing.T) {
		root := t.TempDir()
		write(t, filepath.Join(root, "a", "ping.go"), "old")
		before := descriptors()
		watchTree(t, root).once(t, "changed")
		if after := descriptors(); after > before {
			t.Errorf("%d descriptors are open, and %d were before", after, before)
		}
	})
}
