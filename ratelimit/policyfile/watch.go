package policyfile

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"strings"

	"github.com/breather/breather/internal/filewatch"
	"github.com/breather/breather/ratelimit"
)

// WatchOptions configure [Watch]. The zero value suits production.
type WatchOptions struct {
	// Logger gets one record for each save. It defaults to [slog.Default].
	Logger *slog.Logger
	// ClearChanged clears the counters and violations of each command whose policy
	// a save changes, which suits development.
	ClearChanged bool
}

// Watch keeps the engine's configuration equal to the file at path, and blocks
// until ctx ends. It applies the file as it first finds it, silently if that changes
// nothing, and then within a second of each save, however the file was saved.
//
// A save applies whole or not at all. If the file is wrong, empty or missing, the
// problems are logged, the engine's subscribers get a reload event with the error,
// and the last good configuration stays. A file that is refused because of what the
// code declares is applied once that changes; see [ratelimit.Engine.Propose].
//
// In a container, mount the file's folder. A mount of the file alone does not follow
// a save that renames another file over it, which is how many editors save.
//
// A save is applied once the content has not changed for a quarter of a second. A writer that
// pauses for longer can have half its file loaded, so a script should write a new file and
// rename it. On Linux, Watch also waits up to five seconds while a writer has the file open, if
// the file is local and belongs to the user that the process runs as.
func Watch(ctx context.Context, engine *ratelimit.Engine, path string, opts WatchOptions) {
	logger := cmp.Or(opts.Logger, slog.Default()).With("file", path)
	// No file holds this, so the first content counts as a save, and like any
	// other is not read while it is half written.
	unlike := []byte(rand.Text())
	first := true
	filewatch.File(ctx, path, unlike, maxSize, func(data []byte, readErr error) {
		config := nextConfig(engine, path, data, readErr)
		changes, err := engine.Propose(ctx, ratelimit.Proposal{
			Source:  path,
			Updates: []ratelimit.Update{{Config: &config, ClearChanged: opts.ClearChanged}},
		})
		_, wasRefused := errors.AsType[ratelimit.Problems](err)
		switch {
		case errors.Is(err, ratelimit.ErrClosed):
		case wasRefused:
			logger.ErrorContext(ctx, "policy file refused; the last good one stays", "problems", err.Error())
		case err != nil:
			logger.WarnContext(ctx, "policy file reloaded, but counters were not cleared", "changes", describe(changes), "error", err)
		case !first || len(changes) > 0:
			logger.InfoContext(ctx, "policy file reloaded", "changes", describe(changes))
		}
		first = false
	})
}

func nextConfig(engine *ratelimit.Engine, path string, data []byte, readErr error) ratelimit.Config {
	config, fatal := decode(path, data)
	if readErr != nil {
		fatal = unreadable(path, readErr)
	}
	if fatal == nil {
		return config
	}
	// In an empty configuration the engine would also miss each limiter that the
	// code uses, which is not what is wrong.
	config = engine.Config()
	config.Source.Problems = fatal
	return config
}

func describe(changes []ratelimit.Change) string {
	const most = 50
	var texts []string
	for _, change := range changes[:min(len(changes), most)] {
		texts = append(texts, change.String())
	}
	if len(changes) > most {
		texts = append(texts, fmt.Sprintf("and %d more", len(changes)-most))
	}
	return cmp.Or(strings.Join(texts, " | "), "none")
}
