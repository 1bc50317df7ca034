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

// sources follows the packages under a directory. Its maps are by directory.
type sources struct {
	root string
	// texts are as last read, and parsed as last read without a mistake.
	texts  map[string]annotation.Source
	parsed packages
	// taken are the last parsed packages that clashed with no other. Their annotations count.
	taken packages
	// mistaken marks the texts that have a mistake, and clashing means that some parsed package is not taken.
	mistaken map[string]bool
	clashing bool
}

type packages map[string]*annotation.Package

// news is what one look at the sources found.
type news struct {
	// changed means that the annotations may be different.
	changed bool
	// saved are the files that were written, with other content or not.
	saved              []string
	problems, warnings annotation.Problems
}

// refresh parses the packages whose text has changed.
func (s *sources) refresh() (n news, err error) {
	dirs, err := annotation.Dirs(s.root)
	if err != nil {
		return n, err
	}
	texts, parsed := map[string]annotation.Source{}, packages{}
	mistaken := map[string]bool{}
	for _, dir := range dirs {
		old := s.texts[dir]
		texts[dir] = old
		mistaken[dir] = s.mistaken[dir]
		if pkg := s.parsed[dir]; pkg != nil {
			parsed[dir] = pkg
		}
		text, loadErr := annotation.Load(dir)
		if loadErr != nil {
			err = errors.Join(err, loadErr)
			continue
		}
		texts[dir] = text
		n.saved = append(n.saved, savedFiles(old, text)...)
		if text.ImportPath == old.ImportPath && maps.EqualFunc(text.Files, old.Files, bytes.Equal) {
			continue
		}
		pkg, problems := annotation.Parse(text, ratelimit.Parse, exemptions.ParsePermission)
		n.problems = append(n.problems, problems...)
		mistaken[dir] = len(problems) > 0
		if len(problems) == 0 {
			n.warnings = append(n.warnings, newWarnings(parsed[dir], pkg)...)
			parsed[dir] = pkg
		}
	}
	n.changed = !maps.Equal(parsed, s.parsed) || len(texts) != len(s.texts)
	s.texts = texts
	s.parsed = parsed
	s.mistaken = mistaken
	if n.changed {
		n.problems = append(n.problems, s.take()...)
	}
	return n, err
}

func savedFiles(before, after annotation.Source) (files []string) {
	for name, text := range after.Files {
		if !after.Saved[name].Equal(before.Saved[name]) || !bytes.Equal(text, before.Files[name]) {
			files = append(files, filepath.Join(after.Dir, name))
		}
	}
	return files
}

func newWarnings(before, after *annotation.Package) annotation.Problems {
	if before == nil {
		return after.Warnings
	}
	return slices.DeleteFunc(slices.Clone(after.Warnings), func(warning annotation.Problem) bool {
		return slices.ContainsFunc(before.Warnings, func(old annotation.Problem) bool { return old.Message == warning.Message })
	})
}

// take makes the parsed packages count, and returns their clashes. A package whose
// change brings a clash stays as it was.
func (s *sources) take() annotation.Problems {
	next := maps.Clone(s.parsed)
	clashes := annotation.Clashes(next.funcs())
	fewest := len(clashes)
	for _, dir := range slices.Backward(slices.Sorted(maps.Keys(next))) {
		if fewest == 0 || next[dir] == s.taken[dir] {
			continue
		}
		heldBack := maps.Clone(next)
		heldBack[dir] = s.taken[dir]
		if count := len(annotation.Clashes(heldBack.funcs())); count < fewest {
			next = heldBack
			fewest = count
		}
	}
	if fewest > 0 {
		for dir := range next {
			next[dir] = s.taken[dir]
		}
	}
	maps.DeleteFunc(next, func(_ string, pkg *annotation.Package) bool { return pkg == nil })
	s.taken = next
	s.clashing = len(clashes) > 0
	return clashes
}

// funcs lists the annotated functions of all packages.
func (p packages) funcs() (funcs []annotation.Func) {
	for _, dir := range slices.Sorted(maps.Keys(p)) {
		if p[dir] != nil {
			funcs = append(funcs, p[dir].Funcs...)
		}
	}
	return funcs
}

// hasFunc reports whether a qualified name is still in the source, annotated or not.
func (s *sources) hasFunc(name string) bool {
	for _, pkg := range s.taken {
		if pkg.HasFunc(name) {
			return true
		}
	}
	return false
}

func (s *sources) hasMistakes() bool {
	return s.clashing || slices.Contains(slices.Collect(maps.Values(s.mistaken)), true)
}

// isUnread reports whether a package has had a mistake since the start, so that its annotations are not known.
func (s *sources) isUnread(dir string) bool {
	return len(s.texts[dir].Files) > 0 && s.taken[dir] == nil
}

// generateCommand returns the shell command that updates the generated files of dir's module.
func (s *sources) generateCommand(dir string) string {
	return annotation.GenerateCommand(annotation.TreeOf(s.root, dir), slices.Collect(maps.Values(s.texts))...)
}
