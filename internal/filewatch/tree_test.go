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

func watchTree(t *testing.T, s detection, root string) reports {
	return start(t, func(ctx context.Context, r reports) {
		s.run(ctx, &tree{root: root, match: isGo}, nil, func() { r <- "changed" })
	})
}

func TestTreeByPolling(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		root := filepath.Join(t.TempDir(), ".link")
		link(t, t.TempDir(), root)
		r := watchTree(t, pollingOnly, root)
		r.once(t, "changed") // the start

		ping := filepath.Join(root, "new", "deep", "ping.go")
		write(t, ping, "first")
		write(t, filepath.Join(root, "main.go"), "first")
		r.once(t, "changed")
		write(t, ping, "the second")
		r.once(t, "changed")

		for _, save := range saves {
			save(t, ping, "the second")
			r.after(t, time.Second)
		}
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

func TestTreeByEvents(t *testing.T) {
	for name, save := range saves {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			root := t.TempDir()
			path := filepath.Join(root, "commands", "ping.go")
			write(t, path, "old")
			r := watchTree(t, eventsOnly, root)
			r.await(t, "changed")
			save(t, path, "new")
			r.await(t, "changed")
		})
	}
}

func TestTreeFindsNewDirectories(t *testing.T) {
	root := t.TempDir()
	r := start(t, func(ctx context.Context, r reports) { Tree(ctx, root, isGo, func() { r <- "changed" }) })
	r.await(t, "changed")
	write(t, filepath.Join(root, "a", "b", "ping.go"), "new")
	r.await(t, "changed")
}
