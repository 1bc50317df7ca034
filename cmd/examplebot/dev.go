package main

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"

	"github.com/breather/breather/directives"
	"github.com/breather/breather/ratelimit"
)

// findSource returns the folder of this program's source, and the policy file to
// watch with it: the one given, or else the source of the built-in one.
func findSource(given string) (dir, policy string, err error) {
	_, builtFrom, _, _ := runtime.Caller(0)
	for _, dir := range []string{filepath.Join("cmd", "examplebot"), ".", filepath.Dir(builtFrom)} {
		policy := filepath.Join(dir, builtInName)
		if exists(filepath.Join(dir, "breather_gen.go")) && exists(policy) {
			return dir, cmp.Or(given, policy), nil
		}
	}
	return "", "", errors.New("-dev needs the bot's source: run it from the top of the repository")
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// watchSource applies each annotation that is edited, until ctx ends. Saving a file
// also clears the counters of its commands.
func watchSource(ctx context.Context, engine *ratelimit.Engine, dir string) {
	if err := directives.Watch(ctx, engine, dir, directives.WatchOptions{ClearOnSave: true}); err != nil {
		slog.Error("dev mode has stopped", "error", err)
	}
}
