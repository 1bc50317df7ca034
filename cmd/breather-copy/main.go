// Breather-copy copies counters, penalties, grants, overrides and the admins' log from
// one store to another. Stop the bot first.
//
//	breather-copy [-prefix PREFIX]... [-overwrite] FROM TO
//
// "breather-copy -h" describes it. The exit code is 1 after an error, and 2 if the command
// line is wrong. It is not a part of the program breather, which links no database driver.
package main

import (
	"context"
	"log/slog"
	"os"

	"github.com/breather/breather/cmd/internal/copycmd"
	"github.com/breather/breather/ratelimit/storeurl"
)

func main() {
	storeurl.RouteRedisLog(slog.Default())
	os.Exit(copycmd.Main(context.Background(), os.Args[1:], os.Stdout, os.Stderr))
}
