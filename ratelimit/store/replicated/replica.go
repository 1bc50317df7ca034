package replicated

import (
	"reflect"
	"slices"
	"sync"

	"github.com/breather/breather/internal/shrinkmap"
	"github.com/breather/breather/ratelimit/internal/lease"
	"github.com/breather/breather/ratelimit/internal/memberindex"
	"github.com/breather/breather/ratelimit/store"
)

// A replica is one process's copy of all counters. It decides calls, and never uses Redis.
type replica struct {
	// id is the author of this process's entries.
	id     int64
	now    func() store.Millis
	leases lease.Set

	mu      sync.Mutex
	keys    shrinkmap.Map[compactKey, *keyState]
	members memberindex.Index[*keyState]
	// unsent holds the entries that Redis may not have.
	unsent []*entry
	serial int64
	epoch  uint32
}

func newReplica(id int64, now func() store.Millis) *replica { return &replica{id: id, now: now} }

func (r *replica) decide(req *store.Request) {
	var onStack [4]store.Held
	held := onStack[:0]
	r.mu.Lock()
	defer r.mu.Unlock()
	now := r.now()
	for i := range req.Counters {
		held = append(held, r.load(req, &req.Counters[i], now))
	}
	r.epoch++
	r.leases.Decide(req, store.Situation{Now: now, Held: held, Epoch: r.epoch})
	for i := range req.Counters {
		switch c := &req.Counters[i]; {
		case req.Charged():
			r.recordCharge(c, held[i].State, now)
		case c.Violated:
			r.recordViolation(violationsKey(c, req.User), held[i].Strikes, now)
		}
	}
}

func (r *replica) load(req *store.Request, c *store.Counter, now store.Millis) (held store.Held) {
	if k, found := r.keys.Get(counterKey(c)); found {
		held.State = *k.counter(now)
	}
	if req.Escalates(c) {
		if k, found := r.keys.Get(violationsKey(c, req.User)); found {
			held.Strikes = k.strikes(now)
		}
	}
	return held
}

func (r *replica) recordCharge(c *store.Counter, after store.State, now store.Millis) {
	k := r.findOrAddKey(counterKey(c))
	before := k.total
	k.total = after
	if k.key.kind() == bucketEntry {
		r.recordBucketCharge(k, c, before, now)
		return
	}
	e := r.findOrAddEntry(k, c.Reset, now)
	e.charged += c.Cost
	e.expires = c.Reset
	r.markChanged(e)
}

func (r *replica) recordViolation(key compactKey, s store.Strikes, now store.Millis) {
	e := r.findOrAddEntry(r.findOrAddKey(key), 0, now)
	e.count = int64(s.Count)
	e.last = s.Last
	e.penaltyEnd = s.PenaltyEnd
	e.expires = s.Expires
	r.markChanged(e)
}

// overCapacity reports whether any of the counters has more in use than its capacity.
func (r *replica) overCapacity(counters []store.Counter) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	now := r.now()
	return slices.ContainsFunc(counters, func(c store.Counter) bool {
		k, found := r.keys.Get(counterKey(&c))
		if !found {
			return false
		}
		_, wait := k.counter(now).Measure(c.Rule, 0, now)
		return wait > 0
	})
}

func (r *replica) reset(filter store.Filter) (cleared store.Cleared) {
	r.forEachCandidate(filter, func(k *keyState, now store.Millis) {
		if !filter.Matches(k.key.expand()) {
			return
		}
		k.dropExpired(now)
		if len(k.entries) == 0 {
			return
		}
		switch {
		case !k.live(now):
		case k.key.kind() == violationsEntry:
			cleared.Violations++
		default:
			cleared.Counters++
		}
		e := r.newEntry(k, resetEntry, now)
		e.expires = now + k.resetLifetime(now)
		r.markChanged(e)
		r.apply(k, e)
	})
	return cleared
}

// merge adds the entries that Redis sent.
func (r *replica) merge(entries []*entry) {
	r.mu.Lock()
	defer r.mu.Unlock()
	now := r.now()
	for _, e := range entries {
		if e.author != r.id && now < e.expires {
			r.apply(r.findOrAddKey(*e.key), e)
		}
	}
}

func (r *replica) apply(k *keyState, e *entry) {
	clearsOwnCharge := e.kind == resetEntry && slices.ContainsFunc(k.entries, func(old *entry) bool {
		return old.author == r.id && old.created <= e.created
	})
	k.merge(e)
	if clearsOwnCharge {
		k.total.Epoch++ // so that the cleared charges cannot be refunded
	}
	r.extendOwnReset(k, e)
}

// extendOwnReset makes this process's reset last as long as a charge that it clears, but
// that arrived after it. Otherwise a process that starts later would count that charge.
func (r *replica) extendOwnReset(k *keyState, e *entry) {
	reset := k.lastReset
	isCharge := e.kind == windowEntry || e.kind == bucketEntry
	if isCharge && reset != nil && reset.author == r.id && k.isCleared(e) && e.expires > reset.expires {
		reset.expires = e.expires
		r.markChanged(reset)
	}
}

// sweep frees what has expired. Only one sweep may run at a time.
func (r *replica) sweep() {
	var empty []*keyState
	r.forEachKey(func(k *keyState, now store.Millis) {
		if !k.dropExpired(now) {
			empty = append(empty, k)
		}
	})
	for _, k := range empty {
		r.mu.Lock()
		if !k.dropExpired(r.now()) { // a call may have charged it meanwhile
			r.keys.Delete(k.key)
			r.members.Remove(k.key.owners(), k)
		}
		r.mu.Unlock()
	}
	r.dropExpiredUnsent()
}

// forEachCandidate visits the keys that the filter can select: one member's, or else all.
func (r *replica) forEachCandidate(filter store.Filter, visit func(*keyState, store.Millis)) {
	if filter.User == "" || filter.Guild == "" {
		r.forEachKey(visit)
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	now := r.now()
	for _, k := range r.members.Keys(filter.Guild, filter.User) {
		visit(k, now)
	}
}

// forEachKey visits every key while it holds the lock. It releases the lock now and then,
// so that calls do not wait for all of it. It may therefore miss a key that is added
// meanwhile, or visit one that a sweep has just deleted, which has no entries.
func (r *replica) forEachKey(visit func(*keyState, store.Millis)) {
	const keysPerLock = 256
	r.mu.Lock()
	defer r.mu.Unlock()
	now := r.now()
	visited := 0
	for _, k := range r.keys.All {
		visit(k, now)
		visited++
		if visited%keysPerLock == 0 {
			r.mu.Unlock()
			now = r.now()
			r.mu.Lock()
		}
	}
}

func (r *replica) report() (report store.Report) {
	keySize := int64(reflect.TypeFor[compactKey]().Size() + reflect.TypeFor[keyState]().Size())
	entrySize := int64(reflect.TypeFor[entry]().Size())
	r.forEachKey(func(k *keyState, now store.Millis) {
		report.Bytes += keySize + entrySize*int64(len(k.entries))
		if k.live(now) {
			report.Counters++
		}
	})
	return report
}

func (r *replica) findOrAddKey(key compactKey) *keyState {
	k, found := r.keys.Get(key)
	if !found {
		k = &keyState{key: key}
		r.keys.Set(key, k)
		r.members.Add(key.owners(), k)
	}
	return k
}

// findOrAddEntry returns this process's entry for a period.
func (r *replica) findOrAddEntry(k *keyState, period, now store.Millis) *entry {
	if e := k.find(r.id, period); e != nil {
		return e
	}
	return r.addEntry(k, period, now)
}

func (r *replica) addEntry(k *keyState, period, now store.Millis) *entry {
	e := r.newEntry(k, k.key.kind(), now)
	e.period = period
	i, _ := slices.BinarySearchFunc(k.entries, e, compareEntries)
	k.entries = slices.Insert(k.entries, i, e)
	return e
}

func (r *replica) newEntry(k *keyState, kind kind, now store.Millis) *entry {
	r.serial++
	k.lastCreated = max(k.lastCreated+1, now)
	return &entry{key: &k.key, kind: kind, author: r.id, serial: r.serial, created: k.lastCreated, knownReset: k.resetAt()}
}
