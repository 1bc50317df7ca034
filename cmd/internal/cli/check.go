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

	"github.com/breather/breather/cmd/internal/simulate"
	"github.com/breather/breather/internal/annotation"
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/ratelimit"
)

type check struct{ dirs []string }

func (*check) usage() string {
	return `usage: breather check [-src DIR] FILE...

Lists every mistake in each policy file, with its line, and exits with 1 if there
is any. Warnings are listed too, and do not change the exit code. Without -src a
file is judged as if the code declared nothing.

` + srcUsage
}

func (c *check) define(flags *flag.FlagSet) { repeated(flags, "src", &c.dirs) }

func (c *check) run(_ context.Context, files []string, std Streams) error {
	if len(files) == 0 {
		return usageError("FILE is missing")
	}
	funcs, err := readAnnotations(c.dirs)
	if err != nil {
		return err
	}
	var mistakes []error
	for _, file := range files {
		p, err := loadPolicies(file, funcs)
		if err != nil {
			mistakes = append(mistakes, err)
			continue
		}
		for _, warning := range p.Config.Warnings(p.Declared) {
			warning.Position = cmp.Or(warning.Position, file) + ": warning"
			fmt.Fprintln(std.Err, simulate.Printable(warning.String()))
		}
		if len(c.dirs) > 0 {
			warnOfUnmatched(std.Err, p.Config, funcs)
		}
		fmt.Fprintf(std.Out, "%s: ok\n", file)
	}
	return errors.Join(mistakes...)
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
		if !known[cmdpath.Normalize(entry)] {
			field := "commands." + entry
			fmt.Fprintf(w, "%s: warning: %s matches no annotated command%s\n", config.Source.Locate(field), simulate.Printable(field), didYouMean(entry, paths))
		}
	}
}
