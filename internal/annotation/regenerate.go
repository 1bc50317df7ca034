package annotation

import (
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
)

const generatorPath = Module + "/cmd/breather"

var (
	generateLine   = regexp.MustCompile(`(?m)^//go:generate .*\bbreather\S* gen\b`)
	annotationLine = regexp.MustCompile(`(?m)^` + prefix)
)

// GenerateCommand returns the shell command that updates the generated files of the
// packages that pattern names. It is "go generate" only if each package that needs
// the generator has a line for it, because otherwise that command does nothing.
func GenerateCommand(pattern string, packages ...Source) string {
	command := "go generate"
	for _, src := range packages {
		needsGenerator := IsGenerated(src.Files[GeneratedFile]) || src.contains(annotationLine)
		switch {
		case !needsGenerator || src.contains(generateLine):
		case src.hasTool:
			command = "go tool breather gen"
		default:
			command = "go run " + generatorPath + " gen"
		}
	}
	// The go command reads a relative path without "./" as an import path.
	pattern = filepath.ToSlash(pattern)
	if first, _, _ := strings.Cut(pattern, "/"); first != "." && first != ".." && !filepath.IsAbs(pattern) {
		pattern = "./" + pattern
	}
	if strings.ContainsAny(pattern, " '()&;") {
		pattern = strconv.Quote(pattern)
	}
	return command + " " + pattern
}

// TreeOf returns the pattern for the packages under root that are in dir's module. The go
// command's "root/..." leaves out the other modules of a workspace.
func TreeOf(root, dir string) string {
	root = filepath.Clean(root)
	for dir != root && filepath.Dir(dir) != dir && !holds(dir, "go.mod") {
		dir = filepath.Dir(dir)
	}
	return filepath.Join(dir, "...")
}

func (s Source) contains(line *regexp.Regexp) bool {
	for _, text := range s.Files {
		if line.Match(text) {
			return true
		}
	}
	return false
}
