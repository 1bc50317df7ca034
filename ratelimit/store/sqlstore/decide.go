package sqlstore

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/breather/breather/ratelimit/internal/adjust"
	"github.com/breather/breather/ratelimit/store"
)

const (
	// undoFor is how long the store looks for a charge whose caller was told of an error.
	undoFor   = 15 * time.Second
	undoEvery = 250 * time.Millisecond
)

// Decide implements [store.Store].
func (s *Store) Decide(ctx context.Context, req *store.Request) error {
	question := copyRequest(req)
	e := newEdit(addressesOf(question), func(snap *snapshot) *store.Request { return decide(question, snap) })
	answer, err := e.run(ctx, s)
	tx := s.txOf(ctx)
	if err != nil {
		latest := e.result.Load()
		if latest == nil || tx != nil { // the caller must learn that their transaction is rolled back
			return err
		}
		answer = *latest
		if answer.Charged() {
			willNotRun := req.Strict || errors.Is(ctx.Err(), context.Canceled)
			if e.inDoubt.Load() && (willNotRun || req.Lease != nil) {
				s.running.Go(func() { s.undoIfStored(answer, e.revision, willNotRun) })
			}
			return err
		}
		// The denial stands, because an error could let the call run.
		s.log.Warn("the store could not write a violation", err)
		answer = withoutViolations(answer)
	}
	req.Answer = answer.Answer
	copy(req.Counters, answer.Counters)
	if req.Charged() && tx != nil {
		s.txCharges.add(tx.Tx, req.Counters)
	}
	return nil
}

func copyRequest(req *store.Request) *store.Request {
	own := *req
	own.Counters = slices.Clone(req.Counters)
	if req.Lease != nil {
		own.Lease = new(*req.Lease)
	}
	return &own
}

// withoutViolations returns a denial as it reads if its new violations were not recorded.
func withoutViolations(denial *store.Request) *store.Request {
	denial = copyRequest(denial)
	for i := range denial.Counters {
		if c := &denial.Counters[i]; c.Violated {
			c.Violated = false
			c.Violations--
			c.PenaltyEnd = 0
		}
	}
	return denial
}

func countersAt(counters []store.Counter) []address {
	addresses := make([]address, len(counters))
	for i := range counters {
		addresses[i] = counterAt(counters[i].Key())
	}
	return addresses
}

// addressesOf lists a request's counters, then the violations of those that escalate, and then its lease.
func addressesOf(req *store.Request) []address {
	addresses := countersAt(req.Counters)
	for i := range req.Counters {
		if c := &req.Counters[i]; req.Escalates(c) {
			addresses = append(addresses, counterAt(req.ViolationsKey(c)))
		}
	}
	if req.Lease != nil {
		addresses = append(addresses, leaseAt(req.Lease.Key))
	}
	return addresses
}

// decide returns an answered copy of the request, and changes the entries at its addresses.
func decide(question *store.Request, snap *snapshot) *store.Request {
	req := copyRequest(question)
	counters, rest := snap.entries[:len(req.Counters)], snap.entries[len(req.Counters):]
	situation := store.Situation{Now: snap.now, Held: make([]store.Held, len(counters)), Epoch: rand.Uint32()}
	violations := make([]*entry, len(counters))
	for i := range counters {
		situation.Held[i].State = counters[i].held.State
		if req.Escalates(&req.Counters[i]) {
			violations[i], rest = &rest[0], rest[1:]
			situation.Held[i].Strikes = violations[i].held.Strikes
		}
	}
	if req.Lease != nil {
		rest[0].dropExpiredHolders(snap.now)
		situation.SlotsTaken = len(rest[0].holders)
	}

	store.Decide(req, situation)

	for i, held := range situation.Held {
		switch {
		case req.Charged():
			counters[i].held.State = held.State
			counters[i].changed = true
		case req.Counters[i].Violated:
			violations[i].held.Strikes = held.Strikes
			violations[i].changed = true
		}
	}
	if req.Charged() && req.Lease != nil {
		rest[0].hold(*req.Lease, snap.now)
	}
	return req
}

// undoIfStored looks for a write that may have been committed after its caller was told
// of an error. It frees the lease, and refunds the charge if asked to.
func (s *Store) undoIfStored(req *store.Request, revision int64, refund bool) {
	ctx, cancel := context.WithTimeout(s.ctx, undoFor)
	defer cancel()
	undo := func(snap *snapshot) (found bool) {
		found = snap.hasRevision(revision)
		if found && refund {
			snap.adjust(req.Counters, adjust.Refund)
			// Every row that has the revision loses it, so that no repeat refunds again.
			for i := range snap.entries {
				e := &snap.entries[i]
				e.changed = e.changed || e.revision == revision
			}
		}
		if req.Lease != nil && snap.entries[len(snap.entries)-1].release(req.Lease.Holder) {
			return true
		}
		return found
	}
	for {
		found, err := newEdit(addressesOf(req), undo).run(ctx, s)
		if err == nil && found || !sleep(ctx, undoEvery) {
			return
		}
	}
}
