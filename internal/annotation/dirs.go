package annotation

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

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

// Dirs lists root and the directories under it, as "root/..." does for the go command.
// It enters another module only if a go.work uses it: the one that covers root, or one under root.
func Dirs(root string) (dirs []string, err error) {
	root = filepath.Clean(root)
	absolute, err := filepath.Abs(root)
	if err != nil {
		return nil, err
	}
	// The walks start at root, and at each module that a go.work adds to this list.
	starts := []string{root}
	follow := func(workspace string) {
		for _, module := range workspaceModules(workspace) {
			inside, err := filepath.Rel(absolute, module)
			start := filepath.Join(root, inside)
			if err == nil && filepath.IsLocal(inside) && holds(start, "go.mod") && !slices.Contains(starts, start) {
				starts = append(starts, start)
			}
		}
	}
	follow(findWorkspace(absolute))
	for i := 0; i < len(starts) && err == nil; i++ {
		// The separator makes the walk enter a start that is a link.
		start := starts[i] + string(filepath.Separator)
		err = filepath.WalkDir(start, func(dir string, entry fs.DirEntry, err error) error {
			if err != nil || !entry.IsDir() {
				return err
			}
			if dir != start && ignored(entry.Name()) {
				return filepath.SkipDir
			}
			if workspace, err := filepath.Abs(dir); err == nil {
				follow(workspace)
			}
			if dir != start && holds(dir, "go.mod") {
				return filepath.SkipDir
			}
			dirs = append(dirs, filepath.Clean(dir))
			return nil
		})
	}
	return dirs, err
}

// Affects reports whether a change to a file can change what [Dirs] and [Load] return.
func Affects(file string) bool {
	name := filepath.Base(file)
	return isSource(name) || name == "go.mod" || name == "go.work"
}

func ignored(dir string) bool {
	return hidden(dir) || dir == "testdata" || dir == "vendor" || dir == "node_modules"
}

func holds(dir, name string) bool {
	_, err := os.Stat(filepath.Join(dir, name))
	return err == nil
}

// findWorkspace returns the nearest directory at or above dir that has a go.work, or else the topmost.
func findWorkspace(dir string) string {
	for !holds(dir, "go.work") && filepath.Dir(dir) != dir {
		dir = filepath.Dir(dir)
	}
	return dir
}

var workToken = regexp.MustCompile("\"[^\"]*\"|`[^`]*`|[()]|[^\\s()]+")

// workspaceModules returns the directories that dir's go.work uses, if it has one.
func workspaceModules(dir string) (modules []string) {
	text, _ := os.ReadFile(filepath.Join(dir, "go.work"))
	block := ""
	for line := range strings.Lines(string(text)) {
		line, _, _ = strings.Cut(line, "//")
		words := workToken.FindAllString(line, -1)
		if block != "" {
			words = slices.Insert(words, 0, block)
		}
		switch {
		case len(words) != 2:
		case words[1] == "(":
			block = words[0]
		case words[1] == ")":
			block = ""
		case words[0] == "use":
			module := filepath.FromSlash(strings.Trim(words[1], "\"`"))
			if !filepath.IsAbs(module) {
				module = filepath.Join(dir, module)
			}
			modules = append(modules, module)
		}
	}
	return modules
}
