// Package lease keeps concurrency leases for stores that serve one process.
// Their holders die with the process, so nothing needs to be written down.
package lease

import (
	"maps"
	"sync"

	"github.com/breather/breather/ratelimit/store"
)

// A Table holds leases. The zero Table is empty.
type Table struct {
	mu      sync.Mutex
	holders map[store.Key]map[string]store.Millis
}

// Decide is [store.Decide] with the request's lease, if it has one, counted and
// taken in the same step.
func (t *Table) Decide(req *store.Request, s store.Situation) {
	if req.Lease == nil {
		store.Decide(req, s)
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	holders := t.holders[req.Lease.Key]
	maps.DeleteFunc(holders, func(_ string, lapses store.Millis) bool { return lapses <= s.Now })
	s.SlotsTaken = len(holders)
	store.Decide(req, s)
	if req.Charged() {
		t.hold(*req.Lease, s.Now)
	}
}

// Renew makes the lease last its TTL from now.
func (t *Table) Renew(lease store.Lease, now store.Millis) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.hold(lease, now)
}

func (t *Table) hold(lease store.Lease, now store.Millis) {
	if t.holders == nil {
		t.holders = map[store.Key]map[string]store.Millis{}
	}
	if t.holders[lease.Key] == nil {
		t.holders[lease.Key] = map[string]store.Millis{}
	}
	t.holders[lease.Key][lease.Holder] = now + lease.TTL
}

// Release frees the lease's slot.
func (t *Table) Release(lease store.Lease) {
	t.mu.Lock()
	defer t.mu.Unlock()
	holders := t.holders[lease.Key]
	if delete(holders, lease.Holder); len(holders) == 0 {
		delete(t.holders, lease.Key)
	}
	if len(t.holders) == 0 {
		t.holders = nil // a map never shrinks
	}
}
