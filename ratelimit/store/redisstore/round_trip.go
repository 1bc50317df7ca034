package redisstore

import (
	"context"
	"crypto/rand"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/breather/breather/ratelimit/internal/rediserr"
)

// A roundTrip holds the batches that are sent together: one, or on Cluster one for
// each slot. It is safe to send a batch again, because Redis saves the reply under
// the round trip's name and returns it instead of running the batch twice.
//
// A roundTrip is reused for further calls unless it was retried. After a retry a
// copy may still be on its way to Redis, so its saved reply must not be replaced.
type roundTrip struct {
	queue *nodeQueue
	// name is in the keys of the saved replies, and serial is in their values.
	name    string
	serial  uint64
	batches []*batch
	retried atomic.Bool
	// copies counts the attempts that are on their way.
	copies atomic.Int32
	// inFlight means that the round trip has an element in its queue's inFlight.
	inFlight atomic.Bool
	// seenKeys is working space for repeatsKeys.
	seenKeys map[string]bool
}

func (q *nodeQueue) newRoundTrip() *roundTrip {
	return &roundTrip{queue: q, name: rand.Text()[:16], batches: []*batch{{}}, seenKeys: map[string]bool{}}
}

func (r *roundTrip) load(calls []*call, now time.Time) {
	r.serial++
	if r.queue.store.cluster == nil {
		r.pack(r.batches[0], calls, now)
		return
	}
	r.batches = r.batches[:0]
	for _, group := range groupBySlot(r.queue.store, calls, func(c *call) string { return c.keys[0].name }) {
		b := &batch{}
		r.pack(b, group, now)
		r.batches = append(r.batches, b)
	}
}

// attempt sends the batches that have no answer yet. It returns an error if some
// are left that another attempt might complete.
func (r *roundTrip) attempt(ctx context.Context, runner commandRunner) (temporary error) {
	r.copies.Add(1)
	defer r.copies.Add(-1)
	q := r.queue
	commands := make([]batchCommand, 0, 1)
	for _, b := range r.batches {
		if !b.completed.Load() {
			commands = append(commands, newBatchCommand(ctx, b, b.args))
		}
	}
	if len(commands) == 0 {
		return nil
	}
	sent := time.Now()
	runCommands(ctx, runner, commands)
	for _, cmd := range commands {
		reply, err := cmd.Result()
		if err == nil {
			err = r.deliver(cmd.batch, reply, sent)
		}
		switch {
		case err == nil:
		case isTemporary(err):
			temporary = err
			if isRefusal(err) || rediserr.LacksReplicas(err) {
				cmd.batch.markRefused()
			}
		default:
			q.fail(cmd.batch, fmt.Errorf("redisstore: %w", rediserr.WithFix(err)))
		}
	}
	if temporary != nil && ctx.Err() == nil {
		cause := temporary
		q.lastError.Store(&cause)
	}
	return temporary
}

// retry sends the batches again until they are complete or no call needs an answer.
func (r *roundTrip) retry() {
	if r.retried.Swap(true) {
		return
	}
	s := r.queue.store
	var until time.Time
	for _, b := range r.batches {
		for _, c := range b.calls {
			if c.followUntil.After(until) {
				until = c.followUntil
			}
		}
	}
	_, err := retryUntil(s.ctx, r.queue.link, until, forCalls, func(ctx context.Context) (struct{}, error) {
		return struct{}{}, r.attempt(ctx, r.queue.runnerFor(r))
	})
	if err == nil {
		r.landed() // the first attempt may hang for much longer
	}
	if err != nil && s.ctx.Err() != nil {
		for _, b := range r.batches {
			r.queue.fail(b, errClosed)
		}
	}
}

// landed lets another round trip take this one's place in flight. It may be called again.
func (r *roundTrip) landed() {
	if r.inFlight.Swap(false) {
		<-r.queue.inFlight
	}
}

func (b *batch) markRefused() {
	for _, c := range b.calls {
		c.refused.Store(true)
	}
}

// deliver completes a batch's calls, or returns the reason to send the batch again.
func (r *roundTrip) deliver(b *batch, reply string, sent time.Time) (again error) {
	q := r.queue
	received := time.Now()
	var buffer [1]answer
	answers, redisNow, err := b.unpack(buffer[:0], reply, received)
	if err != nil {
		q.fail(b, err)
		return nil
	}
	q.observe(sent, received)
	for i := range answers {
		// Redis has saved no reply, so another copy may yet run. In a new batch the call could run twice.
		if rediserr.LacksReplicas(answers[i].err) && r.copies.Load() > 1 && !b.completed.Load() {
			return answers[i].err
		}
	}
	if b.completed.Swap(true) {
		return nil
	}
	q.redisTimeAtStart.Store(int64(redisNow) - received.Sub(q.store.created).Milliseconds())
	if q.lastError.Load() != nil {
		q.lastError.Store(nil)
	}
	for i, c := range b.calls {
		q.store.complete(c, answers[i])
	}
	return nil
}

func (q *nodeQueue) fail(b *batch, err error) {
	if !b.completed.Swap(true) {
		for _, c := range b.calls {
			q.store.complete(c, answer{err: err})
		}
	}
}
