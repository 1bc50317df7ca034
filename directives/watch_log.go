package directives

import (
	"context"
	"errors"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/breather/breather/internal/annotation"
	"github.com/breather/breather/ratelimit"
)

// This file is what dev mode tells the developer.

// Watch may start before the program adds its commands. It looks for missing ones after
// setUpTime, and waits up to longestSetUp while the program has none at all.
const (
	setUpTime    = time.Second
	longestSetUp = 5 * time.Second
)

func (w *watcher) logNews(n news) {
	w.logRefusal(n.problems.Err())
	for _, warning := range n.warnings {
		w.logger.Warn("an annotation may not do what you mean", "warning", warning.String())
	}
}

// logRefusal logs each mistake on a line of its own.
func (w *watcher) logRefusal(err error) {
	if err == nil {
		return
	}
	w.refused = true
	for line := range strings.SplitSeq(err.Error(), "\n") {
		w.logger.Error("annotations refused; keeping the last good limits", "error", line)
	}
}

// logEndOfRefusal is for when the engine has refused nothing. Undoing a mistake changes no limit, so nothing else would be logged.
func (w *watcher) logEndOfRefusal() {
	if w.refused && !w.sources.hasMistakes() {
		w.refused = false
		w.refusal = ""
		w.logger.Info("annotations accepted again")
	}
}

// logProblems gives the engine's problems, which name a path, the position of its annotation.
// Each reload finds them again, so it logs only those that differ from the last.
func (w *watcher) logProblems(problems ratelimit.Problems) {
	funcs := w.sources.taken.funcs()
	for i, problem := range problems {
		if problem.Position == "" {
			problems[i].Position = annotation.Locate(funcs, problem.Field)
		}
	}
	if text := problems.Error(); text != w.refusal {
		w.refusal = text
		w.logRefusal(problems)
	}
}

func (w *watcher) warnIfNotCleared(ctx context.Context, err error) {
	if err != nil && ctx.Err() == nil && !errors.Is(err, ratelimit.ErrClosed) {
		w.logger.Warn("could not clear the counters of a saved limit", "error", err)
	}
}

// warnOfStaleCode names the changes that need a new build. before is nil at the start.
func (w *watcher) warnOfStaleCode(before map[string]annotation.Func) {
	warn := func(what, dir string) {
		w.logger.Warn(what + ": run `" + w.sources.generateCommand(dir) + "` and restart")
	}
	for _, path := range slices.Sorted(maps.Keys(w.funcs)) {
		fn := w.funcs[path]
		old, seen := before[path]
		switch isNew := !seen && w.built[path] == ""; {
		case isNew && fn.For:
			w.logger.Warn("the limit of " + path + " is new, and holds only in dev mode until you run `" + w.sources.generateCommand(dirOf(fn)) + "`")
		case isNew:
			warn(path+" is new", dirOf(fn))
		case seen && !fn.For && !old.For && !reflect.DeepEqual(old.Command, fn.Command):
			warn(path+" has changed in more than its limit", dirOf(fn))
		}
	}
	for _, path := range slices.Sorted(maps.Keys(w.built)) {
		_, wasAnnotated := before[path]
		_, isAnnotated := w.funcs[path]
		gone := (wasAnnotated || before == nil) && !isAnnotated && !w.sources.isUnread(w.built[path]) && !w.sources.hasFunc(path)
		if gone {
			warn(path+" is gone from the source", w.built[path])
		}
	}
}

func (w *watcher) programHasStarted() bool {
	return slices.ContainsFunc(slices.Collect(maps.Keys(w.built)), w.engine.Serves)
}

// warnOfUnserved names the commands in the generated code that the program has not given to its bot.
// A wrapper needs no warning, because it cannot be called without its limit.
func (w *watcher) warnOfUnserved() {
	for _, fn := range w.sources.taken.funcs() {
		if w.built[fn.Path] == "" {
			continue
		}
		switch served := w.engine.Serves(fn.Path); {
		case fn.For && (!served || w.awaitsDeclaration(fn.Path)):
			w.logger.Warn("an annotated limit was never declared: call its package's DeclareLimits(b)", "command", fn.Path, "at", annotation.Where(fn.At))
		case fn.Command != nil && !served:
			list := "its package's Commands()"
			if fn.Receiver() != "" {
				list = "the Commands() of a " + fn.Receiver()
			}
			w.logger.Warn("an annotated command was never added: give "+list+" to b.Add", "command", fn.Path, "at", annotation.Where(fn.At))
		}
	}
}

func (w *watcher) awaitsDeclaration(path string) bool {
	l := w.limits[path]
	l.observe(w.engine)
	return l.built != "" && !l.wasDeclared
}
