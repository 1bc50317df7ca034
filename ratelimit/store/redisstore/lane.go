package redisstore

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

const (
	// With two senders, one gathers calls while Redis works for the other.
	senders = 2
	// These keep one script run short, since Redis does nothing else meanwhile.
	flightCalls = 128
	flightKeys  = 1000
	laneLength  = 1 << 15
)

var errOverloaded = errors.New("redisstore: too many calls are waiting for Redis")

// A lane carries calls to one Redis node, so that a dead node holds up no other.
// A free sender takes whatever waits, at once: calls are batched only because
// they arrived while Redis was busy.
type lane struct {
	store *Store
	calls chan *call
	// origin is Redis's time when the store was made, going by the latest reply.
	origin    atomic.Int64
	lastError atomic.Pointer[error]
}

func (s *Store) newLane() *lane {
	l := &lane{store: s, calls: make(chan *call, laneLength)}
	l.origin.Store(s.born.UnixMilli())
	for range senders {
		s.spawn(l.send)
	}
	return l
}

// redisTime estimates Redis's clock at a local instant. It errs early by the
// time that a reply travels, so a call that meets its deadline there is answered
// in time here.
func (l *lane) redisTime(at time.Time) store.Millis {
	return store.Millis(l.origin.Load() + at.Sub(l.store.born).Milliseconds())
}

// trouble returns the latest error, unless Redis has answered since.
func (l *lane) trouble() error {
	if err := l.lastError.Load(); err != nil {
		return *err
	}
	return nil
}

func (l *lane) enqueue(c *call) error {
	select {
	case l.calls <- c:
		return nil
	default:
		return errOverloaded
	}
}

func newTicket() ticket { return ticket{sender: rand.Text()[:16]} }

// send is one sender. When a flight is overdue, another sender takes its place.
func (l *lane) send() {
	s, t := l.store, newTicket()
	var current atomic.Pointer[flight]
	overdue := time.AfterFunc(time.Hour, func() {
		s.spawn(l.send)
		s.spawn(current.Load().chase)
	})
	overdue.Stop()
	for {
		calls := l.gather()
		if calls == nil {
			return
		}
		t.serial++
		f := l.newFlight(calls, t)
		current.Store(f)
		overdue.Reset(s.hedgeAfter())
		if f.attempt(s.open) != nil {
			// A copy may still be on its way, so the receipt must not be reused.
			t = newTicket()
			f.chase()
		}
		if !overdue.Stop() {
			return
		}
		if len(calls) > 1 {
			runtime.Gosched() // the callers just woken may be about to call again
		}
	}
}

// gather waits for a call, and adds all that wait behind it. It returns nil
// once the store is closed.
func (l *lane) gather() []*call {
	var calls []*call
	for keys := 0; len(calls) < flightCalls && keys < flightKeys; {
		var c *call
		select {
		case c = <-l.calls:
		default:
			if calls != nil {
				return calls
			}
			select {
			case c = <-l.calls:
			case <-l.store.open.Done():
				return nil
			}
		}
		if c.fate.Load() == pending || c.givesBack() {
			if calls == nil {
				calls = make([]*call, 0, min(1+len(l.calls), flightCalls))
			}
			calls, keys = append(calls, c), keys+len(c.keys)
		}
	}
	return calls
}

// A flight is the batches that share a round trip: one, or on Cluster one for
// each slot. Their receipts make it safe to send them any number of times.
type flight struct {
	lane    *lane
	batches []*batch
	chased  atomic.Bool
}

func (l *lane) newFlight(calls []*call, t ticket) *flight {
	f, now := &flight{lane: l}, time.Now()
	if l.store.cluster == nil {
		f.batches = []*batch{l.newBatch(calls, t, now)}
		return f
	}
	for _, group := range groupBySlot(calls, func(c *call) string { return c.keys[0].name }) {
		f.batches = append(f.batches, l.newBatch(group, t, now))
	}
	return f
}

// attempt sends the batches that have no answer yet. It returns an error if some
// are left that another attempt might settle.
func (f *flight) attempt(ctx context.Context) (passing error) {
	l := f.lane
	batches, commands := make([]*batch, 0, 1), make([]batchCommand, 0, 1)
	for _, b := range f.batches {
		if !b.settled.Load() {
			batches, commands = append(batches, b), append(commands, newBatchCommand(ctx, b.args))
		}
	}
	if len(batches) == 0 {
		return nil
	}
	l.store.run(ctx, commands)
	for i, b := range batches {
		switch reply, err := commands[i].Result(); {
		case err == nil:
			l.deliver(b, reply)
		case isPassing(err):
			passing = err
		default:
			l.fail(b, fmt.Errorf("redisstore: %w", err))
		}
	}
	if passing != nil && ctx.Err() == nil {
		cause := passing
		l.lastError.Store(&cause)
	}
	return passing
}

// chase sends the flight again until it is settled or of no more use.
func (f *flight) chase() {
	if f.chased.Swap(true) {
		return
	}
	s := f.lane.store
	var until time.Time
	for _, b := range f.batches {
		for _, c := range b.calls {
			if c.followUntil.After(until) {
				until = c.followUntil
			}
		}
	}
	_, err := persist(s.open, s, until, func(ctx context.Context) (struct{}, error) { return struct{}{}, f.attempt(ctx) })
	if err != nil && s.open.Err() != nil {
		for _, b := range f.batches {
			f.lane.fail(b, errClosed)
		}
	}
}

func (l *lane) deliver(b *batch, reply string) {
	received := time.Now()
	answers, redisNow, err := b.unpack(reply, received)
	if err != nil {
		l.fail(b, err)
		return
	}
	if b.settled.Swap(true) {
		return
	}
	l.origin.Store(int64(redisNow) - received.Sub(l.store.born).Milliseconds())
	if l.lastError.Load() != nil {
		l.lastError.Store(nil)
	}
	for i, c := range b.calls {
		l.store.settle(c, answers[i])
	}
}

func (l *lane) fail(b *batch, err error) {
	if !b.settled.Swap(true) {
		for _, c := range b.calls {
			l.store.settle(c, answer{err: err})
		}
	}
}
