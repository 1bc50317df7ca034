package ratelimit

import (
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/breather/breather/queue"
	"github.com/breather/breather/ratelimit/store"
)

const (
	// busyPoll is how often a waiter asks for a slot that another process may free.
	busyPoll = 250 * time.Millisecond
	// lateness is how much later than foreseen a turn may come, as timers and
	// stores take time, without a call that was just in time being timed out.
	lateness = 250 * time.Millisecond
)

var errTimedOut = errors.New("the queue's timeout has passed")

// Waiting tells a job that its call has been queued.
type Waiting struct {
	// Position is 1 for the next to run.
	Position int
	// Wait is how long until the limit lets it run, as far as can be foreseen. It
	// is zero if it waits only for running jobs to end.
	Wait time.Duration
	// Defer means that the caller should be told to expect a late answer, as the
	// call may now wait beyond [Job.AnswerBy].
	Defer bool
	// Ephemeral means that the late answer should be private.
	Ephemeral bool
}

// An admission takes one call of [Engine.Do] to its decision, through a queue if need be.
type admission struct {
	op       *evaluation
	call     *Call
	job      *Job
	decision Decision
	// ticket is nil unless the call has been queued, in lane.
	ticket *queue.Ticket[store.Key, pendingCharge]
	lane   store.Key
	waited time.Duration
	// decidedAt is when the decision was made, by the clock that timers follow.
	decidedAt time.Time
}

func (a *admission) leave() {
	if a.ticket != nil {
		a.ticket.Leave()
	}
	a.op.end()
}

// report counts and announces the final decision. Waiting in vain is no violation.
func (a *admission) report() {
	a.op.report(a.call, &a.decision, a.waited, a.ticket == nil && a.decision.isViolation())
}

// prepare judges the call by the policy that is in force now.
func (a *admission) prepare(ctx context.Context) error {
	err := a.op.prepare(ctx, a.call)
	if err == nil {
		a.op.addLease(a.call)
	}
	return err
}

func (a *admission) decide(ctx context.Context, mode store.Mode, patience store.Millis) error {
	a.op.req.Mode, a.op.req.Patience, a.decision = mode, patience, Decision{}
	err := a.op.decide(ctx, a.call, &a.decision)
	a.decidedAt = time.Now()
	return err
}

func (a *admission) admit(ctx context.Context) error {
	if err := a.prepare(ctx); err != nil {
		return err
	}
	if !a.op.policy.hasQueue {
		return a.decide(ctx, store.Take, 0)
	}
	// A newcomer does not overtake: where others wait, it only looks.
	mode := store.Take
	if slices.ContainsFunc(a.op.lanes(), func(l waitQueue) bool { return len(a.op.ahead(l)) > 0 }) {
		mode = store.Peek
	}
	return a.arrive(ctx, mode)
}

// arrive decides a call that may queue. Its patience is endless, because whether a
// denial is a violation is not known until the call has been turned away.
func (a *admission) arrive(ctx context.Context, mode store.Mode) error {
	a.op.req.WantStates = true
	if err := a.decide(ctx, mode, store.Forever); err != nil {
		return err
	}
	d := &a.decision
	onlyLooked := d.Outcome == Allowed && mode == store.Peek && !d.storeFailed()
	if !onlyLooked && d.Reason != ReasonLimit && d.Reason != ReasonBusy {
		return nil
	}
	if l, held := a.op.slowest(a.op.ahead); held {
		return a.enqueue(ctx, l)
	}
	if onlyLooked { // and those who waited have gone meanwhile
		return a.arrive(ctx, store.Take)
	}
	return nil
}

// storeFailed reports whether no store answered, not even a fallback.
func (d *Decision) storeFailed() bool { return d.Outage != nil && d.at == 0 }

func (a *admission) enqueue(ctx context.Context, l waitQueue) error {
	if l.queue == nil {
		return a.turnAway(ctx, l, a.decision.Reason, 0)
	}
	waiting := Waiting{Defer: l.queue.deferred.value && a.job.Queued != nil, Ephemeral: l.queue.ephemeral.value}
	longest := time.Duration(math.MaxInt64)
	if !waiting.Defer && !a.job.AnswerBy.IsZero() {
		longest = time.Until(a.job.AnswerBy)
	}
	timeout := min(l.queue.timeout.value, longest)

	ticket, err := a.op.engine.queue.Join(queue.Entry[store.Key, pendingCharge]{
		Key: l.key, Value: slices.Clone(a.op.req.Counters), Group: a.call.Guild,
		Size: l.queue.size.value, Concurrency: l.queue.concurrency.value,
		Admit: func(ahead []pendingCharge) bool {
			waiting.Position = len(ahead) + 1
			waiting.Wait = foresee(&a.op.req, ahead, everyCounter).Duration()
			return waiting.Wait <= timeout
		},
	})
	switch {
	case errors.Is(err, queue.ErrFull):
		return a.turnAway(ctx, l, ReasonQueueFull, foresee(&a.op.req, a.op.ahead(l), everyCounter).Duration())
	case errors.Is(err, queue.ErrRefused):
		return a.turnAway(ctx, l, ReasonQueueTimeout, waiting.Wait)
	case err != nil:
		return ErrClosed
	}
	a.ticket, a.lane = ticket, l.key
	start := time.Now()
	defer func() { a.waited = time.Since(start) }()
	a.op.engine.subscribers.send(a.op.event(EventQueued, a.call, &a.decision))
	if a.job.Queued != nil {
		if err := a.job.Queued(waiting); err != nil {
			return err
		}
	}
	return a.wait(ctx, start.Add(min(max(timeout, waiting.Wait+lateness), longest)))
}

// turnAway denies a call that may not wait. Only this makes it a violation.
func (a *admission) turnAway(ctx context.Context, l waitQueue, reason Reason, turn time.Duration) error {
	req, d := &a.op.req, &a.decision
	if slices.ContainsFunc(req.Counters, func(c store.Counter) bool { return req.Escalates(&c) && c.Wait > 0 }) {
		// What a server's own limit turns away is no violation of limits that other
		// servers share.
		var patience store.Millis
		for _, c := range req.Counters {
			if l.key.Origin == store.FromOverride && c.Rule.Origin != store.FromOverride {
				patience = max(patience, c.Wait)
			}
		}
		denial := *d
		req.WantStates = false
		if err := a.decide(ctx, store.Refuse, patience); err != nil {
			return err
		}
		if d.Reason == ReasonPenalty {
			return nil
		}
		if d.Reason != ReasonLimit {
			*d = denial
		}
	}
	d.Outcome, d.Reason, d.RetryAfter = Denied, reason, max(d.RetryAfter, turn)
	return nil
}

func (a *admission) wait(ctx context.Context, deadline time.Time) error {
	timed, cancel := context.WithDeadlineCause(ctx, deadline, errTimedOut)
	defer cancel()
	var failed error
	err := a.ticket.Wait(timed, func(turn bool) (sleep time.Duration, done bool) {
		sleep, done, failed = a.attempt(ctx, deadline, turn)
		return sleep, done || failed != nil
	})
	switch {
	case errors.Is(err, errTimedOut):
		d := &a.decision
		d.Outcome, d.Reason = Denied, ReasonQueueTimeout
		d.RetryAfter = max(d.RetryAfter-time.Since(a.decidedAt), 0)
		return nil
	case errors.Is(err, queue.ErrClosed):
		return ErrClosed
	case err != nil:
		return err
	default:
		return failed
	}
}

// attempt is a waiter's try. It never records a violation.
func (a *admission) attempt(ctx context.Context, deadline time.Time, turn bool) (sleep time.Duration, done bool, err error) {
	if err := a.prepare(ctx); err != nil {
		return 0, true, err
	}
	// Out of turn, only a call that a grant or reload has freed from the lane goes on.
	freed := !a.op.policy.hasQueue || laneIndex(a.op.lanes(), a.lane) < 0
	if !turn && !freed {
		return 0, false, nil
	}
	a.op.req.Fresh = true
	// Cut off halfway, by a timeout or the caller, it might charge a call that never runs.
	if err := a.decide(context.WithoutCancel(ctx), store.Take, store.Forever); err != nil {
		return 0, true, err
	}
	d := &a.decision
	switch {
	case d.Allowed() && freed:
		a.ticket.Leave() // its job must not keep the lane's from running
		return 0, true, nil
	case d.Allowed() || d.Reason == ReasonTooCostly || d.Reason == ReasonUnavailable:
		return 0, true, nil
	case d.Reason == ReasonPenalty && a.lane.User == "":
		return 0, true, nil // others would serve the penalty behind it
	case d.RetryAfter > time.Until(deadline):
		d.Reason = ReasonQueueTimeout
		return 0, true, nil
	}
	if l, held := a.op.slowest(nobody); held && l.queue == nil {
		return 0, true, nil
	} else if held && d.Reason != ReasonPenalty {
		a.follow(l)
	}
	if d.Reason == ReasonBusy {
		return busyPoll, false, nil
	}
	return d.RetryAfter, false, nil
}

// follow moves a waiter to the lane that now holds it longer than its own, where
// it would keep those behind it waiting for nothing.
func (a *admission) follow(slowest waitQueue) {
	lanes := a.op.lanes()
	if own := laneIndex(lanes, a.lane); own < 0 || !lanes[own].denies || lanes[own].wait < slowest.wait {
		a.lane = slowest.key
		a.ticket.Move(a.lane)
	}
}
