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
	// cacheTTL is well below the second within which another process's reset must show.
	cacheTTL   = 500 * time.Millisecond
	cacheCells = 1 << 14
	// maxCachedBytes is the most bytes of name and value that one cell holds.
	maxCachedBytes = 1200
)

// A denialCache keeps the state that uncharged calls found, so that a flood of
// calls can be denied without Redis. It keeps states and not answers, because a
// state gives correct readings for any later instant, cost, mode or limit.
//
// Each key maps to one cell, which other keys may overwrite. Every write by this
// store raises the cell's version. A cached state has the version from before its
// call was sent, so it is ignored if a write happened while it was being read.
type denialCache struct {
	seed   maphash.Seed
	resets atomic.Uint32
	cells  [cacheCells]struct {
		writes atomic.Uint32
		state  atomic.Pointer[cachedState]
	}
}

type cachedState struct {
	name, value    string
	version        uint32
	now            store.Millis
	sent, received time.Time
	// mayUse is capacity less cost, which an excerpt of a log was made for.
	mayUse store.Amount
}

func (d *denialCache) locate(k key) key {
	k.cell = uint32(maphash.String(d.seed, k.name) % cacheCells)
	k.version = d.cells[k.cell].writes.Load() + d.resets.Load()
	return k
}

func (d *denialCache) invalidate(keys []key) {
	for i := range keys {
		d.cells[keys[i].cell].writes.Add(1)
	}
}

func (d *denialCache) invalidateAll() { d.resets.Add(1) }

func (d *denialCache) add(c *call, req *store.Request) {
	next := 0
	keep := func(mayUse store.Amount) {
		k, value := &c.keys[next], c.answer.texts[next]
		next++
		if len(k.name)+len(value) <= maxCachedBytes {
			d.cells[k.cell].state.Store(&cachedState{
				name: k.name, value: strings.Clone(value), version: k.version,
				now: c.answer.now, sent: c.started, received: c.answer.received, mayUse: mayUse,
			})
		}
	}
	for i := range req.Counters {
		counter := &req.Counters[i]
		keep(counter.Rule.Capacity - counter.Cost)
		if req.Escalates(counter) {
			keep(0)
		}
	}
}

// denyFromCache answers req from the cache, if that denies it and records nothing.
// The denial is still correct unless another process has given room back.
func (s *Store) denyFromCache(c *call, req *store.Request, at time.Time) bool {
	if req.Fresh {
		return false
	}
	states, now := s.cachedStates(c.stateKeys(), at)
	if len(states) == 0 {
		return false
	}
	held := make([]store.Held, len(req.Counters))
	for i := range req.Counters {
		counter, cached := &req.Counters[i], states[0]
		state, excerpt := unpackState(counter.Rule, cached.value)
		if excerpt && (req.WantStates || req.Step > 0 || cached.mayUse != counter.Rule.Capacity-counter.Cost || now >= state.Log[0].Expires) {
			return false
		}
		held[i].State = state
		states = states[1:]
		if req.Escalates(counter) {
			held[i].Strikes = unpackStrikes(states[0].value)
			states = states[1:]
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

// cachedStates returns a valid state for every key, or none at all. It also
// estimates Redis's time from them.
func (s *Store) cachedStates(keys []key, at time.Time) (states []*cachedState, now store.Millis) {
	for i := range keys {
		cached := s.denials.cells[keys[i].cell].state.Load()
		if cached == nil || cached.version != keys[i].version || at.Sub(cached.sent) >= cacheTTL || cached.name != keys[i].name {
			return nil, 0
		}
		states = append(states, cached)
		now = max(now, cached.now+store.Millis(max(at.Sub(cached.received), 0).Milliseconds()))
	}
	if s.now != nil {
		now = s.injectedNow()
		if slices.ContainsFunc(states, func(cached *cachedState) bool {
			return now < cached.now || now-cached.now >= store.Millis(cacheTTL.Milliseconds())
		}) {
			return nil, 0
		}
	}
	return states, now
}
