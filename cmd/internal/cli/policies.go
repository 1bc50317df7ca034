package cli

import (
	"errors"
	"flag"
	"path/filepath"
	"strings"

	"github.com/breather/breather/cmd/internal/simulate"
	"github.com/breather/breather/internal/annotation"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/policyfile"
)

const srcUsage = `  -src DIR       read the //breather:limit annotations in DIR, which lie under the
                 file's entries. DIR/... takes in the packages below. Repeatable
`

// policyFlags say where a bot's policies are.
type policyFlags struct {
	file string
	dirs []string
}

func (p *policyFlags) define(flags *flag.FlagSet) {
	flags.StringVar(&p.file, "policy", "", "")
	repeated(flags, "src", &p.dirs)
}

func (p *policyFlags) load() (simulate.Policies, error) {
	if p.file == "" {
		return simulate.Policies{}, usageError("-policy FILE is missing")
	}
	funcs, err := readAnnotations(p.dirs)
	if err != nil {
		return simulate.Policies{}, err
	}
	return loadPolicies(p.file, funcs)
}

// loadPolicies reads a file, and checks it against the annotations.
func loadPolicies(file string, funcs []annotation.Func) (p simulate.Policies, err error) {
	p.Declared = map[string]ratelimit.Policy{}
	for _, f := range funcs {
		if f.Limit != "" {
			if p.Declared[f.Path], err = ratelimit.Parse(f.Limit); err != nil {
				return p, err
			}
		}
	}
	// A file that could be read to its end has lines, and is judged with the code.
	if p.Config, err = policyfile.Load(file); p.Config.Source.Locate == nil {
		return p, err
	}
	return p, p.Config.Check(p.Declared)
}

func readAnnotations(patterns []string) (funcs []annotation.Func, err error) {
	var mistakes []error
	seen := map[string]bool{}
	for _, pattern := range patterns {
		dirs := []string{filepath.Clean(pattern)}
		if root, isTree := strings.CutSuffix(pattern, "..."); isTree {
			dirs, err = annotation.Dirs(root)
			mistakes = append(mistakes, err)
		}
		for _, dir := range dirs {
			if seen[dir] {
				continue
			}
			seen[dir] = true
			found, err := readPackage(dir)
			funcs, mistakes = append(funcs, found...), append(mistakes, err)
		}
	}
	return funcs, errors.Join(append(mistakes, annotation.Clashes(funcs).Err())...)
}

func readPackage(dir string) ([]annotation.Func, error) {
	source, err := annotation.Load(dir)
	if err != nil {
		return nil, err
	}
	pkg, problems := annotation.Parse(source)
	if len(problems) > 0 {
		return nil, problems.Err()
	}
	return pkg.Funcs, nil
}
