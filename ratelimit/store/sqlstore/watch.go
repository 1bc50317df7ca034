package sqlstore

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/breather/breather/internal/sampledlog"
	"github.com/breather/breather/ratelimit/store"
)

const pollEvery = 200 * time.Millisecond

// A watcher follows a table by asking for the changes after the last that it saw.
type watcher struct {
	store  *Store
	table  string
	shards store.Shards
	log    *sampledlog.Log

	// reading guards at and loaded, and keeps the updates in order.
	reading contextMutex
	at      position
	loaded  bool

	// mu guards apply, which is nil once the watcher is stopped.
	mu    sync.Mutex
	apply func(store.Update)
}

// Watch implements [store.Records].
func (s *Store) Watch(table string, apply func(store.Update)) (stop func()) {
	return s.WatchShards(table, store.Shards{}, apply)
}

// WatchShards implements [store.ShardWatcher].
func (s *Store) WatchShards(table string, shards store.Shards, apply func(store.Update)) (stop func()) {
	ctx, cancel := context.WithCancel(s.ctx)
	w := &watcher{store: s, table: table, shards: shards, apply: apply, reading: newContextMutex(), log: sampledlog.New(s.opts.Logger.With("table", table), nil)}
	s.mu.Lock()
	s.watchers[w] = struct{}{}
	s.mu.Unlock()
	w.poll(ctx)
	s.running.Go(func() {
		for sleep(ctx, pollEvery) {
			w.poll(ctx)
		}
	})
	return func() {
		cancel()
		s.mu.Lock()
		delete(s.watchers, w)
		s.mu.Unlock()
		w.mu.Lock()
		defer w.mu.Unlock()
		w.apply = nil
	}
}

func (s *Store) watchersOf(table string) []*watcher {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.DeleteFunc(slices.Collect(maps.Keys(s.watchers)), func(w *watcher) bool { return w.table != table })
}

func (w *watcher) poll(ctx context.Context) {
	if err := w.catchUp(ctx); err == nil {
		w.log.Resolved("following changes in the database again")
	} else if ctx.Err() == nil {
		w.log.Warn("cannot follow changes in the database; keeping the records last seen", err)
	}
}

// catchUp sends every change that was committed before it was called.
func (w *watcher) catchUp(ctx context.Context) error {
	if err := w.reading.lock(ctx); err != nil {
		return err
	}
	defer w.reading.unlock()
	if !w.loaded {
		return w.load(ctx)
	}
	changes, at, err := w.store.readChanges(ctx, w.table, w.at)
	if errors.Is(err, errPositionLost) {
		return w.load(ctx)
	}
	if err != nil {
		return err
	}
	w.at = at
	if len(changes) > 0 {
		w.send(store.Update{Records: changes})
	}
	return nil
}

// load reads the table in pages, and adds the changes that were made meanwhile.
func (w *watcher) load(ctx context.Context) error {
	start, err := run(ctx, w.store, func(ctx context.Context, db session) (position, error) { return db.lastChange(ctx) })
	if err != nil {
		return err
	}
	records, err := w.store.readShards(ctx, w.table, w.shards)
	if err != nil {
		return err
	}
	changes, at, err := w.store.readChanges(ctx, w.table, start)
	if err != nil {
		return err
	}
	w.at = at
	w.loaded = true
	w.send(store.Update{Records: withChanges(records, changes), Complete: true})
	return nil
}

func withChanges(records, changes []store.Record) []store.Record {
	type name struct{ group, name string }
	latest := map[name]store.Record{}
	for _, change := range changes {
		latest[name{change.Group, change.Name}] = change
	}
	records = slices.DeleteFunc(records, func(r store.Record) bool {
		_, changed := latest[name{r.Group, r.Name}]
		return changed
	})
	for _, change := range latest {
		if len(change.Value) > 0 {
			records = append(records, change)
		}
	}
	return records
}

func (w *watcher) send(update store.Update) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.apply != nil {
		w.apply(update)
	}
}
