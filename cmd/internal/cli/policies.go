package cli

import (
	"errors"
	"flag"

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
	// Load checks the file without the annotations, so its error counts only if the
	// file could not be parsed. Locate is nil in that case.
	p.Config, err = policyfile.Load(file)
	if p.Config.Source.Locate == nil {
		return p, err
	}
	return p, p.Config.Check(p.Declared)
}

func readAnnotations(patterns []string) (funcs []annotation.Func, err error) {
	dirs, err := annotation.Expand(patterns)
	for _, dir := range dirs {
		found, mistakes := readPackage(dir)
		funcs = append(funcs, found...)
		err = errors.Join(err, mistakes)
	}
	return funcs, errors.Join(err, annotation.Clashes(funcs).Err())
}

func readPackage(dir string) ([]annotation.Func, error) {
	source, err := annotation.Load(dir)
	if err != nil {
		return nil, err
	}
	pkg, problems := annotation.Parse(source, ratelimit.Parse, exemptions.ParsePermission)
	if len(problems) > 0 {
		return nil, problems.Err()
	}
	return pkg.Funcs, nil
}
