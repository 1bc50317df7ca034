package cli

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/breather/breather/cmd/internal/simulate"
	"github.com/breather/breather/internal/annotation"
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/suggest"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store/memstore"
)

type check struct {
	dirs   []string
	old    oldVersion
	strict bool
}

func (*check) usage() string {
	return `usage: breather check [-strict] [-src DIR] FILE...
       breather check -against OLD [-against-src DIR] [-src DIR] NEW

Lists every mistake in each policy file, with its line, and exits with 1 if there
is any. Warnings are listed too, and do not change the exit code. Without -src a
file is judged as if the code declared nothing.

` + srcUsage + `  -strict        exit with 1 after any warning, as "strict: true" in the file does
  -against OLD   the file as it was before an edit. Exits with 1 if a window of an
                 hour or more, or with a reset, starts new counters, or if a
                 command is no longer locked or no longer limited
  -against-src DIR
                 the annotations as they were, to compare with those of -src.
                 A bot without a policy file leaves out -against and NEW
`
}

func (c *check) define(flags *flag.FlagSet) {
	repeated(flags, "src", &c.dirs)
	flags.BoolVar(&c.strict, "strict", false, "")
	c.old.define(flags)
}

func (c *check) run(ctx context.Context, files []string, std Streams) error {
	switch {
	case len(c.old.dirs) > 0 && len(c.dirs) == 0:
		return usageError("-against-src needs -src, for the annotations as they are")
	case len(files) == 0 && len(c.old.dirs) > 0 && c.old.file == "":
		files = []string{""}
	case len(files) == 0:
		return usageError("FILE is missing")
	case len(files) > 1 && c.old.file != "":
		return usageError("-against compares OLD with one FILE")
	}
	ofSource := warningLog{out: std.Err}
	funcs, err := readAnnotations(c.dirs, &ofSource)
	if err != nil {
		return err
	}
	var mistakes []error
	for _, file := range files {
		if err := c.checkFile(ctx, file, funcs, ofSource); err != nil {
			mistakes = append(mistakes, err)
			continue
		}
		fmt.Fprintf(std.Out, "%s: ok\n", cmp.Or(file, "annotations"))
	}
	return errors.Join(mistakes...)
}

// A warningLog remembers whether anything was written to it.
type warningLog struct {
	out  io.Writer
	used bool
}

func (l *warningLog) Write(text []byte) (int, error) {
	l.used = true
	return l.out.Write(text)
}

// checkFile gets its own copy of the log, which has had the annotations' warnings.
func (c *check) checkFile(ctx context.Context, file string, funcs []annotation.Func, log warningLog) error {
	warnings := &log
	p, strict, err := loadPolicies(file, funcs)
	if err != nil {
		return err
	}
	for _, warning := range located(p.Config.Warnings(p.Declared), funcs) {
		warning.Position = cmp.Or(warning.Position, file) + ": warning"
		fmt.Fprintln(warnings, simulate.Printable(warning.String()))
	}
	if len(c.dirs) > 0 {
		warnOfUnmatched(warnings, p.Config, funcs)
		err = warnOfUnknownOptions(warnings, p, funcs)
	}
	if warnings.used && (strict || c.strict) {
		err = errors.Join(err, fmt.Errorf("%s: strict makes these warnings errors", cmp.Or(file, "annotations")))
	}
	return errors.Join(err, c.old.compare(ctx, file, p, funcs))
}

// warnOfUnmatched lists the entries that match no annotation. They are not errors,
// because a bot may also add commands without annotations.
func warnOfUnmatched(w io.Writer, config ratelimit.Config, funcs []annotation.Func) {
	known := map[string]bool{}
	for _, f := range funcs {
		for path := cmdpath.Normalize(f.Path); path != ""; path = cmdpath.Parent(path) {
			known[path] = true
		}
	}
	paths := slices.Sorted(maps.Keys(known))
	for _, entry := range slices.Sorted(maps.Keys(config.Commands)) {
		path := cmdpath.Normalize(entry)
		// A "for" may name a group, whose subcommands no annotation lists.
		underFor := slices.ContainsFunc(funcs, func(f annotation.Func) bool { return f.For && cmdpath.Covers(f.Path, path) })
		if !known[path] && !underFor {
			field := "commands." + entry
			fmt.Fprintf(w, "%s: warning: %s matches no annotated command%s\n", config.Source.Locate(field), simulate.Printable(field), didYouMean(entry, paths))
		}
	}
}

// warnOfUnknownOptions lists the options that the file splits a limit by, and that the annotated command lacks.
func warnOfUnknownOptions(w io.Writer, p simulate.Policies, funcs []annotation.Func) error {
	memory := memstore.New(memstore.Options{})
	defer memory.Close()
	engine, err := ratelimit.New(p.Options(memory))
	if err != nil {
		return err
	}
	defer engine.Close()
	for _, f := range funcs {
		if f.Command == nil {
			continue
		}
		names, known := f.Command.OptionNames()
		for _, name := range engine.SplitOptions(f.Path) {
			inAnnotation := strings.Contains(strings.ToLower(f.Limit), "option:"+name) // that has its own warning
			if known && !inAnnotation && !slices.Contains(names, name) {
				fmt.Fprintf(w, "%s: warning: %s, at %s, has no option %s%s, so all its calls count as one value\n",
					p.Config.Source.Locate("commands."+f.Path+".by"), f.Path, annotation.Where(f.At), suggest.Quote(name), suggest.Hint(name, names))
			}
		}
	}
	return nil
}
