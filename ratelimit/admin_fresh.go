package ratelimit

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

// A server cannot clear a user counter, because other servers share it. It can give
// the member a fresh count: for a time, their calls in that server count on a private
// counter under the same rule. Its key is the shared counter's, with the server added.

// GiveFreshCount lets a member past the unlocked [ScopeUser] counters, and their
// penalties, that are holding a call. Until each of those waits would have ended, the
// member's calls in the call's server count on a private counter under the same rule.
// Other servers see no change. It holds in this process on return, and in all others
// within a second. Under [Policy.By] it covers the counters that [Engine.PeekSplit] finds.
//
// The violations of a shared counter are not pardoned. They count again when its fresh count ends.
//
// It returns when the last fresh count ends, or zero if no such counter holds the
// call. Use it after [Engine.Reset] with the same user and server, which clears the
// private counters. An error that is the admin's own mistake matches [ErrInvalid].
func (e *Engine) GiveFreshCount(ctx context.Context, call Call) (time.Time, error) {
	if call.Guild == "" || call.User == "" {
		return time.Time{}, invalid(errors.New("ratelimit: a fresh count needs a server and a user"))
	}
	waits, err := e.sharedWaits(ctx, call)
	if err != nil || len(waits) == 0 {
		return time.Time{}, err
	}
	end, err := e.beginEdit(call.Guild)
	if err != nil {
		return time.Time{}, err
	}
	defer end()
	now := e.now()
	if len(e.records.Load().freshCounts.live(call.Guild, now))+len(waits) > freshCountKind.maxPerServer {
		return time.Time{}, invalid(fmt.Errorf("a server can have at most %d fresh counts at a time", freshCountKind.maxPerServer))
	}
	var longest time.Duration
	for key, wait := range waits {
		key.Guild = call.Guild
		if err := e.putRecord(ctx, freshCountRecord(key, now.Add(wait))); err != nil {
			return time.Time{}, err
		}
		longest = max(longest, wait)
	}
	return now.Add(longest), nil
}

// sharedWaits returns how long each counter that a fresh count may replace holds the call.
func (e *Engine) sharedWaits(ctx context.Context, call Call) (map[store.Key]time.Duration, error) {
	ev := e.startEvaluation(&call)
	defer ev.end()
	if err := ev.resolve(ctx); err != nil {
		return nil, err
	}
	// The key and cost functions need a real call, so they are not asked.
	ev.call.Key = "unused"
	costUnknown := call.Cost == 0 && ev.policy.costFunc != nil
	if costUnknown {
		ev.call.Cost = store.Amount(1).Float()
	}
	if err := ev.prepare(ctx); err != nil || ev.policy.shadow {
		return nil, err
	}
	ev.req.Fresh = true
	own, err := ev.decideAs(ctx, store.Peek, 0)
	if err != nil {
		return nil, err
	}
	if own.storeFailed() {
		return nil, fmt.Errorf("ratelimit: fresh count: %w", own.Outage)
	}
	split, err := ev.peekSplitCounters(ctx, (*compiledWindow).allowsFreshCount)
	if err != nil {
		return nil, err
	}
	waits := map[store.Key]time.Duration{}
	for _, c := range append(split, own.peekedCounters()...) {
		wait := c.RetryAfter
		if costUnknown {
			wait = max(wait, c.untilUnused) // any use of the counter may hold the next call
		}
		if wait > 0 && c.Liftable && Scope(c.key.Scope) == ScopeUser && !isFreshCount(c.key) {
			waits[c.key] = wait
		}
	}
	return waits, nil
}
