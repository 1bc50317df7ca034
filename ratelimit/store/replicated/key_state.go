package replicated

import (
	"cmp"
	"slices"

	"github.com/breather/breather/ratelimit/store"
)

// A keyState holds the entries of all processes for one key. It ends up the same
// in whatever order the entries arrive, and however often.
type keyState struct {
	key compactKey
	// entries are in the order of [compareEntries], without those that lastReset has cleared.
	entries   []*entry
	lastReset *entry
	// lastCreated is the latest created time of any entry so far.
	lastCreated store.Millis

	// total is the counter that the entries add up to, unless stale is set. This process's
	// charges change it directly, so that a single process answers as any other store does.
	total store.State
	stale bool
	// lastCharge is when this process last charged the bucket.
	lastCharge store.Millis
}

// merge adds an entry, unless a reset has cleared it or it is not newer than the copy here.
func (k *keyState) merge(e *entry) {
	e.key = &k.key
	k.lastCreated = max(k.lastCreated, e.created)
	if e.kind == resetEntry {
		k.mergeReset(e)
		return
	}
	if k.isCleared(e) {
		return
	}
	switch i, known := slices.BinarySearchFunc(k.entries, e, compareEntries); {
	case !known:
		k.entries = slices.Insert(k.entries, i, e)
		k.stale = true
	case e.revision > k.entries[i].revision:
		k.entries[i] = e
		k.stale = true
	}
}

func (k *keyState) mergeReset(reset *entry) {
	if k.lastReset == nil || cmp.Or(compareEntries(reset, k.lastReset), cmp.Compare(reset.revision, k.lastReset.revision)) > 0 {
		k.lastReset = reset
		k.entries = slices.DeleteFunc(k.entries, k.isCleared)
		k.stale = true
	}
}

// isCleared reports whether the last reset has cleared the entry. A charge made after
// a reset counts even if its author did not know of the reset. A violation does not,
// because its count includes the violations that the reset cleared.
func (k *keyState) isCleared(e *entry) bool {
	return e.created <= k.resetAt() || e.kind == violationsEntry && e.missed(k.lastReset)
}

func (k *keyState) resetAt() store.Millis {
	if k.lastReset == nil {
		return 0
	}
	return k.lastReset.created
}

// dropExpired reports whether anything is left afterwards.
func (k *keyState) dropExpired(now store.Millis) bool {
	k.entries = slices.DeleteFunc(k.entries, func(e *entry) bool { return e.expires <= now })
	if k.lastReset != nil && k.lastReset.expires <= now {
		k.lastReset = nil
	}
	return len(k.entries) > 0 || k.lastReset != nil
}

// live reports whether the key has charges or violations that still count.
func (k *keyState) live(now store.Millis) bool {
	if k.key.kind() == violationsEntry {
		return now < k.strikes(now).Expires
	}
	return k.counter(now).Live(now)
}

// counter brings the total up to date and returns it. The caller may change it.
func (k *keyState) counter(now store.Millis) *store.State {
	for len(k.entries) > 0 && k.entries[0].expires <= now {
		k.entries[0] = nil // for the garbage collector
		k.entries = k.entries[1:]
	}
	epoch := k.total.Epoch
	switch algorithm := k.key.series.Value().Algorithm; {
	case algorithm == store.FixedWindow: // added up every time, because its entries may end at different times
		k.total = sumFixedWindow(k.entries)
	case !k.stale:
	case algorithm == store.SlidingWindow:
		k.total = sumSlidingWindow(k.entries, k.total.Log[:0])
	default:
		var lastFull store.Millis
		k.total, lastFull = replayBucket(k.entries, k.lastReset, now)
		if lastFull > k.lastCharge {
			epoch++ // this process's charges have refilled, so they must not be refunded
		}
	}
	k.total.Epoch = epoch
	k.stale = false
	return &k.total
}

// sumFixedWindow adds up the windows that processes opened without knowing of each other.
// Each entry counts until its own end, and new charges go to the one that ends last.
func sumFixedWindow(entries []*entry) store.State {
	var state store.State
	for _, e := range entries {
		if e.net() > 0 {
			state.Expires = e.period
			state.Used += e.net()
		}
	}
	return state
}

// sumSlidingWindow builds the window's log by appending to log, whose memory it reuses.
func sumSlidingWindow(entries []*entry, log []store.Charge) store.State {
	for _, e := range entries {
		switch last := len(log) - 1; {
		case e.net() <= 0:
		case last >= 0 && log[last].Expires == e.period:
			log[last].Amount += e.net()
		default:
			log = append(log, store.Charge{Expires: e.period, Amount: e.net()})
		}
	}
	state := sumFixedWindow(entries)
	state.Log = log
	return state
}

// strikes returns the violations of the entry that blocks the user longest.
func (k *keyState) strikes(now store.Millis) store.Strikes {
	longest := &entry{}
	for _, e := range k.entries {
		order := cmp.Or(
			cmp.Compare(max(e.last, e.penaltyEnd), max(longest.last, longest.penaltyEnd)),
			cmp.Compare(e.count, longest.count),
		)
		if now < e.expires && order > 0 {
			longest = e
		}
	}
	return store.Strikes{Count: int32(longest.count), Last: longest.last, PenaltyEnd: longest.penaltyEnd, Expires: longest.expires}
}

// find returns the author's entry for a period, or nil.
func (k *keyState) find(author int64, period store.Millis) *entry {
	i, _ := slices.BinarySearchFunc(k.entries, period, func(e *entry, period store.Millis) int { return cmp.Compare(e.period, period) })
	for ; i < len(k.entries) && k.entries[i].period == period; i++ {
		if k.entries[i].author == author {
			return k.entries[i]
		}
	}
	return nil
}

// lastBy returns the author's last entry, or nil.
func (k *keyState) lastBy(author int64) *entry {
	for _, e := range slices.Backward(k.entries) {
		if e.author == author {
			return e
		}
	}
	return nil
}

// resetLifetime returns how long a reset made now must be kept. That is the longest
// lifetime of an entry that it clears, because similar entries may not have arrived yet.
func (k *keyState) resetLifetime(now store.Millis) store.Millis {
	var lifetime store.Millis
	for _, e := range k.entries {
		lifetime = max(lifetime, e.expires-min(e.created, now))
	}
	if k.lastReset != nil {
		lifetime = max(lifetime, k.lastReset.expires-now)
	}
	return lifetime
}
