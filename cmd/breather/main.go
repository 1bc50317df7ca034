// Breather checks, explains and simulates policy files, and turns annotations into Go.
//
//	breather check [-strict] [-against OLD] FILE
//	breather explain -policy FILE COMMAND [-role ID]...
//	breather simulate -policy FILE [-json] [-start RFC3339] [TRACE]
//	breather gen [-check] [DIR...]
//
// "breather help COMMAND" describes each. The exit code is 1 after an error, and 2
// if the command line is wrong.
//
// # Simulating
//
// The clock starts at 2026-01-01T00:00:00Z unless you give -start. All counters are in memory,
// even if a policy names another store. A note on standard error names each command that has no
// policy, with the nearest that has one. A command that is limited only by its parent's policy or
// by limit_all gets that note if a near name exists, from explain too.
//
// In a trace, null and "" are the same as leaving a field out, and no digits are lost from a long
// number. A blank line counts in the line numbers, but has no result. "at" can go backwards, as a
// real clock can. But in a very long trace, counters that expired more than a minute before the
// current line are forgotten, and so are calls whose charge expired more than 16 minutes before it.
//
// With -json, each line's result has these fields:
//
//	outcome         allowed, denied or exempt, or done for a line that is no call or peek
//	reason          when denied: limit, penalty or too-costly
//	retry_after_ms  when waiting helps
//	remaining       when any counter applied
//	shadow          true when a shadow policy would let the denied call run
package main

import (
	"context"
	"os"

	"github.com/breather/breather/cmd/internal/cli"
)

func main() {
	os.Exit(cli.Main(context.Background(), os.Args[1:], cli.Streams{In: os.Stdin, Out: os.Stdout, Err: os.Stderr}))
}
