package queue

import (
	"cmp"
	"container/list"
	"errors"
	"sync"

	"github.com/breather/breather/internal/shrinkmap"
)

// The reasons for which a caller is not queued.
var (
	ErrFull    = errors.New("queue: full")
	ErrRefused = errors.New("queue: refused by the entry's Admit")
	ErrClosed  = errors.New("queue: closed")
)

// Options bound a queue as a whole. The zero value works.
type Options struct {
	// MaxTotal caps the tickets in all wait queues. The default is 100,000.
	MaxTotal int
	// MaxPerGroup caps the tickets of one group. The default is 1,000.
	MaxPerGroup int
}

// A Queue holds one wait queue, a first-in, first-out list, for each key. K is that
// key, and V is what each caller shows to those behind it.
type Queue[K comparable, V any] struct {
	opts   Options
	closed chan struct{}

	mu     sync.Mutex
	byKey  shrinkmap.Map[K, *waitQueue[K, V]]
	groups shrinkmap.Map[string, int]
	total  int
}

type waitQueue[K comparable, V any] struct {
	// waiting holds tickets. It is a list so that any of them leaves in constant time.
	waiting list.List
	running int
	// woken holds, in order, the tickets that have yet to act on a [Queue.Wake]. Those
	// that have acted or left are removed when they reach the front.
	woken []*Ticket[K, V]
}

// An Entry asks for a place in a wait queue.
type Entry[K comparable, V any] struct {
	Key   K
	Value V
	// Group, if set, names callers that share a cap and can be woken together.
	Group string
	// Size, if set, is how many the wait queue may hold, waiting and running together.
	Size int
	// Concurrency is how many of the wait queue may run at once. The default is 1.
	Concurrency int
	// Admit, if set, sees the values of those who wait ahead and may refuse the
	// place. It runs under the queue's lock, so nobody joins in between. Listing
	// the values takes time in a long wait queue, and no other can be used meanwhile.
	Admit func(ahead []V) bool
}

// New returns an empty queue.
func New[K comparable, V any](opts Options) *Queue[K, V] {
	opts.MaxTotal = cmp.Or(opts.MaxTotal, 100_000)
	opts.MaxPerGroup = cmp.Or(opts.MaxPerGroup, 1_000)
	return &Queue[K, V]{opts: opts, closed: make(chan struct{})}
}

// Join takes the last place in a wait queue. The caller must [Ticket.Leave] it.
func (q *Queue[K, V]) Join(entry Entry[K, V]) (*Ticket[K, V], error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	l := q.waitQueueOf(entry.Key)
	inGroup, _ := q.groups.Get(entry.Group)
	switch {
	case q.isClosed():
		return nil, ErrClosed
	case q.total >= q.opts.MaxTotal,
		entry.Group != "" && inGroup >= q.opts.MaxPerGroup,
		entry.Size > 0 && l.waiting.Len()+l.running >= entry.Size:
		return nil, ErrFull
	case entry.Admit != nil && !entry.Admit(l.values()):
		return nil, ErrRefused
	}
	t := &Ticket[K, V]{queue: q, entry: entry, wakeUp: make(chan struct{}, 1)}
	t.enter(entry.Key)
	q.groups.Set(entry.Group, inGroup+1)
	q.total++
	return t, nil
}

// waitQueueOf returns the key's wait queue, or else an empty one that is not stored yet.
func (q *Queue[K, V]) waitQueueOf(key K) *waitQueue[K, V] {
	if l, found := q.byKey.Get(key); found {
		return l
	}
	return &waitQueue[K, V]{}
}

func (l *waitQueue[K, V]) values() []V {
	values := make([]V, 0, l.waiting.Len())
	for t := range l.tickets {
		values = append(values, t.entry.Value)
	}
	return values
}

// tickets yields the waiting tickets in order.
func (l *waitQueue[K, V]) tickets(yield func(*Ticket[K, V]) bool) {
	for e := l.waiting.Front(); e != nil; e = e.Next() {
		if !yield(e.Value.(*Ticket[K, V])) {
			return
		}
	}
}

// Waiting returns the values of those who wait in a wait queue, in order.
func (q *Queue[K, V]) Waiting(key K) []V {
	q.mu.Lock()
	defer q.mu.Unlock()
	if l, found := q.byKey.Get(key); found {
		return l.values()
	}
	return nil
}

// CountWaiting is the number of those who wait in a wait queue. It takes constant time.
func (q *Queue[K, V]) CountWaiting(key K) int {
	q.mu.Lock()
	defer q.mu.Unlock()
	if l, found := q.byKey.Get(key); found {
		return l.waiting.Len()
	}
	return 0
}

// Len is the number of tickets in all wait queues, waiting or running.
func (q *Queue[K, V]) Len() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.total
}

// Wake makes the waiters of a group try again now, or all waiters if group is empty.
// Those of one wait queue try one after another, and so keep their order.
func (q *Queue[K, V]) Wake(group string) {
	q.WakeFunc(group, func(K, V) bool { return true })
}

// WakeFunc is [Queue.Wake] for the waiters whose key and value match. It calls match
// under the queue's lock.
func (q *Queue[K, V]) WakeFunc(group string, match func(K, V) bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if _, found := q.groups.Get(group); group != "" && !found {
		return
	}
	for _, l := range q.byKey.All {
		l.woken = nil
		for t := range l.tickets {
			inGroup := group == "" || group == t.entry.Group
			t.woken = t.woken || inGroup && match(t.entry.Key, t.entry.Value)
			if t.woken {
				l.woken = append(l.woken, t)
			}
		}
		l.wakeNext()
	}
}

// WakeLane makes the first waiter for a key try again now.
func (q *Queue[K, V]) WakeLane(key K) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if l, found := q.byKey.Get(key); found {
		l.wakeHead()
	}
}

func (l *waitQueue[K, V]) wakeHead() {
	if first := l.waiting.Front(); first != nil {
		first.Value.(*Ticket[K, V]).wake()
	}
}

// wakeNext passes a [Queue.Wake] on to the first waiter that has yet to act on it.
func (l *waitQueue[K, V]) wakeNext() {
	for ; len(l.woken) > 0; l.woken = l.woken[1:] {
		if t := l.woken[0]; t.woken && t.waitQueue == l && t.place != nil {
			t.wake()
			return
		}
	}
	l.woken = nil
}

// Close ends every wait with [ErrClosed] and refuses newcomers. It does not wait
// for those who run.
func (q *Queue[K, V]) Close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.isClosed() {
		close(q.closed)
	}
}

func (q *Queue[K, V]) isClosed() bool {
	select {
	case <-q.closed:
		return true
	default:
		return false
	}
}
