package annotation

import (
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
)

// A Source is the text of a package.
type Source struct {
	Dir        string
	ImportPath string
	// Files are by their names within Dir.
	Files map[string][]byte
}

// Load reads the Go files of a directory.
func Load(dir string) (Source, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return Source{}, err
	}
	src := Source{Dir: dir, ImportPath: importPath(dir), Files: map[string][]byte{}}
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
		if name := entry.Name(); dir != start {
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

var moduleLine = regexp.MustCompile(`(?m)^\s*module[\s(]+"?([^\s"]+)`)

// importPath is empty for a directory outside any module.
func importPath(dir string) string {
	dir, err := filepath.Abs(dir)
	for inside := ""; err == nil; {
		if text, err := os.ReadFile(filepath.Join(dir, "go.mod")); err == nil {
			if found := moduleLine.FindSubmatch(text); found != nil {
				return path.Join(string(found[1]), inside)
			}
			break
		}
		if filepath.Dir(dir) == dir {
			break
		}
		dir, inside = filepath.Dir(dir), path.Join(filepath.Base(dir), inside)
	}
	return ""
}
