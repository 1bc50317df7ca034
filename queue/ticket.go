package queue

import (
	"container/list"
	"context"
	"time"
)

// backoff is the least that a waiter sleeps once it has slept as long as it
// asked to and still failed: someone else took what it was waiting for.
const backoff = 250 * time.Millisecond

// A Ticket is one caller's place in a wait queue.
type Ticket[K comparable, V any] struct {
	queue  *Queue[K, V]
	wakeUp chan struct{}

	// The queue's lock guards these.
	waitQueue     *waitQueue[K, V]
	entry         Entry[K, V]
	running, left bool
	// place is nil unless the ticket is waiting.
	place *list.Element
	// woken means that it must make an attempt, even out of turn.
	woken bool
}

// An Attempt tries whatever a caller is waiting for. It returns done to end the
// wait, or else how long to sleep.
//
// Turn is false for a caller that was woken while others are ahead of it or its
// wait queue runs all that it may. It should then be done only if it no longer has a
// reason to wait in this wait queue; its sleep is ignored.
type Attempt func(turn bool) (sleep time.Duration, done bool)

// Wait blocks until an attempt is done, after which the caller counts as running.
// It gives up with the context's cause, or with [ErrClosed].
func (t *Ticket[K, V]) Wait(ctx context.Context, attempt Attempt) error {
	var sleptInFull bool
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
			t.wakeNext()
			if sleptInFull {
				sleep = max(sleep, backoff)
			}
			if turn {
				alarm = time.After(sleep)
			}
		}
		sleptInFull = false
		select {
		case <-alarm:
			sleptInFull = true
		case <-t.wakeUp:
		case <-ctx.Done():
		case <-t.queue.closed:
		}
	}
}

// Position is 1 for the first that waits in its wait queue, and 0 for a caller that
// runs or has left. It takes time in proportion to the result.
func (t *Ticket[K, V]) Position() int {
	t.queue.mu.Lock()
	defer t.queue.mu.Unlock()
	position := 0
	for e := t.place; e != nil; e = e.Prev() {
		position++
	}
	return position
}

// Ahead returns the values of those who wait before this caller, in order.
func (t *Ticket[K, V]) Ahead() []V {
	t.queue.mu.Lock()
	defer t.queue.mu.Unlock()
	var values []V
	for other := range t.waitQueue.tickets {
		if t.place == nil || other == t {
			break
		}
		values = append(values, other.entry.Value)
	}
	return values
}

// Move takes the last place in another wait queue, for a waiter that turns out to be
// held by something else. Having been admitted once, it is never refused.
func (t *Ticket[K, V]) Move(key K) {
	t.queue.mu.Lock()
	defer t.queue.mu.Unlock()
	if t.left || t.running || key == t.entry.Key {
		return
	}
	t.stopWaiting()
	t.dropEmptyWaitQueue()
	t.enter(key)
	if t.isFirst() {
		t.wake()
	}
}

func (t *Ticket[K, V]) enter(key K) {
	t.entry.Key = key
	t.waitQueue = t.queue.waitQueueOf(key)
	t.queue.byKey.Set(key, t.waitQueue)
	t.place = t.waitQueue.waiting.PushBack(t)
	if t.woken {
		t.waitQueue.woken = append(t.waitQueue.woken, t)
	}
}

func (t *Ticket[K, V]) isFirst() bool {
	return t.place != nil && t.place == t.waitQueue.waiting.Front()
}

func (t *Ticket[K, V]) dropEmptyWaitQueue() {
	if t.waitQueue.waiting.Len()+t.waitQueue.running == 0 {
		t.queue.byKey.Delete(t.entry.Key)
	}
}

func (t *Ticket[K, V]) wake() {
	select {
	case t.wakeUp <- struct{}{}:
	default:
	}
}

// due reports whether it is the ticket's turn, and whether it has been woken.
func (t *Ticket[K, V]) due() (turn, woken bool) {
	t.queue.mu.Lock()
	defer t.queue.mu.Unlock()
	woken = t.woken
	t.woken = false
	return t.isFirst() && t.waitQueue.running < max(t.entry.Concurrency, 1), woken
}

func (t *Ticket[K, V]) wakeNext() {
	t.queue.mu.Lock()
	defer t.queue.mu.Unlock()
	t.waitQueue.wakeNext()
}

func (t *Ticket[K, V]) start() {
	t.queue.mu.Lock()
	defer t.queue.mu.Unlock()
	if !t.left && !t.running {
		t.running = true
		t.waitQueue.running++
		t.stopWaiting()
	}
}

func (t *Ticket[K, V]) stopWaiting() {
	l := t.waitQueue
	wasFirst := t.isFirst()
	l.waiting.Remove(t.place)
	t.place = nil
	if wasFirst {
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
	t.left = true
	if t.running {
		t.waitQueue.running--
		t.waitQueue.wakeHead()
	} else {
		t.stopWaiting()
	}
	t.dropEmptyWaitQueue()
	q.total--
	if inGroup, _ := q.groups.Get(t.entry.Group); inGroup > 1 {
		q.groups.Set(t.entry.Group, inGroup-1)
	} else {
		q.groups.Delete(t.entry.Group)
	}
}
