// Package copycmd is the program breather-copy. It never repeats an argument that may hold a password.
package copycmd

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"time"

	"github.com/breather/breather/ratelimit/store/filestore"
	"github.com/breather/breather/ratelimit/store/storecopy"
)

const usage = `Usage: breather-copy [-prefix PREFIX]... [-overwrite] FROM TO

Copies counters, penalties, grants, overrides and the admins' log from one store to
another. Stop the bot first. It never changes FROM. If it is interrupted, run it again.

FROM and TO are store URLs: file:PATH, postgres://, redis://, rediss://,
redis-sentinel:// or redis-cluster://. A copy to a new file recovers one that a
power cut has torn.

  -prefix PREFIX  copy only this key prefix; may be repeated (default: all)
  -overwrite      copy even if TO holds other data under the same prefix: FROM
                  replaces what has the same key, and the rest stays
`

type arguments struct {
	from, to string
	options  storecopy.Options
}

// An incompleteError stopped a copy that had begun to write. Even a batch that failed may be partly written.
type incompleteError struct{ error }

func (e incompleteError) Unwrap() error { return e.error }

// Main runs the program, and returns its exit code.
func Main(ctx context.Context, args []string, out, errOut io.Writer) int {
	parsed, err := parse(args)
	switch {
	case errors.Is(err, flag.ErrHelp):
		fmt.Fprint(out, usage)
		return 0
	case err != nil:
		fmt.Fprintf(errOut, "breather-copy: %v\n\n%s", err, usage)
		return 2
	}
	fmt.Fprintln(out, "The bot must be stopped first: what it writes during the copy may be lost.")
	copied, err := run(ctx, parsed, out)
	if err != nil {
		fmt.Fprintf(errOut, "breather-copy: %v\n%s", err, advice(err))
		return 1
	}
	fmt.Fprintf(out, "Copied %s. Start the bot on the new store.\n", describe(copied))
	return 0
}

// parse accepts flags before, between and after the URLs.
func parse(args []string) (parsed arguments, err error) {
	flags := flag.NewFlagSet("", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.BoolVar(&parsed.options.Overwrite, "overwrite", false, "")
	flags.Func("prefix", "", func(prefix string) error {
		parsed.options.Prefixes = append(parsed.options.Prefixes, prefix)
		return nil
	})
	var urls []string
	for {
		if err := flags.Parse(args); errors.Is(err, flag.ErrHelp) {
			return parsed, err
		} else if err != nil {
			return parsed, errors.New("a flag is unknown, or its value is missing or wrong")
		}
		if flags.NArg() == 0 {
			break
		}
		urls = append(urls, flags.Arg(0))
		args = flags.Args()[1:]
	}
	if len(urls) != 2 {
		return parsed, fmt.Errorf("it needs two URLs, and got %d", len(urls))
	}
	parsed.from = urls[0]
	parsed.to = urls[1]
	if parsed.from == parsed.to {
		return parsed, errors.New("FROM and TO are the same store")
	}
	return parsed, nil
}

func run(ctx context.Context, args arguments, out io.Writer) (copied storecopy.Counts, err error) {
	opened := stores{out: out}
	defer func() { err = errors.Join(err, opened.close()) }()
	from, err := opened.open(ctx, args.from, asSource)
	if err != nil {
		return copied, fmt.Errorf("the source: %w", err)
	}
	source, err := notePrefixes(from)
	if err != nil {
		return copied, err
	}
	to, err := opened.open(ctx, args.to, asDestination)
	if err != nil {
		return copied, fmt.Errorf("the destination: %w", err)
	}
	fmt.Fprintln(out, "Reading both stores...")
	report := progressTo(out, time.Now)
	writing := false
	args.options.Progress = func(copied, total storecopy.Counts) {
		writing = true // the first report comes before the first write
		report(copied, total)
	}
	copied, err = storecopy.Copy(ctx, source, to, args.options)
	switch {
	case err != nil && writing:
		return copied, incompleteError{err}
	case err != nil:
		return copied, err
	case copied == storecopy.Counts{}:
		// Redis has no store that could be missing, so a wrong database number looks like this.
		return copied, errors.New("the source holds nothing to copy; check its URL and any -prefix")
	default:
		return copied, source.checkPrefixes(args.options.Prefixes)
	}
}

// progressTo prints the total, and then a line each second.
func progressTo(out io.Writer, now func() time.Time) func(copied, total storecopy.Counts) {
	var last time.Time
	return func(copied, total storecopy.Counts) {
		switch {
		case last.IsZero():
			fmt.Fprintf(out, "Copying %s.\n", describe(total))
		case now().Sub(last) >= time.Second:
			fmt.Fprintf(out, "%d of %d (%d%%)\n", sum(copied), sum(total), min(100*sum(copied)/sum(total), 100))
		default:
			return
		}
		last = now()
	}
}

func sum(c storecopy.Counts) int { return c.Counters + c.Violations + c.Records }

func describe(c storecopy.Counts) string {
	return fmt.Sprintf("%s, %s and %s",
		counted(c.Counters, "counter", "counters"),
		counted(c.Violations, "history of violations", "histories of violations"),
		counted(c.Records, "record", "records"))
}

func counted(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, many)
}

func advice(err error) string {
	switch {
	case errors.Is(err, storecopy.ErrOtherData):
		return "Nothing was copied. To copy over that data, add -overwrite.\n"
	case errors.Is(err, filestore.ErrLocked):
		return "Stop the bot, and check that FROM and TO are different files.\n"
	case errors.Is(err, errEmptyPrefix):
		return "The other prefixes were copied. A prefix must match whole. If it is wrong, fix it and run the command again before you start the bot.\n"
	case errors.As(err, new(incompleteError)):
		return "The copy is not complete. Run the same command again before you start the bot.\n"
	default:
		return ""
	}
}
