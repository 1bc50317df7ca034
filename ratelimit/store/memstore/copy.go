package memstore

import (
	"context"
	"fmt"
	"slices"

	"github.com/breather/breather/ratelimit/internal/copying"
	"github.com/breather/breather/ratelimit/store"
)

var _ store.Copier = (*Store)(nil)

// Export implements [store.Copier]. It holds a copy of one shard at a time.
func (s *Store) Export(_ context.Context, visitor store.Visitor) (store.Millis, error) {
	for i := range s.shards {
		if err := copying.Each(s.shards[i].liveEntries(s.clock.Now()), visitor.Entry); err != nil {
			return 0, err
		}
	}
	for _, g := range s.records.groupNames() {
		if err := copying.Each(s.records.live(g, s.clock.Wall()), visitor.Record); err != nil {
			return 0, err
		}
	}
	return s.clock.Now(), nil
}

func (s *shard) liveEntries(now store.Millis) (entries []store.Entry) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, table := range s.tables() {
		for e := range table.entries {
			if now < e.expires() {
				entries = append(entries, store.Entry{Key: e.storeKey(), Held: e.held()})
			}
		}
	}
	return entries
}

func (r *records) groupNames() (names []group) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for g := range r.groups.All {
		names = append(names, g)
	}
	return names
}

func (r *records) live(g group, now store.Millis) []store.Record {
	r.mu.Lock()
	defer r.mu.Unlock()
	named, _ := r.groups.Get(g)
	return appendLive(nil, named, now)
}

// Import implements [store.Copier]. It fails if the store had to evict a counter to make room.
func (s *Store) Import(_ context.Context, entries []store.Entry) error {
	// A slot needs only its rule's series and rate, and slots share a rule to save memory.
	type ruleID struct {
		series store.Series
		rate   store.Amount
	}
	rules := map[ruleID]*store.Rule{}
	evictions := s.evictions.Load()
	for _, e := range entries {
		id := ruleID{e.Key.Series, e.State.Rate}
		if rules[id] == nil {
			rules[id] = store.NewRule(id.series, store.Limit{Rate: id.rate})
		}
		counter := store.Counter{Rule: rules[id], Subject: e.Key.Subject}
		if e.Key.Offender == "" {
			s.importCounter(counter, e.State)
		} else {
			s.importViolations(counter, e.Key.Offender, e.Strikes)
		}
		if s.evictions.Load() != evictions {
			return fmt.Errorf("memstore: the counters do not fit; raise MaxCounters, which is %d", s.maxCounters)
		}
	}
	return nil
}

func (s *Store) importCounter(counter store.Counter, imported store.State) {
	s.change([]store.Counter{counter}, func(state *store.State, _ *store.Counter, _ store.Millis, epoch uint32) bool {
		*state = imported
		state.Log = slices.Clone(imported.Log)
		state.Epoch = epoch
		return true
	})
}

func (s *Store) importViolations(counter store.Counter, offender string, strikes store.Strikes) {
	counter.Violated = true
	req := store.Request{User: offender, Counters: []store.Counter{counter}}
	refs := make([]counterRef, 1)
	refs[0].locate(&counter.Subject)
	shard := &s.shards[shardOfUser(offender)]
	shard.mu.Lock()
	added := s.saveViolations(&req, refs, []store.Held{{Strikes: strikes}}, shard)
	shard.mu.Unlock()
	if added > 0 {
		s.countAdded(added)
	}
}
