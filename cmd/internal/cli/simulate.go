package cli

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/breather/breather/cmd/internal/simulate"
)

type simulation struct {
	policyFlags
	json  bool
	start time.Time
}

func (*simulation) usage() string {
	return `usage: breather simulate -policy FILE [-json] [-start RFC3339] [-src DIR] [TRACE]

Replays a trace through the real engine on a virtual clock, and sums it up for
each command. It runs no handlers, so it ignores queue and concurrent.

  -policy FILE   the policy file
  -json          print one result for each line in place of the summary
  -start TIME    where the clock starts (default 2026-01-01T00:00:00Z)
` + srcUsage + `
TRACE, or else standard input, has one JSON object on each line:

  {"at": 1500, "command": "shop buy", "user": "101", "guild": "900"}

"at" is milliseconds from the start, or an RFC 3339 time. "op" is one of:

  call (default), peek   command, user [guild channel thread category roles cost key options]
  refund                 line (of the call, from 1)
  settle                 line, cost
  cooldown               command, user, duration [guild channel thread category roles cost key options window]
  grant, revoke          kind, id [duration command guild]
  reset                  user [command]
`
}

func (s *simulation) define(flags *flag.FlagSet) {
	s.policyFlags.define(flags)
	flags.BoolVar(&s.json, "json", false, "")
	flags.Func("start", "", func(text string) (err error) {
		s.start, err = simulate.ParseTime(text)
		return err
	})
}

func (s *simulation) run(ctx context.Context, args []string, std Streams) error {
	if len(args) > 1 {
		return usageError(fmt.Sprintf("it takes one TRACE, not %d", len(args)))
	}
	policies, err := s.load(std.Err)
	if err != nil {
		return err
	}
	name, trace := "stdin", std.In
	if len(args) == 1 && args[0] != "-" {
		file, err := os.Open(args[0])
		if err != nil {
			return fmt.Errorf("cannot read the trace: %w", err)
		}
		defer file.Close()
		name, trace = args[0], file
	}
	if ignored := policies.Ignored(); len(ignored) > 0 {
		fmt.Fprintf(std.Err, "note: a simulation runs no handlers, so it ignores %s\n", strings.Join(ignored, " and "))
	}
	err = s.replay(ctx, simulate.Options{Policies: policies, Start: s.start}, trace, std)
	if mistake, ok := errors.AsType[*simulate.LineError](err); ok {
		return fmt.Errorf("%s:%d: %w", name, mistake.Line, mistake.Err)
	}
	return err
}

func (s *simulation) replay(ctx context.Context, opts simulate.Options, trace io.Reader, std Streams) error {
	spelling := newSpellChecker(std.Err, opts.Policies)
	if s.json {
		out := bufio.NewWriter(std.Out)
		encoder := json.NewEncoder(out)
		err := simulate.Run(ctx, opts, flushFirst{trace, out}, func(r simulate.Result) error {
			spelling.check(r.Call.Command)
			return encoder.Encode(r)
		})
		return cmp.Or(err, out.Flush())
	}
	var summary simulate.Summary
	err := simulate.Run(ctx, opts, trace, func(r simulate.Result) error {
		spelling.check(r.Call.Command)
		summary.Add(r)
		return nil
	})
	if err == nil {
		_, err = io.WriteString(std.Out, summary.String())
	}
	return err
}

// flushFirst prints the results so far before it waits for more input, so that
// a person or program can feed it line by line.
type flushFirst struct {
	in  io.Reader
	out *bufio.Writer
}

func (f flushFirst) Read(p []byte) (int, error) {
	_ = f.out.Flush() // the writer keeps its error for the next result
	return f.in.Read(p)
}
