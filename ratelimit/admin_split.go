package ratelimit

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/breather/breather/internal/memo"
	"github.com/breather/breather/ratelimit/store"
)

// maxSplitCounters bounds how many counters of one split window are looked at.
const maxSplitCounters = 100

// SplitOptions lists the options by which the owner's policy for a command, or that
// of any of its roles, splits its counters.
func (e *Engine) SplitOptions(command string) []string {
	var names []string
	for p := range e.config.Load().command(command).policies {
		for _, w := range p.windows {
			if name := w.by.Option(); name != "" {
				names = append(names, name)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// PeekSplit describes the caller's counters that are in use under [Policy.By], whatever
// their channel or option: at most 100 for each window and scope, the longest wait first.
// It writes nothing. It searches the store as a reset does, so keep it off the path of a call.
func (e *Engine) PeekSplit(ctx context.Context, call Call) ([]Result, error) {
	ev := e.startEvaluation(&call)
	defer ev.end()
	if err := ev.prepare(ctx); err != nil {
		return nil, err
	}
	decisions, err := ev.peekSplitCounters(ctx, func(*compiledWindow) bool { return true })
	var results []Result
	for _, d := range decisions {
		if r := d.result(0); r.Remaining < r.Limit || r.Violations > 0 {
			results = append(results, r)
		}
	}
	slices.SortStableFunc(results, func(a, b Result) int { return cmp.Compare(b.RetryAfter, a.RetryAfter) })
	return results, err
}

// peekSplitCounters returns a decision for each stored counter that the prepared call
// would have in the wanted windows, with any channel or option. It uses up the request.
func (ev *evaluation) peekSplitCounters(ctx context.Context, wanted func(*compiledWindow) bool) ([]Decision, error) {
	var decisions []Decision
	for _, counter := range slices.Clone(ev.req.Counters) {
		window := ev.policy.windowOf(&counter)
		if window.by == "" || !wanted(window) {
			continue
		}
		var scope store.Subject // without any fresh count
		ev.findSubject(&window.rule.Series, &scope)
		ids, err := ev.findSplitIDs(ctx, window.rule.Series, scope)
		if err != nil {
			return nil, err
		}
		for _, id := range ids {
			counter.Subject = scope
			counter.Subject.ID = id
			ev.applyFreshCount(window, &counter)
			ev.req = store.Request{Counters: append(ev.req.Counters[:0], counter), User: ev.call.User, Strict: ev.policy.denyOnError, Fresh: true}
			d, err := ev.decideAs(ctx, store.Peek, 0)
			if err != nil {
				return nil, err
			}
			if d.storeFailed() {
				return nil, fmt.Errorf("ratelimit: reading split counters: %w", d.Outage)
			}
			decisions = append(decisions, d)
		}
	}
	return decisions, nil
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
		if ids := found[key.Series]; len(ids) < maxSplitCounters {
			ids[key.ID] = true
		}
		return false
	}
	if _, err := in.Reset(ctx, store.Filter{Prefixes: []string{s.prefix}, User: s.scope.User, Guild: s.scope.Guild, Match: note}); err != nil {
		return nil, fmt.Errorf("ratelimit: finding split counters: %w", err)
	}
	return found, nil
}
