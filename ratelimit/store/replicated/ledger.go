package replicated

import (
	"cmp"
	"slices"

	"github.com/breather/breather/ratelimit/store"
)

// A ledger holds what every process has said about one key. Whatever the order
// in which facts arrive, and however often, it ends up holding the same.
type ledger struct {
	address address
	// facts are in the order of [compareFacts]. None is voided by lastReset.
	facts     []*fact
	lastReset *fact
	// latest is the latest birth seen.
	latest store.Millis

	// state is what the facts add up to, unless it is stale. This process's own
	// charges go straight into it, so that alone it answers as any store does.
	state store.State
	stale bool
	// lastCharge is when this process last charged the bucket.
	lastCharge store.Millis
}

// merge takes in a fact, unless it is no news.
func (l *ledger) merge(f *fact) {
	f.address, l.latest = &l.address, max(l.latest, f.born)
	if f.kind == reset {
		l.mergeReset(f)
		return
	}
	switch i, known := slices.BinarySearchFunc(l.facts, f, compareFacts); {
	case l.voids(f):
	case !known:
		l.facts, l.stale = slices.Insert(l.facts, i, f), true
	case f.revision > l.facts[i].revision:
		l.facts[i], l.stale = f, true
	}
}

func (l *ledger) mergeReset(f *fact) {
	if l.lastReset == nil || compareFacts(f, l.lastReset) > 0 {
		l.lastReset = f
		l.facts, l.stale = slices.DeleteFunc(l.facts, l.voids), true
	}
}

// voids reports whether the last reset has cleared the fact. What a process
// charged after a reset counts even if it had not heard of it. A violation does
// not, since it builds on those that were pardoned.
func (l *ledger) voids(f *fact) bool {
	return f.born <= l.resetAt() || f.kind == violations && f.missed(l.lastReset)
}

func (l *ledger) resetAt() store.Millis {
	if l.lastReset == nil {
		return 0
	}
	return l.lastReset.born
}

// prune drops all that has expired, and reports whether anything is left.
func (l *ledger) prune(now store.Millis) bool {
	l.facts = slices.DeleteFunc(l.facts, func(f *fact) bool { return f.expires <= now })
	if l.lastReset != nil && l.lastReset.expires <= now {
		l.lastReset = nil
	}
	return len(l.facts) > 0 || l.lastReset != nil
}

// live reports whether the key counts for anything.
func (l *ledger) live(now store.Millis) bool {
	if l.address.kind() == violations {
		return now < l.strikes(now).Expires
	}
	return l.counter(now).Live(now)
}

// counter returns the state of the counter, which the caller may charge.
func (l *ledger) counter(now store.Millis) *store.State {
	for len(l.facts) > 0 && l.facts[0].expires <= now {
		l.facts[0], l.facts = nil, l.facts[1:]
	}
	epoch := l.state.Epoch
	switch algorithm := l.address.series.Value().Algorithm; {
	case algorithm == store.FixedWindow: // never kept, as its tallies may end at different times
		l.state = sumWindow(l.facts)
	case !l.stale:
	case algorithm == store.SlidingWindow:
		l.state = sumLog(l.facts, l.state.Log[:0])
	default:
		var lastFull store.Millis
		if l.state, lastFull = replayBucket(l.facts, l.lastReset, now); lastFull > l.lastCharge {
			epoch++ // what this process charged has refilled, and is no longer to be refunded
		}
	}
	l.state.Epoch, l.stale = epoch, false
	return &l.state
}

// sumWindow joins the windows that processes opened unaware of each other. Each
// tally counts until its own end, and new charges go to the one that ends last.
func sumWindow(tallies []*fact) store.State {
	var state store.State
	for _, f := range tallies {
		if f.net() > 0 {
			state.Expires, state.Used = f.at, state.Used+f.net()
		}
	}
	return state
}

func sumLog(tallies []*fact, log []store.Charge) store.State {
	for _, f := range tallies {
		switch last := len(log) - 1; {
		case f.net() <= 0:
		case last >= 0 && log[last].Expires == f.at:
			log[last].Amount += f.net()
		default:
			log = append(log, store.Charge{Expires: f.at, Amount: f.net()})
		}
	}
	state := sumWindow(tallies)
	state.Log = log
	return state
}

// strikes returns the history that holds the user longest.
func (l *ledger) strikes(now store.Millis) store.Strikes {
	latest := &fact{}
	for _, f := range l.facts {
		if now < f.expires && cmp.Or(
			cmp.Compare(max(f.last, f.penaltyEnd), max(latest.last, latest.penaltyEnd)),
			cmp.Compare(f.count, latest.count),
		) > 0 {
			latest = f
		}
	}
	return store.Strikes{Count: int32(latest.count), Last: latest.last, PenaltyEnd: latest.penaltyEnd, Expires: latest.expires}
}

// find returns the author's fact for a period, or nil.
func (l *ledger) find(author int64, at store.Millis) *fact {
	i, _ := slices.BinarySearchFunc(l.facts, at, func(f *fact, at store.Millis) int { return cmp.Compare(f.at, at) })
	for ; i < len(l.facts) && l.facts[i].at == at; i++ {
		if l.facts[i].author == author {
			return l.facts[i]
		}
	}
	return nil
}

// lastBy returns the author's last fact, or nil.
func (l *ledger) lastBy(author int64) *fact {
	for _, f := range slices.Backward(l.facts) {
		if f.author == author {
			return f
		}
	}
	return nil
}

// resetLife is how long a reset made now must be remembered: until all that it
// clears has expired, and so has anything like it that is still on its way.
func (l *ledger) resetLife(now store.Millis) store.Millis {
	var life store.Millis
	for _, f := range l.facts {
		life = max(life, f.expires-min(f.born, now))
	}
	if l.lastReset != nil {
		life = max(life, l.lastReset.expires-now)
	}
	return life
}
