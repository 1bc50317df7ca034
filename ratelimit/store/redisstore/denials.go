package redisstore

import (
	"hash/maphash"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

const (
	// memoryLasts is well within the second that another process's reset may take.
	memoryLasts = 500 * time.Millisecond
	memoryCells = 1 << 14
	// memoryLimit is the most bytes of name and value that one cell holds.
	memoryLimit = 1200
)

// denials remembers the state that uncharged calls found, so that a flood can be
// denied without Redis. It keeps state rather than answers: the arithmetic then
// gives true readings for any later instant, cost, mode or limit.
//
// Each key has one cell, which it may lose to another key. Every write by this
// store moves the cell's version on, and a memory counts only under the version
// from before its call was sent, so a write that overtakes a denial wins.
type denials struct {
	seed   maphash.Seed
	resets atomic.Uint32
	cells  [memoryCells]struct {
		writes atomic.Uint32
		memory atomic.Pointer[memory]
	}
}

type memory struct {
	name, value    string
	version        uint32
	now            store.Millis
	sent, received time.Time
	// mayUse is capacity less cost, which an excerpt of a log was made for.
	mayUse store.Amount
}

func (d *denials) locate(k key) key {
	k.cell = uint32(maphash.String(d.seed, k.name) % memoryCells)
	k.version = d.cells[k.cell].writes.Load() + d.resets.Load()
	return k
}

func (d *denials) forget(keys []key) {
	for i := range keys {
		d.cells[keys[i].cell].writes.Add(1)
	}
}

func (d *denials) forgetAll() { d.resets.Add(1) }

func (d *denials) remember(c *call, req *store.Request) {
	next := 0
	keep := func(mayUse store.Amount) {
		k, value := &c.keys[next], c.answer.texts[next]
		if next++; len(k.name)+len(value) <= memoryLimit {
			d.cells[k.cell].memory.Store(&memory{
				name: k.name, value: strings.Clone(value), version: k.version,
				now: c.answer.now, sent: c.started, received: c.answer.received, mayUse: mayUse,
			})
		}
	}
	for i := range req.Counters {
		counter := &req.Counters[i]
		if keep(counter.Rule.Capacity - counter.Cost); req.Escalates(counter) {
			keep(0)
		}
	}
}

// recallDenial answers req from memory, if that denies it and records nothing.
// Other processes can only have added charges since, but for a refund or reset.
func (s *Store) recallDenial(c *call, req *store.Request, at time.Time) bool {
	if req.Fresh {
		return false
	}
	memories, now := s.recall(c.stateKeys(), at)
	if len(memories) == 0 {
		return false
	}
	held := make([]store.Held, len(req.Counters))
	for i := range req.Counters {
		counter, m := &req.Counters[i], memories[0]
		state, excerpt := unpackState(counter.Rule, m.value)
		if excerpt && (req.WantStates || req.Step > 0 || m.mayUse != counter.Rule.Capacity-counter.Cost || now >= state.Log[0].Expires) {
			return false
		}
		held[i].State = state
		if memories = memories[1:]; req.Escalates(counter) {
			held[i].Strikes, memories = unpackStrikes(memories[0].value), memories[1:]
		}
	}
	trial := *req
	trial.Counters = slices.Clone(req.Counters)
	store.Decide(&trial, store.Situation{Now: now, Held: held})
	if trial.Verdict < store.Limited || slices.ContainsFunc(trial.Counters, func(c store.Counter) bool { return c.Violated }) {
		return false
	}
	req.Answer = trial.Answer
	copy(req.Counters, trial.Counters)
	return true
}

// recall returns a fresh memory for every key, or none, and Redis's time by them.
func (s *Store) recall(keys []key, at time.Time) (memories []*memory, now store.Millis) {
	for i := range keys {
		m := s.denials.cells[keys[i].cell].memory.Load()
		if m == nil || m.version != keys[i].version || at.Sub(m.sent) >= memoryLasts || m.name != keys[i].name {
			return nil, 0
		}
		memories = append(memories, m)
		now = max(now, m.now+store.Millis(max(at.Sub(m.received), 0).Milliseconds()))
	}
	if s.now != nil {
		now = s.injectedNow()
		if slices.ContainsFunc(memories, func(m *memory) bool { return now < m.now || now-m.now >= store.Millis(memoryLasts.Milliseconds()) }) {
			return nil, 0
		}
	}
	return memories, now
}
