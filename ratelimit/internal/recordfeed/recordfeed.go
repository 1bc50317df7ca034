// Package recordfeed tells the watchers of a store's records about changes made in
// the same process.
package recordfeed

import (
	"sync"

	"github.com/breather/breather/ratelimit/store"
)

// A Feed orders writes and the start of watches, so that a watcher misses no
// change and sees none out of order. The zero Feed has no watchers.
type Feed struct {
	mu       sync.Mutex
	watchers map[*watcher]struct{}
}

type watcher struct {
	table string
	apply func(store.Update)
}

// Put calls write and, if that succeeds, tells the record's watchers.
func (f *Feed) Put(record store.Record, write func() error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := write(); err != nil {
		return err
	}
	for w := range f.watchers {
		if w.table == record.Table {
			w.apply(store.Update{Records: []store.Record{record}})
		}
	}
	return nil
}

// Watch sends apply the records that read returns, and then every change.
func (f *Feed) Watch(table string, read func() ([]store.Record, error), apply func(store.Update)) (stop func(), err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	records, err := read()
	if err != nil {
		return nil, err
	}
	apply(store.Update{Records: records, Complete: true})
	w := &watcher{table, apply}
	if f.watchers == nil {
		f.watchers = map[*watcher]struct{}{}
	}
	f.watchers[w] = struct{}{}
	return func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		delete(f.watchers, w)
	}, nil
}
