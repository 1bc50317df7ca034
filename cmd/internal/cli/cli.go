// Package cli is the program "breather".
package cli

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"runtime/debug"
	"slices"

	"github.com/breather/breather/internal/suggest"
)

const usage = `usage: breather COMMAND [ARGUMENTS]

  check      find the mistakes in a policy file
  explain    show a command's resolved policy, and the layer that set each field
  simulate   replay a trace of calls against a policy file
  texts      print what members are told, as a start for a translation
  gen        turn //breather: annotations into Go
  version    print the version

"breather help COMMAND" says more.
`

// Exit codes.
const (
	succeeded = iota
	failed
	misused
)

// Streams are the standard input, output and error.
type Streams struct {
	In       io.Reader
	Out, Err io.Writer
}

// A command defines its flags, and then runs with the arguments that are left.
type command interface {
	usage() string
	define(flags *flag.FlagSet)
	run(ctx context.Context, args []string, std Streams) error
}

// A usageError is a mistake in the command line.
type usageError string

func (e usageError) Error() string { return string(e) }

// Main runs the program with the arguments that follow its name, and returns its exit code.
func Main(ctx context.Context, args []string, std Streams) int {
	if len(args) == 0 {
		fmt.Fprint(std.Err, usage)
		return misused
	}
	switch name, args := args[0], args[1:]; name {
	case "check":
		return execute(ctx, name, &check{}, args, std)
	case "explain":
		return execute(ctx, name, &explain{}, args, std)
	case "simulate":
		return execute(ctx, name, &simulation{}, args, std)
	case "texts":
		return execute(ctx, name, catalogue{}, args, std)
	case "gen":
		return execute(ctx, name, &generation{}, args, std)
	case "version", "-version", "--version":
		fmt.Fprintln(std.Out, "breather", version())
		return succeeded
	case "help", "-h", "-help", "--help":
		if name == "help" && len(args) > 0 {
			return Main(ctx, []string{args[0], "-help"}, std)
		}
		fmt.Fprint(std.Out, usage)
		return succeeded
	default:
		hint := suggest.Hint(name, []string{"check", "explain", "simulate", "texts", "gen", "version", "help"})
		fmt.Fprintf(std.Err, "breather: unknown command %s%s\n", suggest.Quote(name), hint)
		return misused
	}
}

func execute(ctx context.Context, name string, c command, args []string, std Streams) int {
	flags := flag.NewFlagSet(name, flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	c.define(flags)
	args, err := parseAnywhere(flags, args)
	if errors.Is(err, flag.ErrHelp) {
		fmt.Fprint(std.Out, c.usage())
		return succeeded
	}
	if err != nil {
		err = usageError(err.Error())
	} else {
		err = c.run(ctx, args, std)
	}
	if err == nil {
		return succeeded
	}
	if _, ok := errors.AsType[usageError](err); ok {
		fmt.Fprintf(std.Err, "breather %s: %v\n\n%s", name, err, c.usage())
		return misused
	}
	fmt.Fprintln(std.Err, err)
	return failed
}

// parseAnywhere takes flags before, between and after the arguments, up to a "--".
func parseAnywhere(flags *flag.FlagSet, args []string) (positional []string, err error) {
	var literal []string
	if end := slices.Index(args, "--"); end >= 0 {
		args, literal = args[:end], args[end+1:]
	}
	for err = flags.Parse(args); err == nil && flags.NArg() > 0; err = flags.Parse(flags.Args()[1:]) {
		positional = append(positional, flags.Arg(0))
	}
	return append(positional, literal...), err
}

func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

// repeated defines a flag that may be given several times.
func repeated(flags *flag.FlagSet, name string, into *[]string) {
	flags.Func(name, "", func(value string) error {
		*into = append(*into, value)
		return nil
	})
}
