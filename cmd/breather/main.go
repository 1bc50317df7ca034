// Breather checks, explains and simulates policy files, and turns annotations into Go.
//
//	breather check FILE
//	breather explain -policy FILE COMMAND [-role ID]...
//	breather simulate -policy FILE [-json] [-start RFC3339] [TRACE]
//	breather gen [-check] [DIR...]
//
// "breather help COMMAND" describes each. The exit code is 1 after an error, and 2
// if the command line is wrong.
package main

import (
	"context"
	"os"

	"github.com/breather/breather/cmd/internal/cli"
)

func main() {
	os.Exit(cli.Main(context.Background(), os.Args[1:], cli.Streams{In: os.Stdin, Out: os.Stdout, Err: os.Stderr}))
}
