package replicated

import (
	"slices"
	"sync"
	"unsafe"

	"github.com/breather/breather/ratelimit/internal/lease"
	"github.com/breather/breather/ratelimit/store"
)

// A table is one process's copy of everything. It decides, and knows no Redis.
type table struct {
	// self names this process as an author.
	self   int64
	now    func() store.Millis
	leases lease.Set

	mu      sync.Mutex
	ledgers map[address]*ledger
	// outbox holds the facts that Redis may lack.
	outbox []*fact
	serial int64
	epoch  uint32
}

func newTable(self int64, now func() store.Millis) *table {
	return &table{self: self, now: now, ledgers: map[address]*ledger{}}
}

func (t *table) decide(req *store.Request) {
	var usual [4]store.Held
	held := usual[:0]
	t.mu.Lock()
	defer t.mu.Unlock()
	now := t.now()
	for i := range req.Counters {
		held = append(held, t.held(req, &req.Counters[i], now))
	}
	t.epoch++
	t.leases.Decide(req, store.Situation{Now: now, Held: held, Epoch: t.epoch})
	for i := range req.Counters {
		switch c := &req.Counters[i]; {
		case req.Charged():
			t.noteCharge(c, held[i].State, now)
		case c.Violated:
			t.noteViolation(violationsAddress(c, req.User), held[i].Strikes, now)
		}
	}
}

func (t *table) held(req *store.Request, c *store.Counter, now store.Millis) (held store.Held) {
	if l := t.ledgers[counterAddress(c)]; l != nil {
		held.State = *l.counter(now)
	}
	if req.Escalates(c) {
		if l := t.ledgers[violationsAddress(c, req.User)]; l != nil {
			held.Strikes = l.strikes(now)
		}
	}
	return held
}

func (t *table) noteCharge(c *store.Counter, after store.State, now store.Millis) {
	l := t.ledger(counterAddress(c))
	before := l.state
	if l.state = after; l.address.kind() == bucketTally {
		t.chargeBucket(l, c, before, now)
		return
	}
	f := t.own(l, c.Reset, now)
	f.charged, f.expires = f.charged+c.Cost, c.Reset
	t.revised(f)
}

func (t *table) noteViolation(at address, s store.Strikes, now store.Millis) {
	f := t.own(t.ledger(at), 0, now)
	f.count, f.last, f.penaltyEnd, f.expires = int64(s.Count), s.Last, s.PenaltyEnd, s.Expires
	t.revised(f)
}

func (t *table) refund(charged []store.Counter) {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := t.now()
	for i := range charged {
		c := &charged[i]
		switch l := t.ledgers[counterAddress(c)]; {
		case l == nil:
		case l.address.kind() == bucketTally:
			t.refundBucket(l, c, now)
		case l.state.Epoch == c.Epoch && now < c.Reset:
			if f := l.find(t.self, c.Reset); f != nil {
				f.refunded, l.stale = f.refunded+min(c.Cost, f.net()), true
				t.revised(f)
			}
		}
	}
}

// overdrawn reports whether any of the counters has more in use than it holds.
func (t *table) overdrawn(counters []store.Counter) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := t.now()
	return slices.ContainsFunc(counters, func(c store.Counter) bool {
		l := t.ledgers[counterAddress(&c)]
		if l == nil {
			return false
		}
		_, wait := l.counter(now).Measure(c.Rule, 0, now)
		return wait > 0
	})
}

func (t *table) reset(filter store.Filter) (cleared store.Cleared) {
	t.each(func(l *ledger, now store.Millis) {
		if !filter.Matches(l.address.key()) {
			return
		}
		if l.prune(now); len(l.facts) == 0 {
			return
		}
		switch {
		case !l.live(now):
		case l.address.kind() == violations:
			cleared.Violations++
		default:
			cleared.Counters++
		}
		f := t.draft(l, reset, now)
		f.expires = now + l.resetLife(now)
		t.revised(f)
		t.apply(l, f)
	})
	return cleared
}

// merge takes in what Redis sent.
func (t *table) merge(facts []*fact) {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := t.now()
	for _, f := range facts {
		if f.author != t.self && now < f.expires {
			t.apply(t.ledger(*f.address), f)
		}
	}
}

func (t *table) apply(l *ledger, f *fact) {
	charged := f.kind == reset && slices.ContainsFunc(l.facts, func(own *fact) bool {
		return own.author == t.self && own.born <= f.born
	})
	if l.merge(f); charged {
		l.state.Epoch++ // which voids the refunds of what was cleared
	}
}

// sweep frees what has expired.
func (t *table) sweep() {
	t.each(func(l *ledger, now store.Millis) {
		if !l.prune(now) {
			delete(t.ledgers, l.address)
		}
	})
	t.mu.Lock()
	defer t.mu.Unlock()
	now := t.now()
	t.outbox = slices.DeleteFunc(t.outbox, func(f *fact) bool {
		f.queued = now < f.expires
		return !f.queued
	})
	if len(t.ledgers) == 0 {
		t.ledgers = map[address]*ledger{} // a map never shrinks
	}
}

// each visits every ledger under the lock, and lets decisions in between.
func (t *table) each(visit func(*ledger, store.Millis)) {
	const atOnce = 256
	t.mu.Lock()
	defer t.mu.Unlock()
	now, visited := t.now(), 0
	for _, l := range t.ledgers {
		visit(l, now)
		if visited++; visited%atOnce == 0 {
			t.mu.Unlock()
			now = t.now()
			t.mu.Lock()
		}
	}
}

func (t *table) report() (report store.Report) {
	const ledgerSize, factSize = int(unsafe.Sizeof(address{}) + unsafe.Sizeof(ledger{})), int(unsafe.Sizeof(fact{}))
	t.each(func(l *ledger, now store.Millis) {
		if report.Bytes += int64(ledgerSize + factSize*len(l.facts)); l.live(now) {
			report.Counters++
		}
	})
	return report
}

// ledger returns the key's ledger, which it makes if there is none.
func (t *table) ledger(at address) *ledger {
	l := t.ledgers[at]
	if l == nil {
		l = &ledger{address: at}
		t.ledgers[at] = l
	}
	return l
}

// own returns this process's fact for a period, which it adds if there is none.
func (t *table) own(l *ledger, at, now store.Millis) *fact {
	if f := l.find(t.self, at); f != nil {
		return f
	}
	return t.add(l, at, now)
}

func (t *table) add(l *ledger, at, now store.Millis) *fact {
	f := t.draft(l, l.address.kind(), now)
	f.at = at
	i, _ := slices.BinarySearchFunc(l.facts, f, compareFacts)
	l.facts = slices.Insert(l.facts, i, f)
	return f
}

func (t *table) draft(l *ledger, k kind, now store.Millis) *fact {
	t.serial++
	l.latest = max(l.latest+1, now)
	return &fact{address: &l.address, kind: k, author: t.self, serial: t.serial, born: l.latest, since: l.resetAt()}
}
