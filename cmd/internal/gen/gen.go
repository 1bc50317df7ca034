// Package gen turns annotations into Go, for the command "breather gen".
package gen

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/annotation"
	"github.com/breather/breather/ratelimit"
)

// Write brings the generated files of the packages up to date, and logs each change.
// If any package has a mistake, it changes nothing.
func Write(patterns []string, log io.Writer) error {
	stale, err := staleOutputs(patterns)
	if err != nil {
		return err
	}
	for _, out := range stale {
		if applyErr := out.apply(log); applyErr != nil {
			err = errors.Join(err, fmt.Errorf("breather gen: %w", applyErr))
		}
	}
	return err
}

// Check returns an error that lists the files that [Write] would change.
func Check(patterns []string) error {
	stale, err := staleOutputs(patterns)
	if err != nil {
		return err
	}
	for _, out := range stale {
		command := annotation.GenerateCommand(out.source.Dir, out.source)
		err = errors.Join(err, fmt.Errorf("%s %s: run `%s`", out.file, out.state(), command))
	}
	return err
}

func staleOutputs(patterns []string) (stale []output, err error) {
	dirs, err := annotation.Expand(patterns)
	for _, dir := range dirs {
		out, mistakes := outputOf(dir)
		err = errors.Join(err, mistakes)
		if !bytes.Equal(out.have, out.want) {
			stale = append(stale, out)
		}
	}
	return stale, err
}

// An output is a generated file's present text and its right text. Nil means no file.
type output struct {
	source     annotation.Source
	file       string
	have, want []byte
}

func outputOf(dir string) (output, error) {
	src, err := annotation.Load(dir)
	if err != nil {
		return output{}, fmt.Errorf("breather gen: %w", err)
	}
	out := output{source: src, file: filepath.Join(dir, annotation.GeneratedFile)}
	if out.want, err = render(annotation.Parse(src, ratelimit.Parse, exemptions.ParsePermission)); err != nil {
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

func (o output) state() string {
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

// write renames a temporary file into place, so that a failure leaves the old one whole.
func (o output) write() error {
	temp, err := os.CreateTemp(filepath.Dir(o.file), "."+annotation.GeneratedFile+".*")
	if err != nil {
		return err
	}
	defer os.Remove(temp.Name())
	_, err = temp.Write(o.want)
	if err := errors.Join(err, temp.Chmod(0o644), temp.Close()); err != nil {
		return err
	}
	return os.Rename(temp.Name(), o.file)
}
