package bot

import (
	"sync"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/expiring"
	"github.com/breather/breather/bot/internal/payload"
)

const (
	// rawMemory leaves a router the time to defer before it calls a guard.
	rawMemory = 30 * time.Second
	// rawWait bounds the wait for an event that may not have come from the gateway at all.
	rawWait = 500 * time.Millisecond
)

// rawEvents gives guards what discordgo leaves out of an event, or cannot decode.
// discordgo dispatches an event's JSON only after the typed handlers, so a guard may
// have to wait for it.
type rawEvents struct {
	mu     sync.Mutex
	events *expiring.Map[rawKey, *rawEvent]
	// sessions holds the function that stops listening to each. It is nil until listening has begun.
	sessions map[*discordgo.Session]func()
	closed   bool
}

// A rawKey is an interaction's ID or, for an event that discordgo could not decode, its address.
type rawKey struct {
	interactionID string
	undecoded     eventAddress
}

type rawEvent struct {
	// arrived is closed once json and decoded are set.
	arrived chan struct{}
	json    []byte
	// decoded is the event as the bot reads it. It is empty if the bot would ignore the event.
	decoded eventAddress
	// postponed are the functions that wait for the event under SyncEvents.
	postponed []func(eventAddress)
}

func newRawEvents(now func() time.Time) *rawEvents {
	return &rawEvents{events: expiring.New[rawKey, *rawEvent](now), sessions: map[*discordgo.Session]func(){}}
}

// listen gives a session's raw events to the handler, which must pass them to keep.
func (r *rawEvents) listen(s *discordgo.Session, handler func(*discordgo.Session, *discordgo.Event)) {
	stop := s.AddHandler(handler)
	r.mu.Lock()
	r.sessions[s] = stop
	closed := r.closed
	r.mu.Unlock()
	if closed {
		stop()
	}
}

func (r *rawEvents) close() {
	r.mu.Lock()
	r.closed = true
	var stops []func()
	for _, stop := range r.sessions {
		if stop != nil {
			stops = append(stops, stop)
		}
	}
	r.mu.Unlock()
	for _, stop := range stops {
		stop()
	}
	r.events.Close()
}

// keep stores each interaction, and each message that discordgo could not decode.
func (r *rawEvents) keep(_ *discordgo.Session, e *discordgo.Event) {
	switch typed := e.Struct.(type) {
	case *discordgo.InteractionCreate:
		i := payload.Interaction(typed, e.RawData)
		if i != nil {
			r.store(rawKey{interactionID: i.ID}, e.RawData, eventAddress{interaction: i})
		}
		if i != typed.Interaction {
			r.store(rawKey{undecoded: eventAddress{interaction: typed.Interaction}}, e.RawData, eventAddress{interaction: i})
		}
	case *discordgo.MessageCreate:
		if typed.Message != nil && typed.Author == nil {
			r.store(rawKey{undecoded: eventAddress{message: typed.Message}}, e.RawData, eventAddress{message: payload.Message(typed, e.RawData)})
		}
	}
}

func (r *rawEvents) store(key rawKey, json []byte, decoded eventAddress) {
	r.mu.Lock()
	e := r.entry(key)
	if e.json == nil { // or else Discord has repeated the event
		e.json = json
		e.decoded = decoded
		close(e.arrived)
	}
	postponed := e.postponed
	e.postponed = nil
	r.mu.Unlock()
	for _, use := range postponed {
		use(decoded)
	}
}

func (r *rawEvents) entry(key rawKey) *rawEvent {
	e, found := r.events.Get(key)
	if !found {
		e = &rawEvent{arrived: make(chan struct{})}
		r.events.Put(key, e, rawMemory)
	}
	return e
}

// expects reports whether the JSON of a session's events will come. It starts to
// listen to a session that is new to it, as that of another shard is.
func (r *rawEvents) expects(s *discordgo.Session) bool {
	if s.State == nil {
		return false
	}
	s.State.RLock()
	connected := s.State.SessionID != ""
	s.State.RUnlock()
	r.mu.Lock()
	defer r.mu.Unlock()
	if !connected || r.closed {
		return false
	}
	stop, known := r.sessions[s]
	if !known {
		r.sessions[s] = nil
		go r.listen(s, r.keep) // under SyncEvents, adding a handler inside a handler would deadlock
	}
	return stop != nil
}

// wait returns the event, or an empty one if it does not come by the deadline.
// Under SyncEvents it cannot come while a handler runs, so there is no wait.
func (r *rawEvents) wait(s *discordgo.Session, key rawKey, deadline time.Time) *rawEvent {
	longest := min(time.Until(deadline), rawWait)
	if !r.expects(s) || s.SyncEvents {
		longest = 0
	}
	r.mu.Lock()
	e := r.entry(key)
	r.mu.Unlock()
	if !await(e.arrived, longest) {
		return &rawEvent{}
	}
	return e
}

// jsonOf returns an interaction's JSON, or nil if it cannot be had by the deadline.
func (r *rawEvents) jsonOf(s *discordgo.Session, i *discordgo.Interaction, deadline time.Time) []byte {
	return r.wait(s, rawKey{interactionID: i.ID}, deadline).json
}

// decode calls use with the bot's own reading of an event that discordgo could not
// decode. Under SyncEvents that happens after decode has returned, but on the gateway's
// goroutine and before the next event.
func (r *rawEvents) decode(s *discordgo.Session, undecoded eventAddress, use func(eventAddress)) {
	key := rawKey{undecoded: undecoded}
	if s.SyncEvents && r.expects(s) && r.postpone(key, use) {
		return
	}
	use(r.wait(s, key, time.Now().Add(rawWait)).decoded)
}

// postpone returns false if the event has arrived already.
func (r *rawEvents) postpone(key rawKey, use func(eventAddress)) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	e := r.entry(key)
	if e.json == nil {
		e.postponed = append(e.postponed, use)
	}
	return e.json == nil
}
