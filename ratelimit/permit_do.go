package ratelimit

import (
	"context"
	"crypto/rand"
	"errors"
	"sync"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

// A Job is the work that a call stands for.
type Job struct {
	// Run does the work, if the call may run. It gets the context of [Engine.Do].
	Run func(context.Context, Decision) error
	// Queued, if set, is told once if the call has to wait. An error from it ends
	// the wait, and nothing is charged.
	Queued func(Waiting) error
	// AnswerBy, if set, is when the caller must have an answer. The call waits
	// beyond it only if it is deferred: see [Waiting.Defer].
	AnswerBy time.Time
}

// Do decides a call and, if it may run, runs the job on the calling goroutine.
// On top of [Engine.Take], it applies the policy's Queue, Concurrent and Refund.
//
// The error is the job's own, or as for Take; a denial is none. A job's panic
// goes on to the caller once the call's slot is free and any refund is made.
func (e *Engine) Do(ctx context.Context, call Call, job Job) (Decision, error) {
	if job.Run == nil {
		return Decision{}, invalid(errors.New("ratelimit: the job has no Run"))
	}
	a := admission{op: e.startEvaluation(), call: &call, job: &job}
	defer a.leave()
	if err := a.admit(ctx); err != nil {
		return Decision{}, err
	}
	d := a.decision
	if a.report(); !d.Allowed() {
		return d, nil
	}

	// Cleaning up must not depend on the caller's patience.
	cleanup := context.WithoutCancel(ctx)
	if lease := a.op.req.Lease; lease != nil && d.Outcome == Allowed {
		defer e.hold(cleanup, a.op.config.stores[d.policy.store], *lease)()
	}
	failed := true
	defer func() {
		if failed && d.policy.merged.refund.value {
			if err := e.Refund(cleanup, d); err != nil {
				e.logger.Warn("could not refund a failed job", "command", d.policy.path, "error", err)
			}
		}
	}()
	err := job.Run(ctx, d)
	failed = err != nil
	return d, err
}

// addLease asks for one of the plan's slots too, if it has any for this call.
func (o *evaluation) addLease(call *Call) {
	slots := o.policy.concurrency
	if slots == nil || o.lifts(slots.liftable) {
		return
	}
	var subject store.Subject
	if call.subject(&subject, &slots.series, o.key, o.policy) {
		o.req.Lease = &store.Lease{
			Key:    store.Key{Series: slots.series, Subject: subject},
			Slots:  slots.slots,
			Holder: rand.Text(),
			TTL:    millis(o.engine.opts.LeaseTTL),
		}
	}
}

// hold renews a lease until it is released. Two renewals in a row may fail
// before it lapses.
func (e *Engine) hold(ctx context.Context, in store.Store, lease store.Lease) (release func()) {
	done := make(chan struct{})
	var renewing sync.WaitGroup
	renewing.Go(func() {
		ticker := time.NewTicker(lease.TTL.Duration() / 3)
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				e.warnOfStore(in.Renew(ctx, lease))
			case <-done:
				return
			}
		}
	})
	return func() {
		close(done)
		renewing.Wait() // a late renewal would take the slot again
		e.warnOfStore(in.Release(ctx, lease))
		e.queue.WakeLane(laneOf(lease.Key))
	}
}
