package queue

import (
	"context"
	"slices"
	"time"
)

// backoff is the least that a waiter sleeps once it has slept as long as it
// asked to and still failed: someone else took what it was waiting for.
const backoff = 250 * time.Millisecond

// A Ticket is one caller's place in a lane.
type Ticket[K comparable, V any] struct {
	queue *Queue[K, V]
	nudge chan struct{}

	// The queue's lock guards these.
	lane          *lane[K, V]
	entry         Entry[K, V]
	running, left bool
	// woken means that it owes an attempt, even out of turn.
	woken bool
}

// An Attempt tries whatever a caller is waiting for. It returns done to end the
// wait, or else how long to sleep.
//
// Turn is false for a caller that was woken while others are ahead of it or its
// lane runs all that it may. It should then be done only if it no longer has a
// reason to wait in this lane; its sleep is ignored.
type Attempt func(turn bool) (sleep time.Duration, done bool)

// Wait blocks until an attempt is done, after which the caller counts as running.
// It gives up with the context's cause, or with [ErrClosed].
func (t *Ticket[K, V]) Wait(ctx context.Context, attempt Attempt) error {
	var overdue bool
	for {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if t.queue.isClosed() {
			return ErrClosed
		}
		var alarm <-chan time.Time
		if turn, woken := t.due(); turn || woken {
			sleep, done := attempt(turn)
			if done {
				t.start()
				return nil
			}
			if t.passOn(); overdue {
				sleep = max(sleep, backoff)
			}
			if turn {
				alarm = time.After(sleep)
			}
		}
		overdue = false
		select {
		case <-alarm:
			overdue = true
		case <-t.nudge:
		case <-ctx.Done():
		case <-t.queue.closed:
		}
	}
}

// Move takes the last place in another lane, for a waiter that turns out to be
// held by something else. Having been admitted once, it is never refused.
func (t *Ticket[K, V]) Move(key K) {
	t.queue.mu.Lock()
	defer t.queue.mu.Unlock()
	if t.left || t.running || key == t.entry.Key {
		return
	}
	t.stopWaiting()
	t.dropEmptyLane()
	if t.enter(key); t.lane.waiting[0] == t {
		t.wake()
	}
}

func (t *Ticket[K, V]) enter(key K) {
	lanes := t.queue.lanes
	if lanes[key] == nil {
		lanes[key] = &lane[K, V]{}
	}
	t.entry.Key, t.lane = key, lanes[key]
	t.lane.waiting = append(t.lane.waiting, t)
}

func (t *Ticket[K, V]) dropEmptyLane() {
	if len(t.lane.waiting)+t.lane.running == 0 {
		delete(t.queue.lanes, t.entry.Key)
	}
}

func (t *Ticket[K, V]) wake() {
	select {
	case t.nudge <- struct{}{}:
	default:
	}
}

// due reports the reasons for an attempt now.
func (t *Ticket[K, V]) due() (turn, woken bool) {
	t.queue.mu.Lock()
	defer t.queue.mu.Unlock()
	l := t.lane
	woken, t.woken = t.woken, false
	return len(l.waiting) > 0 && l.waiting[0] == t && l.running < max(t.entry.Concurrency, 1), woken
}

func (t *Ticket[K, V]) passOn() {
	t.queue.mu.Lock()
	defer t.queue.mu.Unlock()
	t.lane.wakeNext()
}

func (t *Ticket[K, V]) start() {
	t.queue.mu.Lock()
	defer t.queue.mu.Unlock()
	if !t.left && !t.running {
		t.running = true
		t.lane.running++
		t.stopWaiting()
	}
}

func (t *Ticket[K, V]) stopWaiting() {
	l := t.lane
	i := slices.Index(l.waiting, t)
	if l.waiting = slices.Delete(l.waiting, i, i+1); i == 0 {
		l.wakeHead()
	}
	l.wakeNext()
}

// Leave gives up the place, whether the caller ran or not. Leaving twice is harmless.
func (t *Ticket[K, V]) Leave() {
	q := t.queue
	q.mu.Lock()
	defer q.mu.Unlock()
	if t.left {
		return
	}
	if t.left = true; t.running {
		t.lane.running--
		t.lane.wakeHead()
	} else {
		t.stopWaiting()
	}
	t.dropEmptyLane()
	if q.groups[t.entry.Group]--; q.groups[t.entry.Group] == 0 {
		delete(q.groups, t.entry.Group)
	}
	if q.total--; q.total == 0 {
		q.lanes, q.groups = nil, nil // a map never shrinks
	}
}
