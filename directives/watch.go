package directives

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/breather/breather/internal/annotation"
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/filewatch"
	"github.com/breather/breather/ratelimit"
)

// WatchOptions configure [Watch]. The zero value works.
type WatchOptions struct {
	// Logger defaults to [slog.Default].
	Logger *slog.Logger
	// ClearOnSave makes each save of a file clear the counters and violations of all that
	// is annotated in it, changed or not, so that a daily command can be tried twice.
	ClearOnSave bool
}

// Watch is dev mode: until ctx ends, it applies the //breather:limit annotations
// in dir and the packages under it to the engine, those of other modules too if a
// go.work uses them. A saved change applies within a second, and clears the counters
// and violations of what it changed.
//
// A mistake is logged, and its package keeps its last good limits. A change that needs
// another in the policy file applies with it; see [ratelimit.Engine.Propose]. A command
// that is annotated, but that the program never adds or declares, is logged too.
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
	w := &watcher{engine: engine, logger: cmp.Or(opts.Logger, slog.Default()), clearOnSave: opts.ClearOnSave, sources: sources{root: dir}}
	if err := w.start(ctx); err != nil {
		return err
	}

	var watching sync.WaitGroup
	defer watching.Wait()
	watching.Go(func() { filewatch.Tree(ctx, dir, annotation.Affects, func() { signal(saved) }) })
	started := time.Now()
	setUp := time.After(setUpTime)
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-saved:
			w.reread(ctx)
		case <-reloaded: // a reload may have brought back a stale declaration
			w.propose(ctx)
		case <-setUp:
			if w.programHasStarted() || time.Since(started) >= longestSetUp {
				w.warnOfUnserved()
			} else {
				setUp = time.After(setUpTime)
			}
		}
	}
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

type watcher struct {
	engine      *ratelimit.Engine
	logger      *slog.Logger
	clearOnSave bool
	sources     sources

	// built gives the directory of each path in the generated code at the start, which is what the program can run.
	built map[string]string
	// funcs are the annotated functions as last read, by path.
	funcs map[string]annotation.Func
	// limits holds each path that has had a limit. Any other is left alone, because
	// the program may declare a policy for it in Go.
	limits map[string]*limit
	// refusal is the last one logged since the source changed.
	refusal string
	// refused is set from any refusal until all the annotations are in force.
	refused bool
}

func (w *watcher) start(ctx context.Context) error {
	news, err := w.sources.refresh()
	if err != nil {
		return fmt.Errorf("directives: cannot watch the source: %w", err)
	}
	w.readGenerated()
	if len(w.built)+len(news.problems)+len(w.sources.taken.funcs()) == 0 {
		return fmt.Errorf("directives: found no //breather: annotations under %s: dev mode needs the program's source", w.sources.root)
	}
	w.logNews(news)
	w.read()
	w.warnOfStaleCode(nil)
	w.propose(ctx)
	w.logger.Info("watching annotations", "dir", w.sources.root)
	return nil
}

func (w *watcher) readGenerated() {
	w.built = map[string]string{}
	w.limits = map[string]*limit{}
	for dir, text := range w.sources.texts {
		withFor := text.GeneratedFor()
		for path, built := range text.Generated() {
			w.built[path] = dir
			if built != "" {
				l := w.limitAt(path)
				l.dir = dir
				l.built = built
				l.wanted = built
				_, l.isFor = withFor[path]
			}
		}
	}
}

func (w *watcher) limitAt(path string) *limit {
	if w.limits[path] == nil {
		w.limits[path] = &limit{path: path, written: map[string]string{}}
	}
	return w.limits[path]
}

func (w *watcher) reread(ctx context.Context) {
	news, err := w.sources.refresh()
	w.logRefusal(err)
	w.logNews(news)
	if news.changed {
		before := w.funcs
		w.read()
		w.warnOfStaleCode(before)
		w.refusal = ""
		w.propose(ctx)
	}
	if w.clearOnSave {
		w.clear(ctx, news.saved)
	}
}

// read works out the wanted limits.
func (w *watcher) read() {
	w.funcs = map[string]annotation.Func{}
	for _, fn := range w.sources.taken.funcs() {
		if w.funcs[fn.Path].Limit == "" { // a handler with no limit may have a "for" too
			w.funcs[fn.Path] = fn
		}
		if fn.Limit != "" {
			w.limitAt(fn.Path)
		}
	}
	for path, l := range w.limits {
		fn, annotated := w.funcs[path]
		l.leftover = false
		switch {
		case annotated:
			l.dir = dirOf(fn)
			l.wanted = fn.Limit
			l.isFor = fn.For
		case w.sources.isUnread(l.dir):
		case l.wanted != "" && w.outlivesAnnotation(l):
			l.leftover = true
			l.wasDeclared = true // the engine may withdraw it unseen
		default:
			l.wanted = ""
		}
	}
}

func dirOf(fn annotation.Func) string { return filepath.Dir(fn.At.Filename) }

// outlivesAnnotation reports whether a path that has left the source keeps its limit. It does
// if its handler runs only until the next build, and no other command would inherit the limit.
func (w *watcher) outlivesAnnotation(l *limit) bool {
	for path := range w.funcs {
		if cmdpath.Covers(l.path, path) {
			return false
		}
	}
	running := w.built[l.path] != "" || w.engine.Serves(l.path)
	return running && !l.isFor && !w.sources.hasFunc(l.path)
}

// propose asks the engine for what differs from the source, with one update for each package.
func (w *watcher) propose(ctx context.Context) {
	proposal := ratelimit.Proposal{Source: "annotations in " + w.sources.root}
	byDir := map[string][]*limit{}
	for _, path := range slices.Sorted(maps.Keys(w.limits)) {
		l := w.limits[path]
		l.observe(w.engine)
		if l.leftover {
			proposal.Leftovers = append(proposal.Leftovers, path)
		} else {
			byDir[l.dir] = append(byDir[l.dir], l)
		}
	}
	var problems ratelimit.Problems
	for _, dir := range slices.Sorted(maps.Keys(byDir)) {
		update, unfit := w.updateOf(byDir[dir])
		problems = append(problems, unfit...)
		if len(unfit) == 0 && !isEmpty(update) {
			proposal.Updates = append(proposal.Updates, update)
		}
	}
	changes, err := w.engine.Propose(ctx, proposal)
	for _, change := range changes {
		w.logger.Info("annotation applied", "change", change.String())
	}
	refused, wasRefused := errors.AsType[ratelimit.Problems](err)
	if !wasRefused {
		w.warnIfNotCleared(ctx, err)
	}
	if problems = append(problems, refused...); len(problems) > 0 {
		w.logProblems(problems)
		w.restore(ctx)
	} else {
		w.logEndOfRefusal()
	}
}

func (w *watcher) updateOf(limits []*limit) (update ratelimit.Update, problems ratelimit.Problems) {
	update = newUpdate()
	for _, l := range limits {
		switch differs, err := l.addChange(&update, w.engine, l.wanted); {
		case err != nil:
			problems = append(problems, ratelimit.Problem{Field: l.path, Message: err.Error()})
		case !differs:
			l.accepted = new(l.wanted)
		}
	}
	return update, problems
}

// restore puts back the last good annotations where the program has declared stale ones over them.
func (w *watcher) restore(ctx context.Context) {
	update := newUpdate()
	for _, l := range w.limits {
		if l.observe(w.engine) && l.accepted != nil && !l.leftover {
			_, _ = l.addChange(&update, w.engine, *l.accepted) // one that does not fit is left out
		}
	}
	if !isEmpty(update) {
		_, _ = w.engine.Reload(ctx, update) // if it is refused too, the program's own limits hold
	}
}

// clear clears the counters and violations of all that is annotated in the files.
func (w *watcher) clear(ctx context.Context, files []string) {
	var cleared []string
	for _, fn := range w.sources.taken.funcs() {
		if !slices.Contains(files, fn.At.Filename) {
			continue
		}
		if _, err := w.engine.Reset(ctx, ratelimit.Selector{Command: fn.Path}); err != nil {
			w.warnIfNotCleared(ctx, err)
			return
		}
		cleared = append(cleared, fn.Path)
	}
	if len(cleared) > 0 {
		w.logger.Info("counters cleared after a save", "commands", strings.Join(cleared, ", "))
	}
}
