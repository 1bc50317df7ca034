package redisstore

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

// An op is what a call asks of the batch script. The first three are the modes
// of a decision.
type op uint8

const (
	opTake op = iota
	opPeek
	opRefuse
	opRefund
	opRenew
	opRelease
	opClear
	opPut
)

func (o op) decides() bool { return o <= opRefuse }

// A status is the script's word on a call. Below these it is a [store.Verdict].
type status uint8

const (
	statusViolated status = iota + status(store.TooCostly) + 1 // limited, and that was recorded
	statusDone
	statusAskAgain // nothing was done, because the store had Redis's time wrong
	statusFailed
)

// linger is how long the store goes on trying to put right what a caller could
// not wait for: a refund, a release, or a charge whose reply was lost.
const linger = 15 * time.Second

// A call is one operation on its way to Redis. It shares no memory with its
// caller, who may give up on it at any time.
type call struct {
	op     op
	prefix string
	keys   []key
	texts  []string
	// request is a copy of the one to decide. For a refund it holds the counters.
	request store.Request
	// The usual call fits these, and so is one allocation.
	keyRoom     [1]key
	counterRoom [1]store.Counter

	started time.Time
	// Redis does not run the call after runBy, and the store stops asking what
	// became of it at followUntil.
	runBy, followUntil time.Time

	lane   *lane
	fate   atomic.Uint32
	done   chan struct{}
	answer answer
}

// A call's fate is settled once, by whichever comes first.
const (
	pending uint32 = iota
	answered
	timedOut
	canceled
)

// A key is one of a call's keys.
type key struct {
	name string
	// whole means that the value is short, so the script reads it with all others.
	whole bool
	// cell and version place the key in the store's memory of denials.
	cell, version uint32
}

type answer struct {
	status   status
	texts    []string
	now      store.Millis
	epoch    uint32
	received time.Time
	err      error
}

// answerTexts is how many texts follow the status in the script's reply.
func (c *call) answerTexts(s status) int {
	switch {
	case s == statusAskAgain:
		return 0
	case s == statusFailed || c.op == opPut:
		return 1
	case c.op == opClear:
		return len(c.keys)
	case c.op.decides():
		return len(c.stateKeys())
	default:
		return 0
	}
}

// stateKeys are a decision's keys without the lease's.
func (c *call) stateKeys() []key {
	if c.request.Lease != nil {
		return c.keys[:len(c.keys)-1]
	}
	return c.keys
}

func (c *call) charged() bool {
	return c.op == opTake && c.answer.err == nil && c.answer.status == status(store.Allowed)
}

// givesBack reports whether the call is worth running after its caller has gone.
func (c *call) givesBack() bool { return c.op == opRefund || c.op == opRelease }

// A budget is the time that one operation has, however many calls it makes.
type budget struct{ started, ends time.Time }

func (s *Store) newBudget(ctx context.Context) budget {
	now := time.Now()
	b := budget{now, now.Add(s.timeout)}
	if deadline, ok := ctx.Deadline(); ok && deadline.Before(b.ends) {
		b.ends = deadline
	}
	return b
}

// do sends the calls together, and waits for them while the budget lasts.
func (s *Store) do(ctx context.Context, b budget, calls ...*call) error {
	var failed error
	sent := calls
	for i, c := range calls {
		if failed = s.send(ctx, b, c); failed != nil {
			sent = calls[:i]
			break
		}
	}
	for _, c := range sent {
		if err := s.await(ctx, b, c); failed == nil {
			failed = err
		}
	}
	return failed
}

func (s *Store) send(ctx context.Context, b budget, c *call) (err error) {
	c.started, c.runBy, c.followUntil, c.done = b.started, b.ends, b.ends, make(chan struct{})
	switch {
	case s.open.Err() != nil:
		return errClosed
	case c.givesBack():
		c.runBy = b.ends.Add(linger)
		c.followUntil = c.runBy
	case ctx.Err() != nil:
		return ctx.Err()
	case c.op == opTake && (c.request.Strict || c.request.Lease != nil):
		c.followUntil = b.ends.Add(linger)
	}
	if c.lane, err = s.laneFor(ctx, b, c.keys[0].name); err != nil {
		return err
	}
	if c.lane.flyAlone(c, b) {
		return nil
	}
	return c.lane.enqueue(c)
}

func (s *Store) await(ctx context.Context, b budget, c *call) error {
	if c.fate.Load() == answered {
		return c.answer.err
	}
	timer := s.timers.Get().(*time.Timer)
	defer s.timers.Put(timer)
	timer.Reset(time.Until(b.ends))
	defer timer.Stop()
	fate := timedOut
	select {
	case <-c.done:
		return c.answer.err
	case <-timer.C:
	case <-ctx.Done():
		if errors.Is(ctx.Err(), context.Canceled) {
			fate = canceled
		}
	}
	if !c.fate.CompareAndSwap(pending, fate) {
		return c.answer.err
	}
	return s.gaveUp(ctx, c.lane.trouble())
}

// gaveUp explains why an operation ended without an answer.
func (s *Store) gaveUp(ctx context.Context, cause error) error {
	if deadline, ok := ctx.Deadline(); ok && !time.Now().Before(deadline) {
		<-ctx.Done() // its timer may be a moment behind ours
	}
	switch {
	case ctx.Err() != nil:
		return fmt.Errorf("redisstore: %w", ctx.Err())
	case s.open.Err() != nil:
		return errClosed
	case cause != nil:
		return fmt.Errorf("redisstore: no answer from Redis within %v: %w", s.timeout, cause)
	default:
		return fmt.Errorf("redisstore: no answer from Redis within %v", s.timeout)
	}
}

// settle hands a call its answer or, if the caller has gone, clears up after it.
func (s *Store) settle(c *call, a answer) {
	if a.err == nil && a.status == statusAskAgain {
		if !time.Now().Before(c.runBy) {
			return // its caller is timing out
		}
		if a.err = c.lane.enqueue(c); a.err == nil {
			return
		}
	}
	c.answer = a
	if c.charged() || a.status == statusViolated || c.op == opRefund {
		s.denials.forget(c.keys)
	}
	switch {
	case c.fate.CompareAndSwap(pending, answered):
		close(c.done)
	case c.charged():
		s.undo(c)
	}
}

// undo gives back what a call took after its caller had given up. A call that
// merely timed out keeps its charge unless it is strict, because it then runs.
func (s *Store) undo(c *call) {
	// With no budget, what gives back is sent and not waited for.
	now := time.Now()
	p, req := place{s, budget{now, now}}, c.request
	if req.Lease != nil {
		_ = p.Release(s.open, *req.Lease)
	}
	if req.Strict || c.fate.Load() == canceled {
		if c.explain(&req) == nil {
			_ = p.Refund(s.open, req.Counters)
		}
	}
}
