package directives

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/breather/breather/internal/annotation"
	"github.com/breather/breather/internal/filewatch"
	"github.com/breather/breather/ratelimit"
)

const retryEvery = 500 * time.Millisecond

// WatchOptions configure [Watch]. The zero value works.
type WatchOptions struct {
	// Logger defaults to [slog.Default].
	Logger *slog.Logger
}

// Watch is dev mode: until ctx ends, it applies the //breather:limit annotations
// in dir and the packages under it to the engine. A saved change applies within a
// second, and clears the counters and violations of what it changed. A mistake is
// logged, and the last good limits stay.
//
// The source wins over stale generated code, whether Watch starts before or after
// the program declares its limits. Fields that the program adds in Go stay.
//
// It returns nil once ctx ends, and an error at once if dir cannot be read or holds
// no annotations, as on a machine that does not have the program's source.
func Watch(ctx context.Context, engine *ratelimit.Engine, dir string, opts WatchOptions) error {
	if engine == nil {
		return errors.New("directives: Watch needs an engine")
	}
	saved := make(chan struct{}, 1)
	reloaded := make(chan struct{}, 1)
	unsubscribe := engine.SubscribeTo(ratelimit.EventReload, func(event ratelimit.Event) {
		if event.Err == nil {
			signal(reloaded)
		}
	})
	defer unsubscribe()
	w := &watcher{engine: engine, logger: cmp.Or(opts.Logger, slog.Default()), sources: sources{root: dir}}
	if err := w.start(ctx); err != nil {
		return err
	}

	var watching sync.WaitGroup
	defer watching.Wait()
	watching.Go(func() { filewatch.Tree(ctx, dir, annotation.IsSource, func() { signal(saved) }) })
	for {
		// Refused limits are retried on a timer, because adding the limiter that they lack causes no event.
		var retry <-chan time.Time
		if w.refused() {
			retry = time.After(retryEvery)
		}
		select {
		case <-ctx.Done():
			return nil
		case <-saved:
			w.reread(ctx)
		case <-reloaded: // a reload may have brought back a stale declaration
			w.report(w.enforce(ctx, w.accepted))
		case <-retry:
			w.retry(ctx)
		}
	}
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// limits are one-line policies by path. An empty one is a limit to be withdrawn.
type limits map[string]string

type watcher struct {
	engine  *ratelimit.Engine
	logger  *slog.Logger
	sources sources

	// built is what the generated code declared at the start, and so what the program can run.
	built map[string]string
	// funcs are the annotated functions as last read.
	funcs map[string]annotation.Func
	// wanted is what the source asks for, and accepted is what the engine last accepted.
	wanted, accepted limits
}

func (w *watcher) start(ctx context.Context) error {
	_, problems, err := w.sources.refresh()
	if err != nil {
		return fmt.Errorf("directives: cannot watch the source: %w", err)
	}
	w.built = w.sources.generated()
	if len(w.built)+len(problems)+len(w.sources.funcs()) == 0 {
		return fmt.Errorf("directives: found no //breather: annotations under %s: dev mode needs the program's source", w.sources.root)
	}
	w.wanted = maps.Clone(w.built)
	maps.DeleteFunc(w.wanted, func(_, limit string) bool { return limit == "" })
	w.report(problems.Err())
	w.report(w.read())
	if problems == nil {
		for _, path := range slices.Sorted(maps.Keys(w.built)) {
			w.noteRemoval(path)
		}
	}

	w.report(w.enforce(ctx, w.wanted))
	w.logger.Info("watching annotations", "dir", w.sources.root)
	return nil
}

func (w *watcher) reread(ctx context.Context) {
	changed, problems, err := w.sources.refresh()
	w.report(errors.Join(err, problems.Err()))
	if !changed {
		return
	}
	if err = w.read(); err == nil && w.refused() {
		err = w.enforce(ctx, w.wanted)
	}
	w.report(err)
}

func (w *watcher) refused() bool { return !maps.Equal(w.wanted, w.accepted) }

// retry applies refused limits once the configuration has what they lacked.
func (w *watcher) retry(ctx context.Context) {
	update, err := w.update(w.wanted)
	if err == nil && w.engine.Config().Check(update.Declare) == nil {
		_ = w.enforce(ctx, w.wanted) // the refusal has been reported
	}
}

func (w *watcher) enforce(ctx context.Context, l limits) error {
	update, err := w.update(l)
	if err != nil {
		return err
	}
	changes, err := w.engine.Reload(ctx, update)
	var problems ratelimit.Problems
	if errors.As(err, &problems) {
		return w.locate(problems)
	}
	w.accepted = l
	for _, change := range changes {
		w.logger.Info("annotation applied", "change", change.String())
	}
	if err != nil && ctx.Err() == nil && !errors.Is(err, ratelimit.ErrClosed) {
		w.logger.Warn("could not clear the counters of a changed limit", "error", err)
	}
	return nil
}

// read works out the wanted limits. A path that has left the source keeps its limit,
// because its handler is still running. One that never had a limit is left alone,
// because the program may declare a policy for it in Go.
func (w *watcher) read() error {
	all := w.sources.funcs()
	if err := annotation.Clashes(all).Err(); err != nil {
		return err
	}
	before := w.funcs
	wanted := maps.Clone(w.wanted)
	for path := range wanted {
		if w.sources.hasFunc(path) {
			wanted[path] = ""
		}
	}
	w.funcs = map[string]annotation.Func{}
	for _, fn := range all {
		if _, had := wanted[fn.Path]; had || fn.Limit != "" {
			wanted[fn.Path] = fn.Limit
		}
		w.funcs[fn.Path] = fn
		_, built := w.built[fn.Path]
		switch old, seen := before[fn.Path]; {
		case !seen && !built:
			w.needsRebuild(fn.Path + " is new")
		case seen && !reflect.DeepEqual(old.Command, fn.Command):
			w.needsRebuild(fn.Path + " has changed in more than its limit")
		}
	}
	for _, path := range slices.Sorted(maps.Keys(before)) {
		w.noteRemoval(path)
	}
	w.wanted = wanted
	return nil
}

func (w *watcher) noteRemoval(path string) {
	_, built := w.built[path]
	if _, annotated := w.funcs[path]; built && !annotated && !w.sources.hasFunc(path) {
		w.needsRebuild(path + " is gone from the source")
	}
}

func (w *watcher) needsRebuild(what string) {
	w.logger.Warn(what + ": run `" + w.sources.generateCommand() + "` and restart")
}

// report logs each mistake on a line of its own.
func (w *watcher) report(err error) {
	if err == nil {
		return
	}
	for line := range strings.SplitSeq(err.Error(), "\n") {
		w.logger.Error("annotations refused; keeping the last good limits", "error", line)
	}
}

// locate gives the engine's problems, which name a path, the position of its annotation.
func (w *watcher) locate(problems ratelimit.Problems) ratelimit.Problems {
	located := slices.Clone(problems)
	for i, problem := range located {
		for path, fn := range w.funcs {
			if problem.Position == "" && fn.Limit != "" && strings.HasPrefix(problem.Field+".", path+".") {
				located[i].Position = annotation.Where(fn.LimitAt)
			}
		}
	}
	return located
}
