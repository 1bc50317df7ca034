// Package lease keeps concurrency leases for stores that serve one process.
// Their holders die with the process, so nothing needs to be written down.
package lease

import (
	"maps"
	"sync"

	"github.com/breather/breather/internal/shrinkmap"

	"github.com/breather/breather/ratelimit/store"
)

// A Set holds leases. The zero Set is empty.
type Set struct {
	mu sync.Mutex
	// holders maps each holder of a key's slots to the expiry of its lease.
	holders shrinkmap.Map[store.Key, map[string]store.Millis]
}

// Decide is [store.Decide] with the request's lease, if it has one, counted and
// taken in the same step.
func (set *Set) Decide(req *store.Request, s store.Situation) {
	if req.Lease == nil {
		store.Decide(req, s)
		return
	}
	set.mu.Lock()
	defer set.mu.Unlock()
	holders, _ := set.holders.Get(req.Lease.Key)
	maps.DeleteFunc(holders, func(_ string, expires store.Millis) bool { return expires <= s.Now })
	s.SlotsTaken = len(holders)
	store.Decide(req, s)
	if req.Charged() {
		set.hold(*req.Lease, s.Now)
	}
}

// Renew makes the lease last its TTL from now.
func (set *Set) Renew(lease store.Lease, now store.Millis) {
	set.mu.Lock()
	defer set.mu.Unlock()
	set.hold(lease, now)
}

func (set *Set) hold(lease store.Lease, now store.Millis) {
	holders, found := set.holders.Get(lease.Key)
	if !found {
		holders = map[string]store.Millis{}
		set.holders.Set(lease.Key, holders)
	}
	holders[lease.Holder] = now + lease.TTL
}

// Release frees the lease's slot.
func (set *Set) Release(lease store.Lease) {
	set.mu.Lock()
	defer set.mu.Unlock()
	holders, _ := set.holders.Get(lease.Key)
	delete(holders, lease.Holder)
	if len(holders) == 0 {
		set.holders.Delete(lease.Key)
	}
}
