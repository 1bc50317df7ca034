package doctest

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/policyfile"
)

const (
	readme     = "README.md"
	samplesDir = "docs/internal/samples"
	// These modules are not in a module archive, so their files cannot always be checked.
	benchmarksModule  = "benchmarks"
	integrationModule = "integration"
)

// Check returns the faults of the README and docs/ under root, each with its page
// and line. Programs are compiled in the module of the working directory.
func Check(ctx context.Context, root string) (faults []error) {
	names, err := filesUnder(root, "docs", ".md")
	if err != nil {
		return []error{err}
	}
	c := checker{root: root}
	if c.samples, err = readSamples(root, samplesDir); err != nil {
		return []error{err}
	}
	if c.has(integrationModule) {
		more, err := readSamples(root, integrationModule)
		if err != nil {
			return []error{err}
		}
		c.samples = append(c.samples, more...)
	}
	var listed []string
	for _, name := range append([]string{readme}, names...) {
		page, err := Read(filepath.Join(root, name))
		if err != nil {
			faults = append(faults, fmt.Errorf("%s: %w", name, err))
		}
		for _, b := range page.Blocks {
			if b.Language == "go" && strings.Contains(b.Section, "disgo") && !c.has(integrationModule) {
				continue // that module has the samples for disgo
			}
			if err := c.block(ctx, b); err != nil {
				faults = append(faults, fmt.Errorf("%s:%d: %w", name, b.line, err))
			}
		}
		for _, l := range page.links {
			file, err := c.follow(name, l.target)
			if err != nil {
				faults = append(faults, fmt.Errorf("%s:%d: link to %s: %w", name, l.line, l.target, err))
			}
			if name == readme && l.inTable {
				listed = append(listed, file)
			}
		}
		if name != readme && !slices.Contains(listed, name) {
			faults = append(faults, fmt.Errorf("%s: the README's table does not list it", name))
		}
	}
	return faults
}

type checker struct {
	root string
	// samples holds the text of each Go file under samplesDir and integrationModule, after normalize.
	samples []string
}

func (c checker) block(ctx context.Context, b Block) error {
	switch b.Language {
	case "yaml", "json":
		config, err := policyfile.Parse("sample", []byte(b.Text))
		if err != nil {
			return err
		}
		config.Strict = true
		return config.Check(nil)
	case "go":
		if err := checkLimits(b.Text); err != nil {
			return err
		}
		if strings.HasPrefix(b.Text, "package ") {
			return compile(ctx, b.Text)
		}
		fragment := normalize(b.Text)
		if !slices.ContainsFunc(c.samples, func(s string) bool { return strings.Contains(s, fragment) }) {
			return errors.New("no file under " + samplesDir + " or " + integrationModule + " has these lines")
		}
		return nil
	case "sh", "console", "text":
		return nil
	default: // an error, so that a block marked "yml" cannot skip the checks
		return fmt.Errorf("the language %q is not go, yaml, json, sh, console or text", b.Language)
	}
}

var quotedOrAnnotated = regexp.MustCompile(`"([^"\n]*)"|//breather:limit (.*)`)

// checkLimits returns the warnings of the one-line limits in Go source.
func checkLimits(source string) error {
	var warnings []error
	for _, found := range quotedOrAnnotated.FindAllStringSubmatch(source, -1) {
		line := found[1] + found[2]
		policy, err := ratelimit.Parse(line)
		if err != nil {
			continue // some other text
		}
		if found := (ratelimit.Config{}).Warnings(map[string]ratelimit.Policy{line: policy}); len(found) > 0 {
			warnings = append(warnings, found)
		}
	}
	return errors.Join(warnings...)
}

// follow returns the file that a page's link leads to, or "" for another site.
func (c checker) follow(from, target string) (file string, err error) {
	to, err := url.Parse(target)
	if err != nil || to.IsAbs() {
		return "", err
	}
	file = from
	if to.Path != "" {
		file = path.Join(path.Dir(from), to.Path)
	}
	if top, _, _ := strings.Cut(file, "/"); (top == benchmarksModule || top == integrationModule) && !c.has(top) {
		return file, nil
	}
	if !c.has(file) {
		return file, errors.New("no such file")
	}
	if to.Fragment == "" || path.Ext(file) != ".md" {
		return file, nil
	}
	page, err := Read(filepath.Join(c.root, file))
	if err == nil && !page.anchors[to.Fragment] {
		err = errors.New("no such heading")
	}
	return file, err
}

func (c checker) has(file string) bool {
	_, err := fs.Stat(os.DirFS(c.root), file)
	return err == nil
}

// compile builds a program from outside the module's tree, so that it cannot
// import what a user cannot.
func compile(ctx context.Context, source string) error {
	dir, err := os.MkdirTemp("", "doctest")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	file := filepath.Join(dir, "main.go")
	if err := os.WriteFile(file, []byte(source), 0o600); err != nil {
		return err
	}
	// This is "go build" without the linker, which is slow and has nothing to add.
	if out, err := exec.CommandContext(ctx, "go", "list", "-export", file).CombinedOutput(); err != nil {
		return fmt.Errorf("it does not compile: %w\n%s", err, out)
	}
	return nil
}

func readSamples(root, dir string) (samples []string, err error) {
	names, err := filesUnder(root, dir, ".go")
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		source, err := os.ReadFile(filepath.Join(root, name))
		if err != nil {
			return nil, err
		}
		samples = append(samples, normalize(string(source)))
	}
	return samples, nil
}

// normalize drops blank lines and evens out spacing. It puts a line break on both
// sides of every line, so that only whole lines match.
func normalize(text string) string {
	lines := []string{""}
	for line := range strings.Lines(text) {
		if words := strings.Fields(line); len(words) > 0 {
			lines = append(lines, strings.Join(words, " "))
		}
	}
	return strings.Join(lines, "\n") + "\n"
}

func filesUnder(root, dir, extension string) (names []string, err error) {
	err = fs.WalkDir(os.DirFS(root), dir, func(name string, _ fs.DirEntry, err error) error {
		if path.Ext(name) == extension {
			names = append(names, name)
		}
		return err
	})
	return names, err
}
