package policyfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/breather/breather/ratelimit"
)

// Load is [Parse] for the file at path. If that cannot be read, the error also
// matches the cause, such as [fs.ErrNotExist].
func Load(path string) (ratelimit.Config, error) {
	data, err := readFile(path)
	if err != nil {
		problems := unreadable(path, err)
		return refused(problems), readError{problems, err}
	}
	return Parse(path, data)
}

// Parse reads the content of a policy file, which errors call name.
//
// If the file cannot be read as written, the error is a [ratelimit.Problems] that
// also holds what [ratelimit.Config.Check] finds in the rest. The Config is returned
// all the same: an engine refuses it, and reports the problems in the light of
// what the code declares. That is worth asking only if Source.Locate is set; without
// it, as after a syntax error, the Config holds nothing but the problems.
func Parse(name string, data []byte) (ratelimit.Config, error) {
	config, fatal := decode(name, data)
	if fatal != nil {
		return refused(fatal), fatal
	}
	if len(config.Source.Problems) == 0 {
		return config, nil
	}
	return config, config.Check(nil)
}

// decode returns either a configuration, which may have problems of its own, or
// the problems that kept the file from being read to its end.
func decode(name string, data []byte) (_ ratelimit.Config, fatal ratelimit.Problems) {
	root, fault := parseDocument(data)
	if fault != nil {
		return ratelimit.Config{}, ratelimit.Problems{{Position: position(name, fault.line), Message: fault.message}}
	}
	d := &decoder{places: newPlaces(name)}
	config := d.config(value{root, d.places.root})
	if d.stopped {
		return ratelimit.Config{}, d.problems
	}
	config.Source = ratelimit.Source{Locate: d.places.locate, Problems: d.problems, Warnings: d.warnings}
	return config, nil
}

func refused(problems ratelimit.Problems) ratelimit.Config {
	return ratelimit.Config{Source: ratelimit.Source{Problems: problems}}
}

// readFile stops one byte past the limit, which is enough to have the file refused.
func readFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, maxSize+1))
}

func unreadable(path string, err error) ratelimit.Problems {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return ratelimit.Problems{{Position: path, Message: fmt.Sprint("cannot read the file: ", err)}}
}

type readError struct {
	ratelimit.Problems
	cause error
}

func (e readError) Unwrap() []error { return []error{e.Problems, e.cause} }
