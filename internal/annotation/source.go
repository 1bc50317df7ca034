package annotation

import (
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
)

// A Source is the text of a package.
type Source struct {
	Dir        string
	ImportPath string
	// Files holds each file's text by its name within Dir.
	Files map[string][]byte
	// Saved holds each file's modification time, by the same names.
	Saved map[string]time.Time

	// hasTool means that go.mod lists the generator as a tool.
	hasTool bool
}

// Load reads the Go files of a directory.
func Load(dir string) (Source, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return Source{}, err
	}
	src := Source{Dir: dir, Files: map[string][]byte{}, Saved: map[string]time.Time{}}
	goMod, inside := findModule(dir)
	src.hasTool = slices.Contains(strings.Fields(goMod), generatorPath)
	if found := moduleLine.FindStringSubmatch(goMod); found != nil {
		src.ImportPath = path.Join(found[1], inside)
	}
	for _, entry := range entries {
		if name := entry.Name(); isSource(name) && !entry.IsDir() {
			if err := src.read(name); err != nil {
				return Source{}, err
			}
		}
	}
	return src, nil
}

func (s Source) read(name string) error {
	file := filepath.Join(s.Dir, name)
	info, err := os.Stat(file)
	if err != nil {
		return err
	}
	s.Saved[name] = info.ModTime()
	s.Files[name], err = os.ReadFile(file)
	return err
}

// isSource reports whether the go command would look at a file.
func isSource(file string) bool {
	return strings.HasSuffix(file, ".go") && !hidden(filepath.Base(file))
}

func hidden(name string) bool { return strings.HasPrefix(name, ".") || strings.HasPrefix(name, "_") }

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
