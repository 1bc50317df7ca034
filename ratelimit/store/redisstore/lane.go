package redisstore

import (
	"errors"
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
	// A flight this quick is slowed noticeably by passing between goroutines.
	quick = 5 * time.Millisecond
	// aloneAtMost is how long a caller that flies alone is deaf to cancellation.
	aloneAtMost = 100 * time.Millisecond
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

	// quiet means that the last flight was a lone call's, and quick.
	quiet atomic.Bool
	solo  solo
}

func (s *Store) newLane() *lane {
	l := &lane{store: s, calls: make(chan *call, laneLength)}
	l.solo.flight = l.newFlight()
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

// send is one sender. When its flight is overdue, another takes its place.
func (l *lane) send() {
	s := l.store
	var current atomic.Pointer[flight]
	current.Store(l.newFlight())
	overdue := time.AfterFunc(time.Hour, func() {
		s.spawn(l.send)
		s.spawn(current.Load().chase)
	})
	overdue.Stop()
	var calls []*call
	for {
		if calls = l.gather(calls[:0]); calls == nil {
			return
		}
		f, started := current.Load(), time.Now()
		f.load(calls, started)
		overdue.Reset(s.hedgeAfter())
		failed := f.attempt(s.open, s.client) != nil
		if failed {
			f.chase()
		}
		l.quiet.Store(!failed && len(calls) == 1 && len(l.calls) == 0 && time.Since(started) < quick)
		if !overdue.Stop() {
			return
		}
		if failed {
			current.Store(l.newFlight())
		}
		if len(calls) > 1 {
			runtime.Gosched() // the callers just woken may be about to call again
		}
	}
}

// gather waits for a call, and adds all that wait behind it. It returns nil
// once the store is closed.
func (l *lane) gather(calls []*call) []*call {
	for keys := 0; len(calls) < flightCalls && keys < flightKeys; {
		var c *call
		select {
		case c = <-l.calls:
		default:
			if len(calls) > 0 {
				return calls
			}
			select {
			case c = <-l.calls:
			case <-l.store.open.Done():
				return nil
			}
		}
		if c.fate.Load() == pending || c.givesBack() {
			calls, keys = append(calls, c), keys+len(c.keys)
		}
	}
	return calls
}
