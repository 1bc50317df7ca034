package ratelimit

import (
	"context"
	"errors"
	"runtime"
	"sync/atomic"
	"time"
)

// This file is the path of a call through the engine, from top to bottom:
// reserve a permit, wait if the call is queued, do the work, and finish the permit.

// A Permit is the engine's answer to one call. Until it is finished with
// [Permit.Done] or [Permit.Fail], it holds the call's place in a wait queue and its
// [Policy.Concurrent] slot. One that is dropped unfinished is logged and freed when
// the garbage collector finds it.
//
// Use it from one goroutine until [Permit.Wait] has returned. After that it is safe
// for concurrent use, and can be handed to a worker.
type Permit struct {
	engine *Engine
	// ctx is the call's context. Finishing uses its values, and ignores its end.
	ctx      context.Context
	call     Call
	decision Decision
	// waiter is set while the call is queued.
	waiter *waiter
	// held is nil if the call holds nothing that must be freed.
	held *holdings
	// leaseCtx is what a lease is renewed and released with; see [renewedLease.ctx].
	leaseCtx *context.Context
	finished atomic.Bool
}

// ReserveOptions say how long the caller of [Engine.Reserve] is able to wait.
type ReserveOptions struct {
	// AnswerBy, if set, is when the caller must have an answer. The call waits
	// beyond it only if it is deferred.
	AnswerBy time.Time
	// CanDefer means that the user can be told to expect a late answer. Whether to
	// tell them is then in [Waiting.Defer].
	CanDefer bool
}

// Acquire decides a call, and waits for its turn if the policy queues it. On top of
// [Engine.Take], it applies the policy's Queue, Concurrent and Refund.
//
//	permit, err := engine.Acquire(ctx, call)
//	if err != nil || !permit.Allowed() {
//		return err
//	}
//	defer permit.Done()
//
// The error is as for Take. A denial is no error, and its permit needs no finishing.
func (e *Engine) Acquire(ctx context.Context, call Call) (*Permit, error) {
	p, err := e.Reserve(ctx, call, ReserveOptions{})
	if err != nil {
		return nil, err
	}
	if err := p.Wait(ctx); err != nil {
		return nil, err
	}
	return p, nil
}

// Reserve is the first half of [Engine.Acquire], for a caller that tells the user
// about a wait. It decides the call or gives it a place in a wait queue, and does not
// wait. Call [Permit.Wait] soon, because the calls behind this one wait for it.
func (e *Engine) Reserve(ctx context.Context, call Call, opts ReserveOptions) (*Permit, error) {
	p := &Permit{engine: e, ctx: ctx, call: call}
	if err := p.reserve(&call, opts); err != nil {
		return nil, err
	}
	if p.held != nil {
		runtime.AddCleanup(p, (*holdings).releaseDropped, p.held)
	}
	return p, nil
}

func (p *Permit) reserve(call *Call, opts ReserveOptions) error {
	ev := p.engine.startEvaluation(call)

	// Find the call's policy, apply its exemptions, and list the counters that are left.
	if err := ev.prepareWithLease(p.ctx); err != nil {
		return err
	}

	// Ask the store. In one operation it charges every counter, or denies the call.
	var err error
	if ev.policy.hasQueue {
		p.waiter, err = ev.decideOrQueue(p.ctx, opts, &p.decision)
	} else {
		err = ev.decide(p.ctx, &p.decision)
	}
	if err != nil {
		return err
	}

	if p.waiter != nil {
		p.held = p.waiter.held
		return nil // the waiter keeps the evaluation
	}
	if ev.tookLease(&p.decision) {
		p.held = ev.newHoldings()
		p.keepLease(ev)
	}
	ev.report(&p.decision)
	ev.end()
	return nil
}

// Waiting says where the call stands, or returns false if it is not queued.
func (p *Permit) Waiting() (Waiting, bool) {
	if p.waiter == nil {
		return Waiting{}, false
	}
	return p.waiter.status, true
}

// Wait blocks while the call is queued, and returns at once if it is not. Afterwards
// the call is either allowed and charged, or denied.
//
// If ctx ends first, Wait returns its cause. After any error the call is not
// allowed, nothing is charged and the permit is finished.
func (p *Permit) Wait(ctx context.Context) error {
	w := p.waiter
	if w == nil {
		return nil
	}
	p.waiter = nil
	if p.finished.Load() {
		return invalid(errors.New("ratelimit: the permit was finished before its Wait"))
	}
	if err := w.wait(ctx); err != nil {
		p.Done()
		return err
	}
	p.decision = w.decision
	if w.ev.tookLease(&p.decision) {
		p.keepLease(w.ev)
	}
	w.ev.reportAfterWait(&p.decision, time.Since(w.joined))
	if !p.Allowed() {
		p.Done()
	}
	return nil
}

// Allowed reports whether the call may run. It is false while the call is queued.
func (p *Permit) Allowed() bool { return p.decision.mayRun() }

// Decision is the answer to the call. While the call is queued, it is the denial that made it wait.
func (p *Permit) Decision() Decision { return p.decision }

// Refund gives back what the call was charged; see [Engine.Refund].
func (p *Permit) Refund(ctx context.Context) error {
	if !p.Allowed() {
		return nil
	}
	return p.engine.Refund(ctx, p.decision)
}

// Settle replaces the call's cost with the true one; see [Engine.Settle]. A settled
// call is not refunded by [Permit.Fail].
func (p *Permit) Settle(ctx context.Context, cost float64) error {
	if err := checkSettlement(ctx, cost); err != nil {
		return err
	}
	if !p.Allowed() {
		return nil
	}
	return p.engine.settleBothSteps(ctx, &p.call, &p.decision, cost)
}

// Done finishes the permit: it frees the call's slot and its place in the wait queue.
// Only the first Done or Fail has an effect, so it is safe to defer.
func (p *Permit) Done() {
	if !p.finished.Swap(true) {
		p.release()
	}
}

// Fail is [Permit.Done] for work that failed. It also refunds the call, if the
// policy has [Policy.Refund].
func (p *Permit) Fail() {
	if p.finished.Swap(true) {
		return
	}
	// The refund comes first, so that the next waiter finds the room.
	if policy := p.decision.policy; policy.merged.refund.value {
		if err := p.Refund(context.WithoutCancel(p.ctx)); err != nil {
			p.engine.logger.Warn("could not refund a failed job", "command", policy.path, "error", err)
		}
	}
	p.release()
}

// release frees what the permit holds.
func (p *Permit) release() {
	p.held.release()
	runtime.KeepAlive(p.leaseCtx)
}

// A Job is the work that a call stands for.
type Job struct {
	// Run does the work, if the call may run. It gets the context of [Engine.Do].
	Run func(context.Context, Decision) error
	// Queued, if set, is told once if the call has to wait. An error from it ends
	// the wait, and nothing is charged. Keep it quick, because the calls behind this
	// one wait for it; for a slow notice, use [Engine.Reserve].
	Queued func(Waiting) error
	// AnswerBy, if set, is when the caller must have an answer. The call waits
	// beyond it only if it is deferred: see [Waiting.Defer].
	AnswerBy time.Time
}

// Do acquires a permit, runs the job on the calling goroutine if the call is allowed,
// and finishes the permit.
//
// The error is the job's own, or as for [Engine.Take]; a denial is none. A job's panic
// goes on to the caller once the call's slot is free and any refund is made.
func (e *Engine) Do(ctx context.Context, call Call, job Job) (Decision, error) {
	if job.Run == nil {
		return Decision{}, invalid(errors.New("ratelimit: the job has no Run"))
	}
	p := Permit{engine: e, ctx: ctx}
	if err := p.reserve(&call, ReserveOptions{AnswerBy: job.AnswerBy, CanDefer: job.Queued != nil}); err != nil {
		return Decision{}, err
	}
	succeeded := false // a panic is a failure too
	defer func() {
		if succeeded {
			p.release()
		} else {
			p.Fail()
		}
	}()

	if p.waiter != nil {
		if err := p.announceAndWait(job.Queued); err != nil {
			return Decision{}, err
		}
	}
	var err error
	if p.Allowed() {
		err = job.Run(ctx, p.decision)
	}
	succeeded = err == nil
	return p.decision, err
}

func (p *Permit) announceAndWait(announce func(Waiting) error) error {
	if announce != nil {
		if err := announce(p.waiter.status); err != nil {
			return err
		}
	}
	return p.Wait(p.ctx)
}
