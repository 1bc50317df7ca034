package ratelimit

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/breather/breather/internal/memo"
	"github.com/breather/breather/ratelimit/store"
)

const (
	// maxSplitCounters bounds how many counters of one split window are reported.
	maxSplitCounters = 100
	// peekBatch is how many counters one request reads, where an admin's action needs many.
	peekBatch = 32
)

// SplitOptions lists the options by which the owner's policy for a command, or that
// of any of its roles, splits its counters.
func (e *Engine) SplitOptions(command string) []string {
	return e.config.Load().SplitOptions(command)
}

// PeekSplit describes the caller's counters that are in use under [Policy.By], whatever
// their channel or option: the 100 longest waits of each window and scope, the longest first.
// It writes nothing. It searches the store as a reset does, so keep it off the path of a call.
func (e *Engine) PeekSplit(ctx context.Context, call Call) ([]Result, error) {
	ev := e.startEvaluation(&call)
	defer ev.end()
	if err := ev.prepare(ctx); err != nil {
		return nil, err
	}
	counters, err := ev.peekSplitCounters(ctx, func(*compiledWindow) bool { return true })
	slices.SortStableFunc(counters, longestWaitFirst)
	var results []Result
	for _, c := range counters {
		results = append(results, c.Result)
	}
	return results, err
}

// A peekedCounter is what a peek found of one counter.
type peekedCounter struct {
	Result
	key store.Key
	// untilUnused is the time from the peek to Reset.
	untilUnused time.Duration
}

func (d *Decision) peekedCounters() []peekedCounter {
	var peeked []peekedCounter
	for i, c := range d.counters() {
		peeked = append(peeked, peekedCounter{Result: d.result(i), key: c.Key(), untilUnused: (c.Reset - d.decidedAt).Duration()})
	}
	return peeked
}

func (c peekedCounter) isUnused() bool { return c.Remaining >= c.Limit && c.Violations == 0 }

func longestWaitFirst(a, b peekedCounter) int {
	return cmp.Or(cmp.Compare(b.RetryAfter, a.RetryAfter), cmp.Compare(b.untilUnused, a.untilUnused))
}

// peekSplitCounters returns the counters in use that the prepared call would have in
// the wanted windows, with any channel or option. It uses up the request.
func (ev *evaluation) peekSplitCounters(ctx context.Context, wanted func(*compiledWindow) bool) ([]peekedCounter, error) {
	var all []peekedCounter
	for _, counter := range slices.Clone(ev.req.Counters) {
		if window := ev.policy.windowOf(&counter); window.by == "" || !wanted(window) {
			continue
		}
		longest, err := ev.peekLongestWaits(ctx, counter)
		if err != nil {
			return nil, err
		}
		all = append(all, longest...)
	}
	return all, nil
}

// peekLongestWaits reads every counter that differs from this one only in its channel or
// option, because a key does not tell its wait. It keeps [maxSplitCounters] of them.
func (ev *evaluation) peekLongestWaits(ctx context.Context, counter store.Counter) ([]peekedCounter, error) {
	window := ev.policy.windowOf(&counter)
	var scope store.Subject // without any fresh count
	ev.findSubject(&window.rule.Series, &scope)
	ids, err := ev.findSplitIDs(ctx, window.rule.Series, scope)
	if err != nil {
		return nil, err
	}
	var longest []peekedCounter
	for batch := range slices.Chunk(ids, peekBatch) {
		ev.req = store.Request{User: ev.call.User, Strict: ev.policy.denyOnError, Fresh: true}
		for _, id := range batch {
			counter.Subject = scope
			counter.Subject.ID = id
			ev.applyFreshCount(window, &counter)
			ev.req.Counters = append(ev.req.Counters, counter)
		}
		d, err := ev.decideAs(ctx, store.Peek, 0)
		if err != nil {
			return nil, err
		}
		if d.storeFailed() {
			return nil, fmt.Errorf("ratelimit: reading split counters: %w", d.Outage)
		}
		longest = append(longest, slices.DeleteFunc(d.peekedCounters(), peekedCounter.isUnused)...)
		slices.SortStableFunc(longest, longestWaitFirst)
		longest = longest[:min(len(longest), maxSplitCounters)]
	}
	return longest, nil
}

// A splitSearch finds the split counters that one user, server or channel has in all commands.
type splitSearch struct {
	store  string
	prefix string
	scope  store.Subject
}

// splitIDs holds a set of IDs for each split series.
type splitIDs map[store.Series]map[string]bool

// findSplitIDs lists the IDs that a split series has in the store for one user, server or channel.
// Under [memo.With], as in an admin's reset of all commands, one search serves every series.
func (ev *evaluation) findSplitIDs(ctx context.Context, series store.Series, scope store.Subject) ([]string, error) {
	search := splitSearch{store: ev.policy.storeOf(&series), prefix: series.Prefix, scope: scope}
	found, err := memo.Do(ctx, search, func() (splitIDs, error) { return search.run(ctx, ev.config.stores[search.store]) })
	return slices.Sorted(maps.Keys(found[series])), err
}

// run is a reset that selects none of the keys that it sees, because a store has no method that lists keys.
func (s splitSearch) run(ctx context.Context, in store.Store) (splitIDs, error) {
	var mu sync.Mutex
	found := splitIDs{}
	note := func(key store.Key) bool {
		whole, part := cutSplit(key)
		if isFreshCount(whole) {
			whole.Guild = ""
		}
		if part.by == "" || whole.Subject != s.scope {
			return false
		}
		mu.Lock()
		defer mu.Unlock()
		if found[key.Series] == nil {
			found[key.Series] = map[string]bool{}
		}
		found[key.Series][key.ID] = true
		return false
	}
	if _, err := in.Reset(ctx, store.Filter{Prefixes: []string{s.prefix}, User: s.scope.User, Guild: s.scope.Guild, Match: note}); err != nil {
		return nil, fmt.Errorf("ratelimit: finding split counters: %w", err)
	}
	return found, nil
}
