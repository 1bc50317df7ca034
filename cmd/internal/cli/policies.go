package cli

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"strings"

	"github.com/breather/breather/cmd/internal/simulate"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/annotation"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/policyfile"
)

const srcUsage = `  -src DIR       read the //breather:limit annotations in DIR, which the file
                 overrides. DIR/... includes the packages under DIR. Repeatable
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

func (p *policyFlags) load(warnings io.Writer) (simulate.Policies, error) {
	if p.file == "" {
		return simulate.Policies{}, usageError("-policy FILE is missing")
	}
	funcs, err := readAnnotations(p.dirs, warnings)
	if err != nil {
		return simulate.Policies{}, err
	}
	policies, _, err := loadPolicies(p.file, funcs)
	return policies, err
}

// loadPolicies reads a file, and checks it against the annotations. The name "" stands for no file.
// The policies are never strict, so that those with warnings can be tried out; strict is what the file says.
func loadPolicies(file string, funcs []annotation.Func) (p simulate.Policies, strict bool, err error) {
	p.Declared = map[string]ratelimit.Policy{}
	for _, f := range funcs {
		if f.Limit != "" {
			if p.Declared[f.Path], err = ratelimit.Parse(f.Limit); err != nil {
				return p, strict, err
			}
		}
	}
	// Load checks the file without the annotations, so its error counts only if the
	// file could not be parsed. Locate is nil in that case.
	if file != "" {
		p.Config, err = policyfile.Load(file)
		if p.Config.Source.Locate == nil {
			return p, strict, err
		}
	}
	strict = p.Config.Strict
	p.Config.Strict = false
	err = p.Config.Check(p.Declared)
	if problems, ok := errors.AsType[ratelimit.Problems](err); ok {
		return p, strict, located(problems, funcs)
	}
	return p, strict, err
}

// located gives each problem in a declared policy the position of its annotation.
func located(problems ratelimit.Problems, funcs []annotation.Func) ratelimit.Problems {
	for i, problem := range problems {
		if problem.Position == "" {
			problems[i].Position = annotation.Locate(funcs, problem.Field)
		}
	}
	return problems
}

// readAnnotations returns the annotated functions of one program, and prints any warnings.
func readAnnotations(patterns []string, warnings io.Writer) (funcs []annotation.Func, err error) {
	dirs, err := annotation.Expand(patterns)
	for _, dir := range dirs {
		found, mistakes := readPackage(dir, warnings)
		funcs = append(funcs, found...)
		err = errors.Join(err, mistakes)
	}
	if err == nil && len(patterns) > 0 && len(funcs) == 0 {
		fmt.Fprintf(warnings, "warning: -src %s has no annotations (DIR/... includes the packages under DIR)\n", strings.Join(patterns, " "))
	}
	return funcs, errors.Join(err, annotation.Clashes(funcs).Err())
}

func readPackage(dir string, warnings io.Writer) ([]annotation.Func, error) {
	source, err := annotation.Load(dir)
	if err != nil {
		return nil, err
	}
	pkg, problems := annotation.Parse(source, ratelimit.Parse, exemptions.ParsePermission)
	for _, warning := range pkg.Warnings {
		fmt.Fprintln(warnings, warning.AsWarning())
	}
	if len(problems) > 0 {
		return nil, problems.Err()
	}
	return pkg.Funcs, nil
}
