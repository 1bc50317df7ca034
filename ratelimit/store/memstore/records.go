package memstore

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/breather/breather/internal/shrinkmap"
	"github.com/breather/breather/ratelimit/internal/recordfeed"
	"github.com/breather/breather/ratelimit/store"
)

type records struct {
	feed   recordfeed.Feed
	mu     sync.Mutex
	groups shrinkmap.Map[group, map[string]store.Record]
	// untilPrune counts down the writes before expired records are next dropped.
	untilPrune int
}

type group struct{ table, name string }

// Put implements [store.Records]. It never fails.
func (s *Store) Put(_ context.Context, record store.Record) error {
	record.Value = slices.Clone(record.Value)
	return s.records.feed.Put(record, func() error {
		s.records.put(record, s.clock.Wall())
		return nil
	})
}

// List implements [store.Records]. It never fails.
func (s *Store) List(_ context.Context, table, name string) ([]store.Record, error) {
	s.records.mu.Lock()
	defer s.records.mu.Unlock()
	named, _ := s.records.groups.Get(group{table, name})
	list := appendLive(nil, named, s.clock.Wall())
	slices.SortFunc(list, func(a, b store.Record) int { return strings.Compare(a.Name, b.Name) })
	return list, nil
}

// Watch implements [store.Records].
func (s *Store) Watch(table string, apply func(store.Update)) (stop func()) {
	stop, _ = s.records.feed.Watch(table, func() (all []store.Record, _ error) {
		s.records.mu.Lock()
		defer s.records.mu.Unlock()
		for g, named := range s.records.groups.All {
			if g.table == table {
				all = appendLive(all, named, s.clock.Wall())
			}
		}
		return all, nil
	}, apply)
	return stop
}

func appendLive(list []store.Record, named map[string]store.Record, now store.Millis) []store.Record {
	for _, record := range named {
		if record.Live(now) {
			record.Value = slices.Clone(record.Value)
			list = append(list, record)
		}
	}
	return list
}

func (r *records) put(record store.Record, now store.Millis) {
	r.mu.Lock()
	defer r.mu.Unlock()
	g := group{record.Table, record.Group}
	named, found := r.groups.Get(g)
	if !found {
		named = map[string]store.Record{}
		r.groups.Set(g, named)
	}
	named[record.Name] = record
	r.untilPrune--
	if r.untilPrune < 0 {
		r.prune(now)
	}
}

// prune drops what has expired or been deleted. It runs again after as many
// writes as there are records, so its cost per write is constant.
func (r *records) prune(now store.Millis) {
	r.untilPrune = 0
	r.groups.DeleteFunc(func(_ group, named map[string]store.Record) bool {
		maps.DeleteFunc(named, func(_ string, record store.Record) bool { return !record.Live(now) })
		r.untilPrune += len(named)
		return len(named) == 0
	})
}
