package cli

import (
	"context"
	"flag"

	"github.com/breather/breather/cmd/internal/gen"
	"github.com/breather/breather/internal/annotation"
)

type generation struct{ check bool }

func (*generation) usage() string {
	return `usage: breather gen [-check] [DIR...]

Writes ` + annotation.GeneratedFile + ` from the //breather: annotations in each DIR, which
defaults to the current one. DIR/... includes the packages under DIR, and
the modules there that a go.work uses.

  -check   write nothing, and fail if a generated file is not up to date
`
}

func (g *generation) define(flags *flag.FlagSet) { flags.BoolVar(&g.check, "check", false, "") }

func (g *generation) run(_ context.Context, patterns []string, std Streams) error {
	if len(patterns) == 0 {
		patterns = []string{"."}
	}
	// The generator reads the packages again, and reports their mistakes.
	dirs, _ := annotation.Expand(patterns)
	for _, dir := range dirs {
		_, _ = readPackage(dir, std.Err)
	}
	if g.check {
		return gen.Check(patterns)
	}
	return gen.Write(patterns, std.Out)
}
