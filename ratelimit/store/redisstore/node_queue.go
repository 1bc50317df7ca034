package redisstore

import (
	"errors"
	"fmt"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/breather/breather/ratelimit/internal/rediserr"
	"github.com/breather/breather/ratelimit/store"
)

const (
	// With several senders, Redis works for one while the callers of another wake and call again.
	senders = 3
	// A sender takes at least minShare calls if that many are waiting, since each script run has a cost of its own.
	minShare = 16
	// These keep one script run short, since Redis does nothing else meanwhile.
	maxRoundTripCalls = 128
	maxRoundTripKeys  = 1000
	maxQueuedCalls    = 1 << 15
	// Below quickRoundTrip, passing a call between goroutines adds a noticeable delay.
	quickRoundTrip = 5 * time.Millisecond
	// maxDirectWait is the longest that a caller who sends directly ignores cancellation.
	maxDirectWait = 100 * time.Millisecond
)

var errOverloaded = errors.New("redisstore: too many calls are waiting for Redis")

// A nodeQueue sends calls to one Redis node, so that a dead node delays no other.
// A free sender takes its share of the waiting calls at once. It never waits to fill a batch.
type nodeQueue struct {
	*link
	calls chan *call
	// inFlight holds an element for each round trip whose first attempt is on its way.
	inFlight chan struct{}
	// sending is how many calls the senders have taken and not finished with.
	sending atomic.Int64
	// redisTimeAtStart is Redis's time when the store was created, estimated from the latest reply.
	redisTimeAtStart atomic.Int64
	// poolFull means that the client had no connection to spare when the store last looked.
	poolFull atomic.Bool

	// idle means that the last round trip was quick and carried only one call.
	idle   atomic.Bool
	direct directSender
}

func (s *Store) newNodeQueue(l *link) *nodeQueue {
	q := &nodeQueue{link: l, calls: make(chan *call, maxQueuedCalls), inFlight: make(chan struct{}, senders)}
	q.direct.trip = q.newRoundTrip()
	q.redisTimeAtStart.Store(s.created.UnixMilli())
	for range senders {
		s.spawn(q.runSender)
	}
	return q
}

// redisTime estimates Redis's clock at a local instant. The estimate is early by the
// travel time of a reply. So if a call meets its deadline in Redis, its reply
// arrives here in time.
func (q *nodeQueue) redisTime(at time.Time) store.Millis {
	return store.Millis(q.redisTimeAtStart.Load() + at.Sub(q.store.created).Milliseconds())
}

func (q *nodeQueue) enqueue(c *call) error {
	select {
	case q.calls <- c:
		return nil
	default:
	}
	if q.answeredSince(c.started.Add(-q.store.timeout)) {
		return fmt.Errorf("%w: %w", errOverloaded, store.ErrBusy)
	}
	return errOverloaded
}

// runSender sends queued calls. When its round trip is overdue, it starts another
// sender in its place, and ends after that round trip. The new sender sends
// nothing while [senders] round trips are in flight.
func (q *nodeQueue) runSender() {
	s := q.store
	var current atomic.Pointer[roundTrip]
	current.Store(q.newRoundTrip())
	overdue := time.AfterFunc(time.Hour, func() {
		r := current.Load()
		s.spawn(q.runSender)
		s.spawn(r.retry)
		time.AfterFunc(s.attemptLimit(), r.landed) // a client with no timeouts may never return
	})
	overdue.Stop()
	var calls []*call
	for {
		calls = q.nextCalls(calls[:0])
		if calls == nil {
			return
		}
		r := current.Load()
		r.inFlight.Store(true)
		started := time.Now()
		r.load(calls, started)
		overdue.Reset(q.resendAfter())
		err := r.attempt(s.ctx, q.runnerFor(r))
		r.landed()
		failed := err != nil
		if rediserr.IsSlotMoving(err) {
			s.spawn(r.retry) // the node works, so calls for its other slots must not wait
		} else if failed {
			r.retry()
		}
		q.sending.Add(-int64(len(calls)))
		q.idle.Store(!failed && len(calls) == 1 && len(q.calls) == 0 && time.Since(started) < quickRoundTrip)
		if !overdue.Stop() {
			return
		}
		if failed {
			current.Store(q.newRoundTrip())
		}
		if len(calls) > 1 {
			runtime.Gosched() // the callers just woken may be about to call again
		}
	}
}

// share is the most calls that a sender takes. If one sender took every waiting call,
// Redis would have nothing to do while the callers wake.
func (q *nodeQueue) share() int {
	unanswered := int(q.sending.Load()) + len(q.calls)
	roundedUp := (unanswered + senders - 1) / senders
	return min(max(roundedUp, minShare), maxRoundTripCalls)
}

// nextCalls waits for a call and for a place in flight, and adds the calls that wait behind
// it, up to the sender's share. It returns nil once the store is closed.
func (q *nodeQueue) nextCalls(calls []*call) []*call {
	for {
		first := q.awaitTurn()
		if first == nil {
			return nil
		}
		for c, keys := first, 0; c != nil; c = q.waitingCall() {
			if c.state.Load() == pending || c.mustRun() {
				q.sending.Add(1)
				calls = append(calls, c)
				keys = keys + len(c.keys)
			}
			if len(calls) >= q.share() || keys >= maxRoundTripKeys {
				break
			}
		}
		if len(calls) > 0 {
			return calls
		}
		<-q.inFlight
	}
}

// awaitTurn returns a call once it has a place in flight for it, or nil if the store is closed.
func (q *nodeQueue) awaitTurn() *call {
	closed := q.store.ctx.Done()
	c := q.waitingCall()
	if c == nil {
		select {
		case c = <-q.calls:
		case <-closed:
			return nil
		}
	}
	select {
	case q.inFlight <- struct{}{}:
		return c
	case <-closed:
		q.store.complete(c, answer{err: errClosed})
		return nil
	}
}

// waitingCall returns nil if no call waits.
func (q *nodeQueue) waitingCall() *call {
	select {
	case c := <-q.calls:
		return c
	default:
		return nil
	}
}
