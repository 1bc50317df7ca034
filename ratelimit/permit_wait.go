package ratelimit

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/breather/breather/queue"
	"github.com/breather/breather/ratelimit/store"
)

const (
	// busyPoll is how often a waiter asks for a slot that another process may free.
	busyPoll = 250 * time.Millisecond
	// outagePause is the least that a waiter sleeps after a store error, unless its turn comes sooner.
	outagePause = time.Second
)

var errTimedOut = errors.New("the queue's timeout has passed")

// A waiter is a call that has a place in a wait queue.
type waiter struct {
	ev       *evaluation
	held     *holdings
	queueKey store.Key
	status   Waiting
	// decision is that of the latest attempt that counted.
	decision Decision

	// These are by the engine's clock.
	// turnAt is when the limit has room for the call, as far as the store has told. [Permit.Follow] reads it.
	turnAt atomic.Pointer[time.Time]
	// failingSince is zero unless the store failed at the latest attempt.
	failingSince time.Time

	// These are by the system's clock, which timers follow.
	joined    time.Time
	decidedAt time.Time
	deadline  time.Time
}

// wait tries the call at each of its turns, until its decision is final.
func (w *waiter) wait(ctx context.Context) error {
	timed, cancel := context.WithDeadlineCause(ctx, w.deadline, errTimedOut)
	defer cancel()
	var attemptErr error
	err := w.held.ticket.Wait(timed, func(turn bool) (time.Duration, bool) {
		var sleep time.Duration
		var done bool
		sleep, done, attemptErr = w.attempt(ctx, turn)
		return sleep, done
	})
	switch {
	case errors.Is(err, errTimedOut):
		d := &w.decision
		d.Outcome = Denied
		d.Reason = ReasonQueueTimeout
		d.RetryAfter = max(d.RetryAfter-time.Since(w.decidedAt), 0)
		return nil
	case errors.Is(err, queue.ErrClosed):
		return ErrClosed
	case err != nil:
		return err
	case attemptErr != nil && ctx.Err() != nil:
		return context.Cause(ctx)
	default:
		return attemptErr
	}
}

// attempt judges the call again, by the policy that is in force now. It never records a violation.
func (w *waiter) attempt(ctx context.Context, turn bool) (sleep time.Duration, done bool, err error) {
	ev := w.ev
	if err := ev.prepareWithLease(ctx); err != nil {
		return 0, true, err
	}
	// Out of turn, a call goes on only if a grant or a reload has freed it from this queue.
	freed := !ev.policy.hasQueue || indexOfQueue(ev.waitQueues(), w.queueKey) < 0
	if !turn && !freed {
		return 0, false, nil
	}
	// Before its turn, only the store itself may let the call run, and no fallback or on_store_error.
	early := !ev.policy.shadow && w.timeToTurn() > 0
	ev.req.Strict = ev.req.Strict || early
	ev.req.Fresh = true
	// The store call cannot be cancelled, because that might charge a call that never runs.
	latest, err := ev.decideAs(context.WithoutCancel(ctx), store.Take, store.Forever)
	if err != nil {
		return 0, true, err
	}
	if early && latest.storeFailed() {
		return w.pauseAfterStoreError(), false, nil
	}
	w.decision = latest
	w.failingSince = time.Time{}
	w.expectTurnIn(latest.RetryAfter)
	w.decidedAt = time.Now()

	d := &w.decision
	switch {
	case d.Allowed() && freed:
		w.held.ticket.Leave() // its job must not count as one of this queue's
		return 0, true, nil
	case d.Allowed() || d.Reason == ReasonTooCostly || d.Reason == ReasonUnavailable:
		return 0, true, nil
	case d.Reason == ReasonPenalty && w.queueKey.User == "":
		return 0, true, nil // other users would wait behind this user's penalty
	case d.RetryAfter > time.Until(w.deadline):
		d.Reason = ReasonQueueTimeout
		return 0, true, nil
	}
	slowest, found := ev.slowestQueue(atTheFront)
	if found && slowest.settings == nil {
		return 0, true, nil
	}
	if found && d.Reason != ReasonPenalty {
		w.moveIfHeldLongerBy(slowest)
	}
	if d.Reason == ReasonBusy {
		return busyPoll, false, nil
	}
	return d.RetryAfter, false, nil
}

func (w *waiter) expectTurnIn(wait time.Duration) {
	w.turnAt.Store(new(w.ev.engine.now().Add(wait)))
}

// timeToTurn says how long the call must wait if the store does not answer. A slot that
// was taken stays so until its lease has gone unrenewed for as long as a lease lasts.
func (w *waiter) timeToTurn() time.Duration {
	e := w.ev.engine
	now := e.now()
	left := w.turnAt.Load().Sub(now)
	switch {
	case w.decision.Reason != ReasonBusy:
		return left
	case w.failingSince.IsZero():
		return max(left, e.opts.LeaseTTL)
	default:
		return max(left, e.opts.LeaseTTL-now.Sub(w.failingSince))
	}
}

// pauseAfterStoreError doubles with each error, so that many waiters spare a store that is struggling.
func (w *waiter) pauseAfterStoreError() time.Duration {
	now := w.ev.engine.now()
	if w.failingSince.IsZero() {
		w.failingSince = now
	}
	return min(max(now.Sub(w.failingSince), outagePause), w.timeToTurn())
}

// moveIfHeldLongerBy moves the waiter to a queue that holds it longer than its own.
// In its own, it would keep the calls behind it waiting for nothing.
func (w *waiter) moveIfHeldLongerBy(other waitQueue) {
	queues := w.ev.waitQueues()
	own := indexOfQueue(queues, w.queueKey)
	if own < 0 || !queues[own].denies || queues[own].wait < other.wait {
		w.queueKey = other.key
		w.held.ticket.Move(other.key)
	}
}
