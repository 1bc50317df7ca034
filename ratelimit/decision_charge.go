package ratelimit

import (
	"sync"
	"sync/atomic"
)

// closedSetSize is the size at which new charges get a new [closedSet]. A decision that
// a program keeps holds its whole set in memory, so the size is small.
const closedSetSize = 64

// A charge is what a decision needs to be refunded or settled only once, however often
// it is copied. The zero value is no charge.
type charge struct {
	id     uint64
	closed *closedSet
}

// A closedSet lists the charges that have been refunded or settled, among those that were
// made at about one time. The garbage collector frees it with the last of their decisions.
// Charges share it so that a call need not allocate.
type closedSet struct {
	mu  sync.Mutex
	ids map[uint64]struct{}
}

// A chargeBook gives out charges, and closes them. It needs [chargeBook.start].
type chargeBook struct {
	current atomic.Pointer[closedSet]
}

func (b *chargeBook) start() { b.current.Store(new(closedSet)) }

// open returns a new charge. The ID must never be used again.
func (b *chargeBook) open(id uint64) charge { return charge{id, b.current.Load()} }

// close reports whether the charge was open. From then on it is not.
func (b *chargeBook) close(c charge) bool {
	set := c.closed
	set.mu.Lock()
	defer set.mu.Unlock()
	if _, closed := set.ids[c.id]; closed {
		return false
	}
	if set.ids == nil {
		set.ids = map[uint64]struct{}{}
	}
	set.ids[c.id] = struct{}{}
	if len(set.ids) == closedSetSize {
		b.current.CompareAndSwap(set, new(closedSet))
	}
	return true
}

// reopen undoes a close that had no effect on the store.
func (c charge) reopen() {
	c.closed.mu.Lock()
	defer c.closed.mu.Unlock()
	delete(c.closed.ids, c.id)
}

// charged reports whether the decision made a charge, which may have been closed since.
func (d *Decision) charged() bool { return d.charge.closed != nil }
