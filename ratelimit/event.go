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
	// EventWarning is a charge or a settlement that took a counter below a fifth of its
	// capacity. An engine sends one for a counter until the [Result.Reset] that it reports,
	// or until the counter is reset. Engines that share a store may each send one.
	//
	// To find it, a settlement that raises a cost reads the counters, which is one more
	// request to the store. After [Engine.Settle], the event's Call has only the command,
	// and the user and server as far as the counters name them.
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
	if e.counter >= e.Decision.counterCount() {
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
func (e *Engine) Subscribe(receive func(Event)) (cancel func()) { return e.SubscribeTo("", receive) }

// SubscribeTo is [Engine.Subscribe] for one kind of event. A subscriber to reloads,
// resets or store errors adds no work to a call. The empty kind stands for all.
func (e *Engine) SubscribeTo(kind EventKind, receive func(Event)) (cancel func()) {
	s := &subscriber{kind, receive, e.logger}
	e.subscribers.edit(func(list []*subscriber) []*subscriber { return append(list, s) })
	return func() {
		e.subscribers.edit(func(list []*subscriber) []*subscriber {
			return slices.DeleteFunc(list, func(other *subscriber) bool { return other == s })
		})
	}
}

type subscriber struct {
	kind    EventKind
	receive func(Event)
	logger  *slog.Logger
}

func (s *subscriber) wants(kind EventKind) bool { return s.kind == "" || s.kind == kind }

func (s *subscriber) wantsCalls() bool {
	return s.kind != EventReload && s.kind != EventReset && s.kind != EventStoreError
}

func (s *subscriber) send(event *Event) {
	if !s.wants(event.Kind) {
		return
	}
	defer func() {
		if r := recover(); r != nil {
			s.logger.Error("a subscriber panicked", "event", event.Kind, "panic", r, "stack", string(debug.Stack()))
		}
	}()
	s.receive(*event)
}

// subscribers is a list that is replaced, never changed.
type subscribers struct {
	editing sync.Mutex
	list    atomic.Pointer[[]*subscriber]
	// wantCalls is false if an ordinary call need not build its events.
	wantCalls    atomic.Bool
	wantWarnings atomic.Bool
}

func (s *subscribers) all() []*subscriber {
	if list := s.list.Load(); list != nil {
		return *list
	}
	return nil
}

func (s *subscribers) edit(change func([]*subscriber) []*subscriber) {
	s.editing.Lock()
	defer s.editing.Unlock()
	list := change(slices.Clone(s.all()))
	s.list.Store(&list)
	s.wantCalls.Store(slices.ContainsFunc(list, (*subscriber).wantsCalls))
	s.wantWarnings.Store(slices.ContainsFunc(list, func(s *subscriber) bool { return s.wants(EventWarning) }))
}

func (s *subscribers) send(event Event) {
	for _, subscriber := range s.all() {
		subscriber.send(&event)
	}
}

// Cleared says how much a reset cleared.
type Cleared struct {
	Counters int
	// Violations counts histories of violations: one for each counter and user.
	Violations int
}
