package redisstore

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/breather/breather/internal/sampledlog"
	"github.com/breather/breather/ratelimit/store"
)

const (
	defaultPollInterval = 250 * time.Millisecond
	// A start waits for its records for up to startBudgets budgets, and not much over maxStartWait.
	startBudgets = 8
	maxStartWait = 5 * time.Second
)

// A changeID orders the changes of one history.
type changeID [2]uint64

func parseChangeID(text string) (id changeID) {
	millis, sequence, _ := strings.Cut(text, "-")
	id[0], _ = strconv.ParseUint(millis, 10, 64) // no change at all is zero
	id[1], _ = strconv.ParseUint(sequence, 10, 64)
	return id
}

func (id changeID) after(other changeID) bool { return slices.Compare(id[:], other[:]) > 0 }

// A watcher follows a table by asking for the changes since the last that it
// saw, and loads it afresh when Redis no longer knows that one. There is no
// subscription to lose, and a quiet table costs the same at any size.
type watcher struct {
	store  *Store
	table  string
	shards store.Shards
	apply  func(store.Update)
	ctx    context.Context
	// wake asks for a poll now, and loaded is closed at the first complete update.
	wake, loaded chan struct{}
	log          *sampledlog.Log

	mu sync.Mutex
	// at is written only by the polling goroutine.
	at position
	// reads counts the polls and loads begun.
	reads int
	// ownWrites holds this store's writes that no read has returned yet, so that an
	// older read does not undo them.
	ownWrites map[recordID]ownWrite
}

type ownWrite struct {
	record store.Record
	change changeID
	reads  int
}

// Watch implements [store.Records]. It waits for the table for up to eight budgets or five
// seconds, unless Redis refuses the connection or the read.
func (s *Store) Watch(table string, apply func(store.Update)) (stop func()) {
	return s.WatchShards(table, store.Shards{}, apply)
}

// WatchShards implements [store.ShardWatcher].
func (s *Store) WatchShards(table string, shards store.Shards, apply func(store.Update)) (stop func()) {
	ctx, cancel := context.WithCancel(s.ctx)
	w := &watcher{
		store: s, table: table, shards: shards, apply: apply, ctx: ctx, log: sampledlog.New(s.logger.With("table", table), nil),
		wake: make(chan struct{}, 1), loaded: make(chan struct{}), ownWrites: map[recordID]ownWrite{},
	}
	s.mu.Lock()
	s.watchers[w] = struct{}{}
	s.mu.Unlock()
	w.report(w.firstLoad())
	s.spawn(w.follow)
	return func() {
		s.mu.Lock()
		delete(s.watchers, w)
		s.mu.Unlock()
		w.mu.Lock() // wait out an update that is being applied
		defer w.mu.Unlock()
		cancel()
	}
}

func (s *Store) watchersOf(table string) []*watcher {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.DeleteFunc(slices.Collect(maps.Keys(s.watchers)), func(w *watcher) bool { return w.table != table })
}

// firstLoad tries again while Redis is only silent, because connecting to a distant
// one takes six round trips. Meanwhile the resends open connections for the senders.
func (w *watcher) firstLoad() error {
	giveUp := time.Now().Add(min(startBudgets*w.store.timeout, maxStartWait))
	for {
		err := w.load()
		if _, silent := errors.AsType[silenceError](err); !silent || time.Now().After(giveUp) {
			return err
		}
	}
}

func (w *watcher) follow() {
	for failures := 0; ; {
		pause := w.store.pollEvery
		if !w.isLoaded() {
			// A long interval must not keep a starting process from its records.
			pause = min(pause, defaultPollInterval<<min(failures, 10))
			failures++
		}
		select {
		case <-time.After(pause):
		case <-w.wake:
		case <-w.ctx.Done():
			return
		}
		if w.isLoaded() {
			w.report(w.poll())
		} else {
			w.report(w.load())
		}
	}
}

func (w *watcher) isLoaded() bool {
	select {
	case <-w.loaded:
		return true
	default:
		return false
	}
}

func (w *watcher) report(err error) {
	if err != nil && w.ctx.Err() == nil {
		w.log.Warn("cannot follow changes in Redis; keeping the records last seen", err)
	}
}

func (w *watcher) beginRead() int {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.reads++
	return w.reads
}

func (w *watcher) load() error {
	read := w.beginRead()
	records, at, err := w.store.readShards(w.ctx, w.table, w.shards)
	if err != nil {
		return err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	// A write from before the load is either in it or lost with its history.
	maps.DeleteFunc(w.ownWrites, func(_ recordID, own ownWrite) bool { return own.reads < read })
	records = w.advance(at, records)
	for _, own := range w.ownWrites {
		if len(own.record.Value) > 0 {
			own.record.Value = slices.Clone(own.record.Value)
			records = append(records, own.record)
		}
	}
	w.send(store.Update{Records: records, Complete: true})
	if !w.isLoaded() {
		close(w.loaded)
	}
	return nil
}

func (w *watcher) poll() error {
	if unchanged, err := w.store.unchangedSince(w.ctx, w.table, w.at); unchanged || err != nil {
		return err
	}
	for {
		p, err := w.store.read(w.ctx, w.table, "changes", w.at.id, w.at.token)
		if err != nil {
			return err
		}
		if p.lost {
			return w.load()
		}
		w.applyPage(p)
		if len(p.records) < pageSize {
			return nil
		}
	}
}

func (w *watcher) applyPage(p page) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if records := w.advance(p.at, p.records); len(records) > 0 {
		w.send(store.Update{Records: records})
	}
}

// advance moves to a read's position, and returns those of its records that no
// later write of this store has replaced.
func (w *watcher) advance(to position, records []store.Record) []store.Record {
	w.at = to
	reached := parseChangeID(to.id)
	maps.DeleteFunc(w.ownWrites, func(_ recordID, own ownWrite) bool { return !own.change.after(reached) })
	if len(w.ownWrites) == 0 {
		return records
	}
	return slices.DeleteFunc(records, func(record store.Record) bool {
		_, overtaken := w.ownWrites[idOf(record)]
		return overtaken
	})
}

func (w *watcher) send(update store.Update) {
	if w.ctx.Err() == nil {
		w.apply(update)
	}
}

// notify passes on a write that this store has just made.
func (w *watcher) notify(record store.Record, change changeID, b budget) {
	w.mu.Lock()
	id := idOf(record)
	loaded := w.isLoaded()
	if change.after(parseChangeID(w.at.id)) && change.after(w.ownWrites[id].change) {
		record.Value = slices.Clone(record.Value)
		w.ownWrites[id] = ownWrite{record, change, w.reads}
		if loaded {
			record.Value = slices.Clone(record.Value)
			w.send(store.Update{Records: []store.Record{record}})
		}
	}
	w.mu.Unlock()
	if loaded {
		return
	}
	// The first update must be complete. Redis is evidently back, so get it now.
	select {
	case w.wake <- struct{}{}:
	default:
	}
	select {
	case <-w.loaded:
	case <-w.ctx.Done():
	case <-time.After(time.Until(b.ends)):
	}
}
