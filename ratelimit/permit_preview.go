package ratelimit

import (
	"cmp"
	"context"

	"github.com/breather/breather/ratelimit/store"
)

// Preview is [Engine.Peek] for [Engine.Acquire]: it says whether the call would run at
// once. Unlike Peek, it sees the jobs that are running under [Policy.Concurrent], and the
// calls that wait ahead of this one in this process's queues.
func (e *Engine) Preview(ctx context.Context, call Call) (Decision, error) {
	ev := e.startEvaluation(&call)
	defer ev.end()
	if err := ev.prepareWithLease(ctx); err != nil {
		return Decision{}, err
	}
	ev.req.WantStates = ev.policy.hasQueue
	d, err := ev.decideAs(ctx, store.Peek, 0)
	if err != nil {
		return Decision{}, err
	}
	if !ev.policy.hasQueue || d.storeFailed() || d.Reason == ReasonTooCostly {
		return d, nil
	}
	if q, found := ev.slowestQueue(atTheBack); found && ev.hasWaiters(q) {
		d.Outcome = Denied
		d.Reason = cmp.Or(d.Reason, ReasonLimit)
		d.RetryAfter = max(d.RetryAfter, ev.forecastWait(q, everyCounter).Duration())
	}
	return d, nil
}
