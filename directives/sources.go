package directives

import (
	"bytes"
	"errors"
	"maps"
	"path/filepath"
	"slices"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/annotation"
	"github.com/breather/breather/ratelimit"
)

// sources follows the packages under a directory.
type sources struct {
	root string
	// texts are as last read, and packages as last read without a mistake.
	texts    map[string]annotation.Source
	packages map[string]*annotation.Package
}

// refresh parses the packages whose text has changed, and returns their mistakes.
func (s *sources) refresh() (changed bool, problems annotation.Problems, err error) {
	dirs, err := annotation.Dirs(s.root)
	if err != nil {
		return false, nil, err
	}
	texts, packages := map[string]annotation.Source{}, map[string]*annotation.Package{}
	for _, dir := range dirs {
		texts[dir] = s.texts[dir]
		packages[dir] = s.packages[dir]
		text, loadErr := annotation.Load(dir)
		err = errors.Join(err, loadErr)
		if loadErr != nil || maps.EqualFunc(text.Files, texts[dir].Files, bytes.Equal) {
			continue
		}
		texts[dir] = text
		pkg, found := annotation.Parse(text, ratelimit.Parse, exemptions.ParsePermission)
		problems = append(problems, found...)
		if len(found) == 0 {
			packages[dir] = pkg
			changed = true
		}
	}
	maps.DeleteFunc(packages, func(_ string, pkg *annotation.Package) bool { return pkg == nil })
	changed = changed || len(packages) != len(s.packages)
	s.texts, s.packages = texts, packages
	return changed, problems, err
}

// funcs lists the annotated functions of all packages.
func (s *sources) funcs() (funcs []annotation.Func) {
	for _, dir := range slices.Sorted(maps.Keys(s.packages)) {
		funcs = append(funcs, s.packages[dir].Funcs...)
	}
	return funcs
}

// hasFunc reports whether a qualified name is still in the source, annotated or not.
func (s *sources) hasFunc(name string) bool {
	for _, pkg := range s.packages {
		if pkg.HasFunc(name) {
			return true
		}
	}
	return false
}

// generateCommand returns the shell command that updates all generated files.
func (s *sources) generateCommand() string {
	return annotation.GenerateCommand(filepath.Join(s.root, "..."), slices.Collect(maps.Values(s.texts))...)
}

// generated returns what the generated files declare: each path, with its limit or "".
func (s *sources) generated() map[string]string {
	all := map[string]string{}
	for _, text := range s.texts {
		maps.Copy(all, text.Generated())
	}
	return all
}
