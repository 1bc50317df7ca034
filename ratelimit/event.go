package ratelimit

import (
	"log/slog"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// EventKind says what an event is about. Later releases may add kinds.
type EventKind string

// Each call that is decided causes exactly one of the first three kinds.
const (
	EventAllowed EventKind = "allowed"
	// EventLimited is any denial, a shadow policy's too.
	EventLimited EventKind = "limited"
	EventExempt  EventKind = "exempt"
	// EventQueued is a call that has begun to wait.
	EventQueued EventKind = "queued"
	// EventViolation is a call that a counter denied while no penalty held.
	// Under escalation, [Event.Result] has the count and any penalty's end.
	EventViolation EventKind = "violation"
	// EventWarning is a charge that took a counter below a fifth of its capacity.
	EventWarning EventKind = "warning"
	EventReset   EventKind = "reset"
	// EventReload is a reload that changed something, or that was refused.
	EventReload     EventKind = "reload"
	EventStoreError EventKind = "store-error"
)

// An Event is something that the engine did. Fields that do not apply are zero.
type Event struct {
	Kind EventKind
	// Call has its command in the usual spelling. For a reset, it holds what was selected.
	Call     Call
	Decision Decision
	// Latency is how long the store took to decide.
	Latency time.Duration
	// Waited is how long the call was queued.
	Waited time.Duration

	// Err is the store's error, or why a reload was refused.
	Err error
	// Fallback means that a fallback store decided after the error.
	Fallback bool
	Cleared  Cleared
	Changes  []Change

	// counter is the index of the counter that the event is about.
	counter int
	key     string
}

// Result describes the counter that the event is about: the one that is running
// low, or else the decision's tightest. It returns false if there is none.
func (e Event) Result() (Result, bool) {
	if e.counter >= len(e.Decision.counters()) {
		return Result{}, false
	}
	return e.Decision.result(e.counter), true
}

// Key names the counter that the event is about, or is empty.
func (e Event) Key() string {
	if result, ok := e.Result(); ok {
		return result.Key
	}
	return e.key
}

// Subscribe calls receive for each event until cancel is called. It runs on the
// goroutine of the call, so it must be quick and safe for concurrent use. If it
// panics, that is logged and the call goes on.
func (e *Engine) Subscribe(receive func(Event)) (cancel func()) {
	s := &subscriber{receive, e.logger}
	e.subscribers.edit(func(list []*subscriber) []*subscriber { return append(list, s) })
	return func() {
		e.subscribers.edit(func(list []*subscriber) []*subscriber {
			return slices.DeleteFunc(list, func(other *subscriber) bool { return other == s })
		})
	}
}

type subscriber struct {
	receive func(Event)
	logger  *slog.Logger
}

func (s *subscriber) send(event *Event) {
	defer func() {
		if r := recover(); r != nil {
			s.logger.Error("a subscriber panicked", "event", event.Kind, "panic", r, "stack", string(debug.Stack()))
		}
	}()
	s.receive(*event)
}

// subscribers is a list that is replaced, never changed, and is nil when empty.
type subscribers struct {
	editing sync.Mutex
	list    atomic.Pointer[[]*subscriber]
}

func (s *subscribers) any() bool { return s.list.Load() != nil }

func (s *subscribers) all() []*subscriber {
	if list := s.list.Load(); list != nil {
		return *list
	}
	return nil
}

func (s *subscribers) edit(change func([]*subscriber) []*subscriber) {
	s.editing.Lock()
	defer s.editing.Unlock()
	if list := change(slices.Clone(s.all())); len(list) > 0 {
		s.list.Store(&list)
	} else {
		s.list.Store(nil)
	}
}

func (s *subscribers) send(event Event) {
	for _, subscriber := range s.all() {
		subscriber.send(&event)
	}
}
