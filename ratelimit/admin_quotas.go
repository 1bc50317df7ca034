package ratelimit

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/breather/breather/ratelimit/store"
)

// A SharedQuota is a window of the owner's on which several users count together, and
// which has a Reset or an Interval of an hour or more. A monthly budget is one.
type SharedQuota struct {
	// Bucket names the counters. It is the command's oldest path, unless its policy gives another name.
	Bucket string
	// Window has one scope. Where roles have limits of their own, it is the largest.
	Window Window
	// Counters is how many are in use, as for different servers, and Used is their sum.
	Counters int
	Used     float64
}

// SharedQuotas lists the shared quotas in use that [Engine.Reset] would clear, ordered by
// bucket. It writes nothing. It searches the store as a reset does, so keep it off the path of a call.
func (e *Engine) SharedQuotas(ctx context.Context, s Selector) ([]SharedQuota, error) {
	if e.closed.Load() {
		return nil, ErrClosed
	}
	config := e.config.Load()
	selected, err := s.matcher(config)
	if err != nil {
		return nil, invalid(err)
	}
	quotas := config.sharedQuotas()
	var mu sync.Mutex
	subjects := map[*quotaWindow]map[store.Subject]bool{}
	note := func(key store.Key) bool {
		if quota := quotas.find(key); quota != nil && selected(key) {
			mu.Lock()
			defer mu.Unlock()
			if subjects[quota] == nil {
				subjects[quota] = map[store.Subject]bool{}
			}
			subjects[quota][key.Subject] = true
		}
		return false
	}
	for _, in := range config.stores {
		if _, err := in.Reset(ctx, store.Filter{Prefixes: config.keyPrefixes(), User: s.User, Guild: s.Guild, Match: note}); err != nil {
			return nil, fmt.Errorf("ratelimit: finding shared quotas: %w", err)
		}
	}
	var inUse []SharedQuota
	for _, quota := range slices.SortedFunc(maps.Keys(subjects), (*quotaWindow).compare) {
		found, err := quota.read(ctx, config.stores[quota.policy.store], slices.Collect(maps.Keys(subjects[quota])))
		if err != nil {
			return nil, fmt.Errorf("ratelimit: reading shared quotas: %w", err)
		}
		if found.Counters > 0 {
			inUse = append(inUse, found)
		}
	}
	return inUse, nil
}

// A quotaWindow is the window that a shared quota's counters belong to.
type quotaWindow struct {
	policy *compiledPolicy
	rule   *store.Rule
}

func (q *quotaWindow) compare(other *quotaWindow) int {
	a, b := q.rule, other.rule
	return cmp.Or(cmp.Compare(a.Bucket, b.Bucket), cmp.Compare(a.Window, b.Window), cmp.Compare(a.Scope, b.Scope))
}

func (q *quotaWindow) read(ctx context.Context, in store.Store, subjects []store.Subject) (SharedQuota, error) {
	windows := fullWindows(q.policy.windowsFrom(store.FromPolicy, q.policy.merged))
	quota := SharedQuota{Bucket: q.rule.Bucket}
	quota.Window = windows[slices.IndexFunc(windows, func(w Window) bool { return w.ID == q.rule.Window })]
	quota.Window.Scope = []Scope{Scope(q.rule.Scope)}
	for batch := range slices.Chunk(subjects, peekBatch) {
		req := store.Request{Mode: store.Peek, Fresh: true}
		for _, subject := range batch {
			req.Counters = append(req.Counters, store.Counter{Rule: q.rule, Subject: subject, Cost: 1})
		}
		if err := in.Decide(ctx, &req); err != nil {
			return quota, err
		}
		for _, c := range req.Counters {
			if c.Remaining < q.rule.Capacity {
				quota.Counters++
				quota.Used += (q.rule.Capacity - c.Remaining).Float()
			}
		}
	}
	return quota, nil
}

// A quotaIndex finds the shared quota of a key. It is safe for concurrent use.
type quotaIndex struct {
	config *compiledConfig

	mu sync.Mutex
	// windows is nil until the first search. A series that is no shared quota has a nil entry.
	windows map[store.Series]*quotaWindow
}

func (cfg *compiledConfig) sharedQuotas() *quotaIndex { return &quotaIndex{config: cfg} }

// find returns nil if the key is not that of a shared quota's counter.
func (x *quotaIndex) find(key store.Key) *quotaWindow {
	if key.Origin != store.FromPolicy || key.User != "" || key.Offender != "" {
		return nil
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.windows == nil {
		x.windows = map[store.Series]*quotaWindow{}
		for _, path := range slices.Sorted(maps.Keys(x.config.commands)) {
			x.add(x.config.commands[path])
		}
	}
	if _, known := x.windows[key.Series]; !known {
		x.windows[key.Series] = nil
		x.add(x.config.command(key.Bucket)) // a command that inherits its policy
	}
	return x.windows[key.Series]
}

func (x *quotaIndex) add(command *compiledCommand) {
	for p := range command.policies {
		for _, w := range p.windows {
			earlier := x.windows[w.rule.Series]
			if w.isLong() && (earlier == nil || earlier.rule.Capacity < w.rule.Capacity) {
				x.windows[w.rule.Series] = &quotaWindow{policy: p, rule: w.rule}
			}
		}
	}
}
