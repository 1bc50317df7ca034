package filewatch

import (
	"context"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// timeResolution is the coarsest step of any file system's times. A second save within it may leave them as they were.
const timeResolution = 2 * time.Second

// Tree calls changed each time files under root that match are added, removed or saved, even with the
// same content, and blocks until ctx ends. It also calls changed once at the start, so that a save made
// since the caller read the files is not missed. Calls come one at a time, on the caller's goroutine.
//
// match is given paths that begin with root. Tree enters no
// hidden, vendor or node_modules directory, and follows no link to a directory other than root.
func Tree(ctx context.Context, root string, match func(path string) bool, changed func()) {
	t := &tree{root: root, match: match}
	poll(ctx, t.scan, nil, changed)
}

// tree may hold thousands of files, so it reads only those that may have changed.
type tree struct {
	root  string
	match func(path string) bool
	known map[string]treeFile
}

type treeFile struct {
	content fingerprint
	info    fs.FileInfo
	since   time.Time // when info was first seen
	trusted bool      // content was read after info had stayed the same for timeResolution
}

func (t *tree) scan() snapshot {
	state, known := snapshot{}, map[string]treeFile{}
	// The separator makes the walk enter a root that is a link. Unreadable directories count as empty.
	start := filepath.Clean(t.root) + string(filepath.Separator)
	_ = filepath.WalkDir(start, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
		case entry.IsDir() && path != start && ignored(entry.Name()):
			return filepath.SkipDir
		case !entry.IsDir() && t.match(path):
			// A link to nothing, such as an editor's lock, is no file.
			if info, err := os.Stat(path); err == nil {
				known[path] = t.known[path].refreshed(path, info)
				state[path] = known[path].content
			}
		}
		return nil
	})
	t.known = known
	return state
}

func ignored(dir string) bool {
	return strings.HasPrefix(dir, ".") || dir == "vendor" || dir == "node_modules"
}

func (f treeFile) refreshed(path string, info fs.FileInfo) treeFile {
	if f.info == nil || !looksSame(f.info, info) {
		f = treeFile{info: info, since: time.Now()}
	}
	if f.trusted {
		return f
	}
	opened, err := openRegular(path)
	if err != nil {
		f.content = fingerprint{fault: err.Error()}
		return f
	}
	defer opened.Close()
	age := time.Since(f.since)
	f.content = fingerprintOf(opened)
	// The caller reads the files itself, and may meet content that is gone again at the next scan.
	f.content.saved = info.ModTime().UnixNano()
	f.trusted = age > timeResolution && f.content.fault == ""
	return f
}

func looksSame(a, b fs.FileInfo) bool {
	return a.Size() == b.Size() && a.ModTime().Equal(b.ModTime()) && sameInode(a, b)
}
