package ratelimit

import (
	"slices"
	"sync"
	"time"

	"github.com/breather/breather/internal/shrinkmap"
	"github.com/breather/breather/ratelimit/store"
)

const (
	// longQueue is the number of waiters above which new calls share one forecast. A
	// forecast of their own would make the time to fill a queue grow with its square.
	longQueue = 64
	// sharedForecastTTL is how long that forecast may miss a reset, or a few waiters that left.
	sharedForecastTTL = time.Second
)

// A pendingCharge is what a waiter will be charged. The calls behind it forecast their turns by it.
type pendingCharge struct {
	user     string
	counters []store.Counter
}

// A counterFilter chooses the counters that a forecast looks at.
type counterFilter func(*store.Counter) bool

func everyCounter(*store.Counter) bool { return true }

// forecastWait says how long until the chosen counters have room for the call, if it
// stands at the back of the queue.
func (ev *evaluation) forecastWait(q waitQueue, chosen counterFilter) store.Millis {
	var turn store.Millis
	if ev.engine.queue.CountWaiting(q.key) > longQueue {
		turn = ev.engine.forecasts.turnOf(ev, q)
	} else {
		turn = ev.newForecast(ev.engine.queue.Waiting(q.key), chosen).turnOf(ev.req.Counters)
	}
	return ev.waitUntil(turn, chosen)
}

// waitUntil returns the time to a turn, or the chosen counters' own wait if that is longer.
func (ev *evaluation) waitUntil(turn store.Millis, chosen counterFilter) store.Millis {
	wait := max(turn-ev.req.Now, 0)
	for i := range ev.req.Counters {
		if c := &ev.req.Counters[i]; chosen(c) {
			wait = max(wait, c.Wait)
		}
	}
	return wait
}

// A forecast holds copies of counters, as they will be when the last waiter has been charged.
type forecast struct {
	states   map[store.Key]*store.State
	lastTurn store.Millis
	waiters  int
}

// newForecast starts from the states that the store has just reported, and adds the calls ahead.
func (ev *evaluation) newForecast(ahead []pendingCharge, chosen counterFilter) *forecast {
	f := &forecast{states: map[store.Key]*store.State{}, lastTurn: ev.req.Now}
	for i, state := range ev.req.States {
		if c := &ev.req.Counters[i]; chosen(c) {
			state.Log = slices.Clone(state.Log)
			f.states[c.Key()] = &state
		}
	}
	for _, charge := range ahead {
		f.add(charge.counters)
	}
	return f
}

// turnOf returns the first instant after the last turn at which the charge fits.
func (f *forecast) turnOf(charge []store.Counter) store.Millis {
	turn := f.lastTurn
	for _, c := range charge {
		if state := f.states[c.Key()]; state != nil {
			_, wait := state.Measure(c.Rule, c.Cost, turn)
			turn += wait
		}
	}
	return turn
}

func (f *forecast) add(charge []store.Counter) {
	f.waiters++
	f.lastTurn = f.turnOf(charge)
	for _, c := range charge {
		if state := f.states[c.Key()]; state != nil {
			state.Charge(c.Rule, c.Cost, f.lastTurn)
		}
	}
}

// sharedForecasts holds a recent forecast for each long queue. Each looks only at the
// queue's own counters, because those are the ones that all its waiters have.
type sharedForecasts struct {
	mu      sync.Mutex
	byQueue shrinkmap.Map[store.Key, *forecast]
}

func (s *sharedForecasts) turnOf(ev *evaluation, q waitQueue) store.Millis {
	s.mu.Lock()
	defer s.mu.Unlock()
	f, found := s.byQueue.Get(q.key)
	// Making it again once a sixteenth of its waiters have gone costs a constant time for each.
	if !found || ev.engine.queue.CountWaiting(q.key) < f.waiters-f.waiters/16 {
		f = ev.newForecast(ev.engine.queue.Waiting(q.key), q.has)
		s.byQueue.Set(q.key, f)
		time.AfterFunc(sharedForecastTTL, func() { s.forget(q.key) })
	}
	return f.turnOf(ev.req.Counters)
}

// add tells the queue's shared forecast, if it has one, of a new waiter.
func (s *sharedForecasts) add(key store.Key, charge []store.Counter) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if f, found := s.byQueue.Get(key); found {
		f.add(charge)
	}
}

func (s *sharedForecasts) forget(key store.Key) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.byQueue.Delete(key)
}
