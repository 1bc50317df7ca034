package replicated

import (
	"context"
	"fmt"
	"slices"
	"unique"

	"github.com/breather/breather/ratelimit/internal/copying"
	"github.com/breather/breather/ratelimit/store"
)

var _ store.Copier = (*Store)(nil)

// Export implements [store.Copier]. It exchanges first, and fails if Redis is out of reach.
func (s *Store) Export(ctx context.Context, visitor store.Visitor) (store.Millis, error) {
	if err := s.exchanger.await(ctx); err != nil {
		return 0, err
	}
	if err := s.replica.export(visitor.Entry); err != nil {
		return 0, err
	}
	// Any counters that package redisstore finds belong to another store in the same Redis.
	visitor.Entry = func(store.Entry) error { return nil }
	now, err := s.records.Export(ctx, visitor)
	return max(now, s.replica.now()), err
}

// export releases the lock for each visit, so it may miss a key that is added meanwhile.
func (r *replica) export(visit func(store.Entry) error) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	visitUnlocked := func(e store.Entry) error {
		r.mu.Unlock()
		defer r.mu.Lock()
		return visit(e)
	}
	for _, k := range r.keys.All {
		now := r.now()
		e := store.Entry{Key: k.key.expand()}
		if k.key.kind() == violationsEntry {
			e.Strikes = k.strikes(now)
		} else {
			e.State = *k.counter(now)
			e.State.Log = slices.Clone(e.State.Log)
		}
		if now < copying.Expires(e.Held) {
			if err := visitUnlocked(e); err != nil {
				return err
			}
		}
	}
	return nil
}

// Import implements [store.Copier]. It exchanges first, to learn what it must replace,
// and again before it returns.
func (s *Store) Import(ctx context.Context, entries []store.Entry) error {
	if err := s.exchanger.await(ctx); err != nil {
		return err
	}
	for _, e := range entries {
		if err := s.replica.replace(e); err != nil {
			return err
		}
	}
	return s.exchanger.await(ctx)
}

// replace records a reset if the key is in use, and then entries that add up to the imported one.
func (r *replica) replace(imported store.Entry) error {
	key := compactKey{unique.Make(imported.Key.Series), imported.Key.Subject, imported.Key.Offender}
	if key.kind() == bucketEntry && imported.State.Rate <= 0 {
		return fmt.Errorf("replicated: the bucket %.200q has no rate", imported.Key)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	now := r.now()
	k := r.findOrAddKey(key)
	k.dropExpired(now)
	if len(k.entries) > 0 {
		reset := r.newEntry(k, resetEntry, now)
		reset.expires = now + k.resetLifetime(now)
		r.markChanged(reset)
		r.apply(k, reset)
	}
	switch key.kind() {
	case violationsEntry:
		r.recordViolation(key, imported.Strikes, now)
	case windowEntry:
		r.recordWindow(k, imported.State, now)
	default:
		r.recordBucket(k, imported.State, now)
	}
	k.stale = true
	return nil
}

// recordWindow sends the newest charge first. If only a part of a log reaches Redis, a
// second copy then still recognises the counter, which it does by that charge.
func (r *replica) recordWindow(k *keyState, state store.State, now store.Millis) {
	charges := state.Log
	if len(charges) == 0 {
		charges = []store.Charge{{Expires: state.Expires, Amount: state.Used}}
	}
	for _, charge := range slices.Backward(charges) {
		e := r.addEntry(k, charge.Expires, now)
		e.charged = charge.Amount
		e.expires = charge.Expires
		r.markChanged(e)
	}
}

// recordBucket has no rule to give it the interval, and needs none. With an interval of one
// millisecond every level is a whole amount, so a replay gives exactly this state. The period
// starts now, or as soon as the level is small enough for the arithmetic.
func (r *replica) recordBucket(k *keyState, state store.State, now store.Millis) {
	longest := store.Millis((maxLevel - state.Used) / state.Rate)
	refilling := max(min(state.Expires-1-now, longest), 0)
	e := r.addEntry(k, state.Expires-1-refilling, now)
	e.startLevel = store.Amount(refilling)*state.Rate + state.Used
	e.rate = state.Rate
	e.capacity = e.startLevel
	e.interval = 1
	e.expires = state.Expires
	r.markChanged(e)
}
