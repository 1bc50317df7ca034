package redisstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/breather/breather/ratelimit/internal/rediserr"
	"github.com/breather/breather/ratelimit/store"
)

// followUpTime is how long the store keeps trying after a caller has stopped
// waiting: to send a refund, a settlement or a release, or to learn the result of a charge.
const followUpTime = 15 * time.Second

// A call is one operation on its way to Redis. It shares no memory with its
// caller, who may give up on it at any time.
type call struct {
	kind   callKind
	prefix string
	keys   []key
	texts  []string
	// request is a copy of the one to decide. For a change it holds the counters.
	request store.Request
	// The usual call fits these, and so is one allocation.
	keyBuffer     [1]key
	counterBuffer [1]store.Counter

	started time.Time
	// Redis does not run the call after runBy. The store stops asking for its
	// result at followUntil.
	runBy, followUntil time.Time

	queue *nodeQueue
	state atomic.Uint32
	// late means that the budget had run out before the call was sent.
	late bool
	// refused means that Redis has said that it cannot run the call for now.
	refused atomic.Bool
	done    chan struct{}
	answer  answer
}

// The states of a call. It leaves pending only once.
const (
	pending uint32 = iota
	answered
	timedOut
	// overtaken is a call that timed out while its node answered later ones.
	overtaken
	canceled
)

// A key is one of a call's keys.
type key struct {
	name string
	// index is the name of the member's index that lists the key, if one does.
	index string
	// whole means that the value is short, so the script reads it with all others.
	whole bool
	// cell and version locate the key in the denial cache.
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
	case s == statusFailed || c.kind == kindPut:
		return 1
	case c.kind == kindClear:
		return len(c.keys)
	case c.kind.isDecision():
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
	return c.kind == kindTake && c.answer.err == nil && c.answer.status == status(store.Allowed)
}

// mustRun reports whether the call must run even if its caller has stopped waiting.
func (c *call) mustRun() bool {
	return c.kind == kindRefund || c.kind == kindSettle || c.kind == kindRelease
}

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
		failed = s.send(ctx, b, c)
		if failed != nil {
			sent = calls[:i]
			break
		}
	}
	for _, c := range sent {
		failed = cmp.Or(failed, s.await(ctx, b, c))
	}
	return failed
}

func (s *Store) send(ctx context.Context, b budget, c *call) (err error) {
	c.started = b.started
	c.runBy = b.ends
	c.followUntil = b.ends
	c.done = make(chan struct{})
	switch {
	case s.ctx.Err() != nil:
		return errClosed
	case c.mustRun():
		c.runBy = b.ends.Add(followUpTime)
		c.followUntil = c.runBy
	case ctx.Err() != nil:
		return ctx.Err()
	case c.kind == kindTake && (c.request.Strict || c.request.Lease != nil):
		c.followUntil = b.ends.Add(followUpTime)
	}
	if c.queue, err = s.queueFor(ctx, b, c.keys[0].name); err != nil {
		return err
	}
	if c.queue.sendDirect(c, b) {
		return nil
	}
	c.late = !time.Now().Before(b.ends)
	return c.queue.enqueue(c)
}

func (s *Store) await(ctx context.Context, b budget, c *call) error {
	if c.state.Load() == answered {
		return c.answer.err
	}
	timer := s.timers.Get().(*time.Timer)
	defer s.timers.Put(timer)
	timer.Reset(time.Until(b.ends))
	defer timer.Stop()
	state := timedOut
	select {
	case <-c.done:
		return c.answer.err
	case <-timer.C:
	case <-ctx.Done():
		if errors.Is(ctx.Err(), context.Canceled) {
			state = canceled
		}
	}
	cause := c.queue.latestError()
	if state == timedOut && !c.late && c.queue.answeredSince(c.started) && !c.refused.Load() && !isRefusal(cause) {
		state = overtaken
	}
	if !c.state.CompareAndSwap(pending, state) {
		return c.answer.err
	}
	if state == timedOut && !c.late {
		c.queue.missed.Store(c.queue.instant(c.started))
	}
	err := s.noAnswerError(ctx, cause)
	if state == overtaken {
		return fmt.Errorf("%w, though it answers others: %w", err, store.ErrBusy)
	}
	return err
}

// A silenceError is a budget that ran out with no answer and no error.
type silenceError time.Duration

func (e silenceError) Error() string {
	return fmt.Sprintf("redisstore: no answer from Redis within %v", time.Duration(e))
}

// noAnswerError explains why an operation ended without an answer.
func (s *Store) noAnswerError(ctx context.Context, cause error) error {
	if deadline, ok := ctx.Deadline(); ok && !time.Now().Before(deadline) {
		<-ctx.Done() // its timer may be a moment behind ours
	}
	switch {
	case ctx.Err() != nil:
		return fmt.Errorf("redisstore: %w", ctx.Err())
	case s.ctx.Err() != nil:
		return errClosed
	case cause != nil:
		return fmt.Errorf("redisstore: no answer from Redis within %v: %w", s.timeout, rediserr.WithFix(cause))
	default:
		return silenceError(s.timeout)
	}
}

// complete gives a call its answer. If the caller has stopped waiting, it undoes the call.
func (s *Store) complete(c *call, a answer) {
	if a.err == nil && a.status == statusAskAgain {
		if !time.Now().Before(c.runBy) {
			return // its caller is timing out
		}
		a.err = c.queue.enqueue(c)
		if a.err == nil {
			return
		}
	}
	if rediserr.LacksReplicas(a.err) && s.sendAgainSoon(c, a.err) {
		return
	}
	c.answer = a
	if c.charged() || a.status == statusViolated || c.kind.changesCounters() {
		s.denials.invalidate(c.keys)
	}
	switch {
	case c.state.CompareAndSwap(pending, answered):
		close(c.done)
	case c.charged():
		s.undo(c)
	}
}

// sendAgainSoon repeats a call whose first write Redis has refused, and reports whether there is time for that.
func (s *Store) sendAgainSoon(c *call, refusal error) bool {
	pause := retryPause(c.started) + time.Millisecond
	if time.Until(c.runBy) < 2*pause {
		return false
	}
	c.refused.Store(true)
	c.queue.lastError.Store(&refusal)
	time.AfterFunc(pause, func() { s.complete(c, answer{status: statusAskAgain}) })
	return true
}

// undo gives back what a call took after its caller had given up. A call that
// merely timed out keeps its charge unless it is strict, because it then runs. One that
// was overtaken does not run.
func (s *Store) undo(c *call) {
	// The budget is zero, so the release and the refund are sent without waiting for a reply.
	now := time.Now()
	b, req := budgetedStore{s, budget{now, now}}, c.request
	if req.Lease != nil {
		_ = b.Release(s.ctx, *req.Lease)
	}
	if req.Strict || c.state.Load() != timedOut {
		if c.writeAnswer(&req) == nil {
			_ = b.Refund(s.ctx, req.Counters)
		}
	}
}
