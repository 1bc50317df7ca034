package ratelimit

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/breather/breather/queue"
	"github.com/breather/breather/ratelimit/internal/split"
	"github.com/breather/breather/ratelimit/store"
)

// turnTolerance is how much later than its forecast a turn may come. Timers and
// stores take time, and a call that was just in time must not time out for that.
const turnTolerance = 250 * time.Millisecond

// Waiting says where a queued call stands.
type Waiting struct {
	// Position is 1 for the next to run.
	Position int
	// Wait is the forecast of how long until the limit lets it run. It is zero if
	// the call waits only for running jobs to end.
	Wait time.Duration
	// Defer means that the user should be told to expect a late answer, as the
	// call may now wait beyond [ReserveOptions.AnswerBy].
	Defer bool
	// Ephemeral means that the late answer should be private.
	Ephemeral bool
}

// decideOrQueue decides a call whose policy has a queue. It fills in d, and returns
// a waiter if the call has to wait, or nil if the decision is final.
func (ev *evaluation) decideOrQueue(ctx context.Context, opts ReserveOptions, d *Decision) (*waiter, error) {
	// A new call must not overtake, so where others wait it only peeks.
	mode := store.Take
	if slices.ContainsFunc(ev.waitQueues(), ev.hasWaiters) {
		mode = store.Peek
	}
	for {
		// No violation is recorded here, because the call may still be queued.
		ev.req.WantStates = true
		var err error
		*d, err = ev.decideAs(ctx, mode, store.Forever)
		if err != nil {
			return nil, err
		}
		if mode == store.Peek && d.storeFailed() && split.PartialOf(d.Outage) != nil {
			mode = store.Take // the call runs through the outage, so it must pay what is within reach
			continue
		}
		onlyPeeked := d.Outcome == Allowed && mode == store.Peek && !d.storeFailed()
		if d.Shadow || !onlyPeeked && d.Reason != ReasonLimit && d.Reason != ReasonBusy {
			return nil, nil
		}
		if q, found := ev.slowestQueue(atTheBack); found {
			return ev.join(ctx, q, opts, d)
		}
		if !onlyPeeked {
			return nil, nil
		}
		mode = store.Take // the other waiters have left since the peek
	}
}

// join gives the call a place in a wait queue, or refuses it and returns nil.
func (ev *evaluation) join(ctx context.Context, q waitQueue, opts ReserveOptions, d *Decision) (*waiter, error) {
	if q.settings == nil {
		return nil, ev.refuse(ctx, q, d, d.Reason, 0)
	}
	status := Waiting{Defer: q.settings.deferred.value && opts.CanDefer, Ephemeral: q.settings.ephemeral.value}
	callerLimit := time.Duration(math.MaxInt64)
	if !status.Defer && !opts.AnswerBy.IsZero() {
		callerLimit = time.Until(opts.AnswerBy)
	}
	timeout := min(q.settings.timeout.value, callerLimit)

	place, err := ev.takePlace(q, timeout)
	switch {
	case errors.Is(err, queue.ErrFull):
		return nil, ev.refuse(ctx, q, d, ReasonQueueFull, place.wait)
	case errors.Is(err, errTimedOut):
		return nil, ev.refuse(ctx, q, d, ReasonQueueTimeout, place.wait)
	case err != nil:
		return nil, ErrClosed
	}

	status.Position = place.position
	status.Wait = place.wait
	now := time.Now()
	timeout = min(max(timeout, status.Wait+turnTolerance), callerLimit)
	w := &waiter{ev: ev, held: ev.newHoldings(), queueKey: q.key, status: status, joined: now, decidedAt: now, deadline: now.Add(timeout)}
	w.held.ticket = place.ticket
	w.expectTurnIn(status.Wait)
	ev.engine.subscribers.send(ev.event(EventQueued, d))
	// A peek may have found room, but that room is for the calls ahead.
	d.Outcome = Denied
	d.Reason = cmp.Or(d.Reason, ReasonLimit)
	w.decision = *d
	return w, nil
}

// A queuePlace is the last place in a wait queue.
type queuePlace struct {
	position int
	wait     time.Duration
	ticket   *queue.Ticket[store.Key, pendingCharge]
}

// takePlace joins the queue unless it is full or the call's turn would come after the
// timeout. With an error, the place has its position and wait, and no ticket.
func (ev *evaluation) takePlace(q waitQueue, timeout time.Duration) (queuePlace, error) {
	e := ev.engine
	e.joining.Lock()
	defer e.joining.Unlock()
	place := queuePlace{position: e.queue.CountWaiting(q.key) + 1, wait: ev.forecastWait(q, everyCounter).Duration()}
	ticket, err := e.queue.Join(queue.Entry[store.Key, pendingCharge]{
		Key:         q.key,
		Value:       pendingCharge{user: ev.call.User, counters: slices.Clone(ev.req.Counters)},
		Group:       ev.call.Guild,
		Size:        q.settings.size.value,
		Concurrency: q.settings.concurrency.value,
	})
	if err != nil {
		return place, err
	}
	// This comes after Join, because a full queue is the reason to give where both apply.
	if place.wait > timeout {
		ticket.Leave()
		return place, errTimedOut
	}
	e.forecasts.add(q.key, ev.req.Counters)
	place.ticket = ticket
	return place, nil
}

// refuse denies a call that cannot wait in the queue. Only this makes it a violation.
func (ev *evaluation) refuse(ctx context.Context, q waitQueue, d *Decision, reason Reason, wait time.Duration) error {
	escalates := func(c store.Counter) bool { return ev.req.Escalates(&c) && c.Wait > 0 }
	if slices.ContainsFunc(ev.req.Counters, escalates) {
		ev.req.WantStates = false
		recorded, err := ev.decideAs(ctx, store.Refuse, ev.excusedWait(q))
		if err != nil {
			return err
		}
		if recorded.Reason == ReasonPenalty || recorded.Reason == ReasonLimit {
			*d = recorded
		}
		if recorded.Reason == ReasonPenalty {
			return nil
		}
	}
	d.Outcome = Denied
	d.Reason = reason
	d.RetryAfter = max(d.RetryAfter, wait)
	return nil
}

// excusedWait is the longest wait that is no violation when the queue refuses the call.
// A refusal by a server's override is no violation of the limits that other servers share.
func (ev *evaluation) excusedWait(q waitQueue) store.Millis {
	var longest store.Millis
	for _, c := range ev.req.Counters {
		if isOverride(q.key.Origin) && !isOverride(c.Rule.Origin) {
			longest = max(longest, c.Wait)
		}
	}
	return longest
}
