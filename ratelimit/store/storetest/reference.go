package storetest

import (
	"github.com/breather/breather/ratelimit/internal/adjust"
	"github.com/breather/breather/ratelimit/store"
)

// A reference is the contract's arithmetic on plain maps, for one goroutine.
type reference struct {
	states  map[store.Key]store.State
	strikes map[store.Key]store.Strikes
	leases  map[leaseID]store.Millis
	epoch   uint32
}

type leaseID struct {
	key    store.Key
	holder string
}

func newReference() *reference {
	return &reference{
		states:  map[store.Key]store.State{},
		strikes: map[store.Key]store.Strikes{},
		leases:  map[leaseID]store.Millis{},
	}
}

func (m *reference) decide(req *store.Request, now store.Millis) {
	m.epoch++
	s := store.Situation{Now: now, Epoch: m.epoch}
	for i := range req.Counters {
		c := &req.Counters[i]
		s.Held = append(s.Held, store.Held{State: m.states[c.Key()], Strikes: m.strikes[req.ViolationsKey(c)]})
	}
	for h, expires := range m.leases {
		if req.Lease != nil && h.key == req.Lease.Key && now < expires {
			s.SlotsTaken++
		}
	}
	store.Decide(req, s)
	for i := range req.Counters {
		switch c := &req.Counters[i]; {
		case req.Charged():
			m.states[c.Key()] = s.Held[i].State
		case c.Violated:
			m.strikes[req.ViolationsKey(c)] = s.Held[i].Strikes
		}
	}
	if req.Charged() && req.Lease != nil {
		m.hold(*req.Lease, now)
	}
}

func (m *reference) hold(lease store.Lease, now store.Millis) {
	m.leases[leaseID{lease.Key, lease.Holder}] = now + lease.TTL
}

func (m *reference) change(counters []store.Counter, apply adjust.Change, now store.Millis) {
	m.epoch++
	for i := range counters {
		key := counters[i].Key()
		state := m.states[key]
		if apply(&state, &counters[i], now, m.epoch) {
			m.states[key] = state
		}
	}
}

func (m *reference) reset(filter store.Filter, now store.Millis) store.Cleared {
	var cleared store.Cleared
	for key, state := range m.states {
		if state.Live(now) && filter.Matches(key) {
			cleared.Counters++
			delete(m.states, key)
		}
	}
	for key, strikes := range m.strikes {
		if now < strikes.Expires && filter.Matches(key) {
			cleared.Violations++
			delete(m.strikes, key)
		}
	}
	return cleared
}

// lastExpiry is the latest instant at which anything has expired. A store may
// or may not have dropped that, so the clock must not step back any further.
func (m *reference) lastExpiry(now store.Millis) store.Millis {
	last := start
	note := func(expires store.Millis) {
		if expires <= now {
			last = max(last, expires)
		}
	}
	for _, state := range m.states {
		note(state.Expires)
		for _, charge := range state.Log {
			note(charge.Expires)
		}
	}
	for _, strikes := range m.strikes {
		note(strikes.Expires)
	}
	for _, expires := range m.leases {
		note(expires)
	}
	return last
}
