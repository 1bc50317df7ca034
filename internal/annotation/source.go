package annotation

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// A Source is the text of a package.
type Source struct {
	Dir        string
	ImportPath string
	// Files holds each file's text by its name within Dir.
	Files map[string][]byte

	// hasTool means that go.mod lists the generator as a tool.
	hasTool bool
}

// Load reads the Go files of a directory.
func Load(dir string) (Source, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return Source{}, err
	}
	src := Source{Dir: dir, Files: map[string][]byte{}}
	goMod, inside := findModule(dir)
	src.hasTool = slices.Contains(strings.Fields(goMod), generatorPath)
	if found := moduleLine.FindStringSubmatch(goMod); found != nil {
		src.ImportPath = path.Join(found[1], inside)
	}
	for _, entry := range entries {
		if name := entry.Name(); IsSource(name) && !entry.IsDir() {
			if src.Files[name], err = os.ReadFile(filepath.Join(dir, name)); err != nil {
				return Source{}, err
			}
		}
	}
	return src, nil
}

// IsSource reports whether the go command would look at a file.
func IsSource(file string) bool {
	return strings.HasSuffix(file, ".go") && !hidden(filepath.Base(file))
}

func hidden(name string) bool { return strings.HasPrefix(name, ".") || strings.HasPrefix(name, "_") }

// Dirs lists root and the directories under it, as "root/..." does for the go command.
func Dirs(root string) (dirs []string, err error) {
	// The separator makes the walk enter a root that is a link.
	start := filepath.Clean(root) + string(filepath.Separator)
	err = filepath.WalkDir(start, func(dir string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.IsDir() {
			return err
		}
		if dir != start {
			name := entry.Name()
			_, err := os.Stat(filepath.Join(dir, "go.mod"))
			if err == nil || hidden(name) || name == "testdata" || name == "vendor" || name == "node_modules" {
				return filepath.SkipDir
			}
		}
		dirs = append(dirs, filepath.Clean(dir))
		return nil
	})
	return dirs, err
}

// Expand lists the directories that patterns such as "bot" and "./..." name, each once.
func Expand(patterns []string) (dirs []string, err error) {
	for _, pattern := range patterns {
		found := []string{filepath.Clean(pattern)}
		if root, isTree := strings.CutSuffix(pattern, "..."); isTree {
			var walkErr error
			found, walkErr = Dirs(root)
			err = errors.Join(err, walkErr)
		}
		dirs = append(dirs, found...)
	}
	slices.Sort(dirs)
	return slices.Compact(dirs), err
}

var moduleLine = regexp.MustCompile(`(?m)^\s*module[\s(]+"?([^\s"]+)`)

// findModule returns the text of the go.mod that covers dir, and the path of dir
// inside that module. Both are empty outside a module.
func findModule(dir string) (goMod, inside string) {
	dir, err := filepath.Abs(dir)
	for err == nil {
		if text, err := os.ReadFile(filepath.Join(dir, "go.mod")); err == nil {
			return string(text), inside
		}
		if filepath.Dir(dir) == dir {
			break
		}
		inside = path.Join(filepath.Base(dir), inside)
		dir = filepath.Dir(dir)
	}
	return "", ""
}
