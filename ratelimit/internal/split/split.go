// Package split decides a request whose counters live in places that cannot
// be changed in one atomic step: several stores, or several Cluster slots.
//
// It takes from one place after another and gives back what it took if a later
// one denies. So it never admits too much, but a denied call may hold a charge
// for a moment, and keeps it if giving back fails.
package split

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/breather/breather/ratelimit/store"
)

// A Place decides atomically for the counters that it holds.
type Place interface {
	Decide(ctx context.Context, req *store.Request) error
	Refund(ctx context.Context, charged []store.Counter) error
	Release(ctx context.Context, lease store.Lease) error
}

// A Part is the share of a request that one place holds.
type Part struct {
	Place Place
	// Counters are indexes into the request's counters.
	Counters []int
	// Lease marks the part that holds the request's lease.
	Lease bool
}

// Decide answers req by asking the parts in order. Put first the part that is
// shared by the fewest callers, so that a denied caller rarely touches the rest.
func Decide(ctx context.Context, req *store.Request, parts []Part) error {
	if req.Step > 0 {
		if err := newRound(req, parts).peek(ctx, 0); err != nil {
			return err
		}
		req.LowerCosts()
	}
	r := newRound(req, parts)
	var (
		asked int
		err   error
	)
	if req.Mode == store.Take {
		if asked, err = r.take(ctx); err == nil && req.Verdict == store.Allowed {
			return nil
		}
	}
	// After a failure too: an error may let the call run, though another part denies it.
	err = cmp.Or(err, r.peek(ctx, asked))
	if err == nil && req.Verdict == store.Limited && req.Mode != store.Peek {
		err = r.recordViolations(ctx)
	}
	if req.Verdict != store.Allowed {
		return nil // one part's denial stands, whatever became of the others
	}
	return err
}

// A round is one attempt at a request, with a smaller request for each part.
type round struct {
	req   *store.Request
	parts []Part
	subs  []store.Request
}

func newRound(req *store.Request, parts []Part) round {
	req.Answer = store.Answer{}
	subs := make([]store.Request, len(parts))
	for i, part := range parts {
		subs[i] = store.Request{User: req.User, Strict: req.Strict, Fresh: req.Fresh, WantStates: req.WantStates}
		for _, index := range part.Counters {
			req.Counters[index].Reading = store.Reading{} // a place that fails leaves it so
			subs[i].Counters = append(subs[i].Counters, req.Counters[index])
		}
		if part.Lease {
			subs[i].Lease = req.Lease
		}
	}
	return round{req, parts, subs}
}

// take charges part after part until one denies or fails, and says how many it asked.
// Its patience is endless because a penalty in a later part would mean that the
// denial is no violation.
func (r round) take(ctx context.Context) (int, error) {
	for i := range r.parts {
		err := r.ask(ctx, i, store.Take, store.Forever)
		if err != nil {
			return i + 1, errors.Join(err, r.giveBack(ctx, i))
		}
		if r.req.Verdict != store.Allowed {
			// The denial stands even if a charge stays: an error would let the call run.
			_ = r.giveBack(ctx, i)
			return i + 1, nil
		}
	}
	return len(r.parts), nil
}

// giveBack undoes the first n parts, even if the caller has stopped waiting.
func (r round) giveBack(ctx context.Context, n int) error {
	ctx = context.WithoutCancel(ctx)
	var failed error
	for i, part := range r.parts[:n] {
		failed = errors.Join(failed, part.Place.Refund(ctx, r.subs[i].Counters))
		if lease := r.subs[i].Lease; lease != nil {
			failed = errors.Join(failed, part.Place.Release(ctx, *lease))
		}
	}
	return failed
}

// peek reads the parts, all but number skip (from 1), whose answer is at hand. It
// returns the first error.
func (r round) peek(ctx context.Context, skip int) (failed error) {
	for i := range r.parts {
		if i+1 != skip {
			failed = cmp.Or(failed, r.ask(ctx, i, store.Peek, 0))
		}
	}
	return failed
}

func (r round) recordViolations(ctx context.Context) error {
	violates := func(c store.Counter) bool { return r.req.Escalates(&c) && c.Wait > r.req.Patience }
	for i := range r.parts {
		if slices.ContainsFunc(r.subs[i].Counters, violates) {
			if err := r.ask(ctx, i, store.Refuse, r.req.Patience); err != nil {
				return err
			}
		}
	}
	return nil
}

// ask puts one part's request to its place and folds the answer into the whole.
func (r round) ask(ctx context.Context, i int, mode store.Mode, patience store.Millis) error {
	req, sub := r.req, &r.subs[i]
	sub.Mode, sub.Patience = mode, patience
	if err := r.parts[i].Place.Decide(ctx, sub); err != nil {
		return err
	}
	req.Verdict, req.Now = max(req.Verdict, sub.Verdict), max(req.Now, sub.Now)
	if sub.Outage != nil {
		req.Outage = sub.Outage
	}
	if sub.States != nil && req.States == nil {
		req.States = make([]store.State, len(req.Counters))
	}
	for j, index := range r.parts[i].Counters {
		req.Counters[index] = sub.Counters[j]
		if sub.States != nil {
			req.States[index] = sub.States[j]
		}
	}
	return nil
}
