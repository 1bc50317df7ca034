// Package gen is the command "breather gen", which turns annotations into Go.
package gen

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/breather/breather/internal/annotation"
)

const usage = `usage: breather gen [-check] [DIR...]

Writes ` + annotation.GeneratedFile + ` from the //breather: annotations in each DIR, which
defaults to the current one. DIR/... takes in the packages under DIR.

  -check   write nothing, and fail if a generated file is not up to date
`

// Exit codes.
const (
	succeeded = iota
	failed
	misused
)

// Main runs the command with the arguments that follow "gen", and returns its exit code.
func Main(args []string, stdout, stderr io.Writer) int {
	flags := flag.NewFlagSet("breather gen", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	check := flags.Bool("check", false, "")
	patterns, err := parseAnywhere(flags, args)
	switch {
	case errors.Is(err, flag.ErrHelp):
		fmt.Fprint(stdout, usage)
		return succeeded
	case err != nil:
		fmt.Fprintf(stderr, "breather gen: %v\n%s", err, usage)
		return misused
	}
	outputs, err := plan(patterns)
	if err != nil {
		fmt.Fprintln(stderr, err)
		return failed
	}
	code := succeeded
	for _, out := range outputs {
		if *check {
			fmt.Fprintf(stderr, "%s %s: run go generate\n", out.file, out.fault())
			code = failed
		} else if err := out.apply(stdout); err != nil {
			fmt.Fprintln(stderr, "breather gen:", err)
			code = failed
		}
	}
	return code
}

// parseAnywhere takes flags after directories too, so that "gen . -check" writes nothing.
func parseAnywhere(flags *flag.FlagSet, args []string) (patterns []string, err error) {
	for err = flags.Parse(args); err == nil && flags.NArg() > 0; err = flags.Parse(flags.Args()[1:]) {
		patterns = append(patterns, flags.Arg(0))
	}
	if len(patterns) == 0 {
		patterns = []string{"."}
	}
	return patterns, err
}

// plan lists the files that need a change. One mistake anywhere means that none is made.
func plan(patterns []string) (outputs []output, err error) {
	var (
		dirs     []string
		mistakes []error
	)
	for _, pattern := range patterns {
		found := []string{filepath.Clean(pattern)}
		if root, isTree := strings.CutSuffix(pattern, "..."); isTree {
			found, err = annotation.Dirs(root)
			mistakes = append(mistakes, err)
		}
		dirs = append(dirs, found...)
	}
	slices.Sort(dirs)
	for _, dir := range slices.Compact(dirs) {
		out, err := planDir(dir)
		if mistakes = append(mistakes, err); !bytes.Equal(out.have, out.want) {
			outputs = append(outputs, out)
		}
	}
	return outputs, errors.Join(mistakes...)
}

// An output is a generated file as it is and as it should be; nil stands for none.
type output struct {
	file       string
	have, want []byte
}

func planDir(dir string) (output, error) {
	src, err := annotation.Load(dir)
	if err != nil {
		return output{}, fmt.Errorf("breather gen: %w", err)
	}
	out := output{file: filepath.Join(dir, annotation.GeneratedFile)}
	if out.want, err = render(annotation.Parse(src)); err != nil {
		return output{}, err
	}
	switch text, exists := src.Files[annotation.GeneratedFile]; {
	case !exists:
	case annotation.IsGenerated(text):
		// Git may have checked it out with other line ends.
		out.have = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
	case out.want != nil:
		return output{}, fmt.Errorf("%s:1: breather gen did not write this file and will not replace it: give it another name", out.file)
	}
	return out, nil
}

func (o output) fault() string {
	switch {
	case o.have == nil:
		return "is missing"
	case o.want == nil:
		return "is left over"
	}
	return "is out of date"
}

func (o output) apply(log io.Writer) error {
	done, change := "wrote", o.write
	if o.want == nil {
		done, change = "removed", func() error { return os.Remove(o.file) }
	}
	if err := change(); err != nil {
		return err
	}
	fmt.Fprintln(log, done, o.file)
	return nil
}

// write goes by way of a hidden file, so that a failure leaves the old one whole.
func (o output) write() error {
	draft, err := os.CreateTemp(filepath.Dir(o.file), "."+annotation.GeneratedFile+".*")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	_, err = draft.Write(o.want)
	if err := errors.Join(err, draft.Chmod(0o644), draft.Close()); err != nil {
		return err
	}
	return os.Rename(draft.Name(), o.file)
}
