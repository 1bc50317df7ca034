// Package lease keeps concurrency leases for stores that serve one process.
// Their holders die with the process, so nothing needs to be written down.
package lease

import (
	"maps"
	"sync"

	"github.com/breather/breather/internal/shrinkmap"

	"github.com/breather/breather/ratelimit/store"
)

// A Table holds leases. The zero Table is empty.
type Table struct {
	mu sync.Mutex
	// holders maps each holder of a key's slots to the expiry of its lease.
	holders shrinkmap.Map[store.Key, map[string]store.Millis]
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
	holders, _ := t.holders.Get(req.Lease.Key)
	maps.DeleteFunc(holders, func(_ string, expires store.Millis) bool { return expires <= s.Now })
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
	holders, found := t.holders.Get(lease.Key)
	if !found {
		holders = map[string]store.Millis{}
		t.holders.Set(lease.Key, holders)
	}
	holders[lease.Holder] = now + lease.TTL
}

// Release frees the lease's slot.
func (t *Table) Release(lease store.Lease) {
	t.mu.Lock()
	defer t.mu.Unlock()
	holders, _ := t.holders.Get(lease.Key)
	delete(holders, lease.Holder)
	if len(holders) == 0 {
		t.holders.Delete(lease.Key)
	}
}
