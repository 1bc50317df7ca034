package sqlstore

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/breather/breather/ratelimit/store"
)

// Decide implements [store.Store].
func (s *Store) Decide(ctx context.Context, req *store.Request) error {
	// certain is the latest answer that does not rest on other calls' unsaved charges.
	var answer, certain *store.Request
	e := newEdit(addressesOf(req), func(snap *snapshot) {
		answer = decide(req, snap)
		if !snap.tentative {
			certain = answer
		}
	})
	e.mayDeny = true
	e.onlyReads = req.Mode == store.Peek
	err := e.run(ctx, s)
	tx := s.txOf(ctx)
	if err != nil {
		if answer == nil || tx != nil { // the caller must learn that their transaction is rolled back
			return err
		}
		willNotRun := req.Strict || errors.Is(err, store.ErrBusy) || errors.Is(ctx.Err(), context.Canceled)
		if answer.Charged() && e.mayBeStored() && (willNotRun || req.Lease != nil) {
			s.undoIfStored(answer, e.write, willNotRun)
		}
		if answer.Charged() {
			return err
		}
		if certain.Charged() {
			return deniedByUnsavedCharges(err)
		}
		// The denial stands, because an error could let the call run.
		s.log.Warn("the store could not write a violation", err)
		answer = withoutViolations(certain)
	}
	req.Answer = answer.Answer
	copy(req.Counters, answer.Counters)
	if req.Charged() && tx != nil {
		s.txCharges.add(tx.Tx, req.Counters)
	}
	return nil
}

// deniedByUnsavedCharges is the error of a call that the calls before it in its group left
// no room for. If their write may have been made, the call must not run.
func deniedByUnsavedCharges(err error) error {
	if errors.Is(err, errUnconfirmed) {
		return fmt.Errorf("%w: %w", store.ErrBusy, err)
	}
	return err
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
