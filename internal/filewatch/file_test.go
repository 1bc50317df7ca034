package filewatch

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

const testLimit = 16

// watchFile watches a path whose content was "old" when it was loaded.
func watchFile(t *testing.T, path string) reports {
	return start(t, func(ctx context.Context, r reports) {
		File(ctx, path, []byte("old"), testLimit, func(data []byte, err error) {
			switch {
			case errors.Is(err, fs.ErrNotExist):
				r <- "missing"
			case err != nil:
				r <- strings.ReplaceAll(err.Error(), path, "PATH")
			default:
				r <- string(data)
			}
		})
	})
}

// polled runs a test on synctest's clock, with a watched file that holds "old".
func polled(t *testing.T, test func(t *testing.T, path string, r reports)) {
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "conf", "limits.yaml")
		write(t, path, "old")
		r := watchFile(t, path)
		r.after(t, time.Second)
		test(t, path, r)
	})
}

func TestFileByPolling(t *testing.T) {
	for name, save := range saves {
		t.Run(name, func(t *testing.T) {
			polled(t, func(t *testing.T, path string, r reports) {
				for _, content := range []string{"new", "old"} {
					save(t, path, content)
					r.once(t, content)
					save(t, path, content)
					r.after(t, 2*longestWriterWait)
				}
			})
		})
	}
}

func TestFileInKubernetesVolume(t *testing.T) {
	dir := t.TempDir()
	publish := func(version string) {
		write(t, filepath.Join(dir, ".."+version, "limits.yaml"), version)
		link(t, ".."+version, filepath.Join(dir, "..data"))
	}
	path := filepath.Join(dir, "limits.yaml")
	publish("one")
	link(t, filepath.Join("..data", "limits.yaml"), path)
	r := start(t, func(ctx context.Context, r reports) {
		File(ctx, path, nil, testLimit, func(data []byte, _ error) { r <- string(data) })
	})
	r.await(t, "one")
	publish("two")
	must(t, os.RemoveAll(filepath.Join(dir, "..one")))
	r.await(t, "two")
}

func TestFileFaultsAreReportedOnce(t *testing.T) {
	polled(t, func(t *testing.T, path string, r reports) {
		must(t, os.RemoveAll(filepath.Dir(path)))
		r.once(t, "missing")
		write(t, path, "old")
		r.once(t, "old")

		full := strings.Repeat("x", testLimit)
		write(t, path, full)
		r.once(t, full)
		write(t, path, full+"x")
		r.once(t, "PATH is larger than 16 bytes")
		write(t, path, "")
		r.once(t, "")

		must(t, os.Remove(path))
		must(t, os.Mkdir(path, 0o700))
		r.once(t, "open PATH: not a regular file")
	})
}

func TestFileSavedInSteps(t *testing.T) {
	polled(t, func(t *testing.T, path string, r reports) {
		must(t, os.Remove(path))
		r.after(t, 500*time.Millisecond)
		write(t, path, "")
		r.after(t, 500*time.Millisecond)
		const whole = "piecemeal"
		for i := 1; i < len(whole); i++ {
			write(t, path, whole[:i])
			r.after(t, 190*time.Millisecond)
		}
		write(t, path, whole)
		r.once(t, whole)
	})
}
