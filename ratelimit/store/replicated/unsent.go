package replicated

import (
	"slices"

	"github.com/breather/breather/ratelimit/store"
)

// markChanged follows each change to one of this process's entries. The caller holds the lock.
func (r *replica) markChanged(e *entry) {
	e.revision++
	r.queue(e)
}

// queue adds an entry to those that the next exchange sends. The caller holds the lock.
func (r *replica) queue(e *entry) {
	if !e.queued {
		e.queued = true
		r.unsent = append(r.unsent, e)
	}
}

// queueAll is for a Redis that has lost data. It includes the entries of other
// processes, because those may have stopped.
func (r *replica) queueAll() {
	r.forEachKey(func(k *keyState, _ store.Millis) {
		if k.lastReset != nil {
			r.queue(k.lastReset)
		}
		for _, e := range k.entries {
			r.queue(e)
		}
	})
}

func (r *replica) unsentCount() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.unsent)
}

// dequeue removes up to n of the oldest unsent entries, and encodes them as they are now.
func (r *replica) dequeue(n int) (entries []*entry, encoded []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	n = min(n, len(r.unsent))
	entries = r.unsent[:n:n]
	r.unsent = r.unsent[n:]
	if len(r.unsent) == 0 {
		r.unsent = nil // frees its memory
	}
	for _, e := range entries {
		e.queued = false
		encoded = append(encoded, e.encode())
	}
	return entries, encoded
}

// requeue puts back entries that may not have reached Redis.
func (r *replica) requeue(entries []*entry) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, e := range entries {
		r.queue(e)
	}
}

// dropExpiredUnsent keeps the queue from growing for ever during an outage.
func (r *replica) dropExpiredUnsent() {
	r.mu.Lock()
	defer r.mu.Unlock()
	now := r.now()
	r.unsent = slices.DeleteFunc(r.unsent, func(e *entry) bool {
		e.queued = now < e.expires
		return !e.queued
	})
}
