package ratelimit

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

// This file says which waiters a change wakes. Each that wakes at the head of its
// queue asks the store, so a change leaves alone those that it cannot concern.

// wakeScopes select the waiters that any of them selects.
type wakeScopes map[wakeScope]bool

func (s wakeScopes) selects(queue store.Key, waiter pendingCharge) bool {
	inBucket := func(bucket string) bool { return s[wakeScope{"", bucket}] || s[wakeScope{waiter.user, bucket}] }
	return inBucket("") || inBucket(queue.Bucket) ||
		slices.ContainsFunc(waiter.counters, func(c store.Counter) bool { return inBucket(c.Rule.Bucket) })
}

// wakeForRecords wakes the waiters that an update of the rules table may concern.
func (e *Engine) wakeForRecords(update store.Update) {
	if update.Complete {
		e.queue.Wake("") // it does not say what has changed
		return
	}
	byGuild := map[string]wakeScopes{}
	for _, record := range update.Records {
		name, _ := splitName(record.Name) // a name that cannot be read selects everyone
		if key, named := queueNamedBy(name); named {
			e.queue.WakeLane(key)
			continue
		}
		if byGuild[record.Group] == nil {
			byGuild[record.Group] = wakeScopes{}
		}
		byGuild[record.Group][wakeScopeOf(name)] = true
	}
	for guild, scopes := range byGuild {
		e.queue.WakeFunc(guild, scopes.selects)
	}
}

// wakeQueuesElsewhere tells other processes that the counters have changed. Their
// waiters would otherwise sleep until their old turn.
func (e *Engine) wakeQueuesElsewhere(ctx context.Context, changed []store.Counter) {
	var told []store.Key
	for i := range changed {
		key := queueKey(changed[i].Key())
		if slices.Contains(told, key) {
			continue
		}
		told = append(told, key)
		// Each queue has its own record, because a process sees only a record's latest value.
		record := wakeRecord(key.Guild, e.now(), wakeQueueName, key.String())
		e.warnOfStore(e.putRecord(ctx, record))
	}
}

// A resetReach learns from a reset's filter which waiters the reset concerns.
type resetReach struct {
	filter store.Filter

	mu sync.Mutex
	// bucket is that of the first counter that matched.
	bucket          string
	matched, varied bool
}

// watchedFilter returns the filter to give to the stores.
func (r *resetReach) watchedFilter() store.Filter {
	watched := r.filter
	if watched.Match != nil {
		watched.Match = r.match
	}
	return watched
}

func (r *resetReach) match(key store.Key) bool {
	if !r.filter.Match(key) {
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.matched {
		r.matched = true
		r.bucket = key.Bucket
	}
	r.varied = r.varied || key.Bucket != r.bucket
	return true
}

func (r *resetReach) scope() wakeScope {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.varied {
		return wakeScope{user: r.filter.User}
	}
	return wakeScope{user: r.filter.User, bucket: r.bucket}
}

// selects is for the waiters of this process.
func (r *resetReach) selects() func(store.Key, pendingCharge) bool {
	return wakeScopes{r.scope(): true}.selects
}

// record is for the waiters of other processes. One server has few enough to wake them all.
func (r *resetReach) record(now time.Time) store.Record {
	if scope := r.scope(); r.filter.Guild == "" && scope != (wakeScope{}) {
		return wakeRecord("", now, wakeResetName, scope.user, scope.bucket)
	}
	return wakeRecord(r.filter.Guild, now)
}
