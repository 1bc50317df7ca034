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
	"fmt"
	"slices"

	"github.com/breather/breather/ratelimit/internal/transaction"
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
	// FailsAlone means that if this place is down and the call runs all the same,
	// the parts before it keep their charges.
	FailsAlone bool
}

// Decide answers req by asking the parts in order. Put first the part that is
// shared by the fewest callers, so that a denied caller rarely touches the rest.
func Decide(ctx context.Context, req *store.Request, parts []Part) error {
	if req.Step > 0 {
		if err := newAttempt(req, parts).peek(ctx, 0); err != nil {
			return err
		}
		req.LowerCosts()
	}
	r := newAttempt(req, parts)
	var (
		asked int
		err   error
	)
	if req.Mode == store.Take {
		if asked, err = r.take(ctx); err == nil && req.Verdict == store.Allowed {
			return nil
		}
		if err != nil && r.mayRunWithout(ctx, asked-1, err) {
			return r.finishWithout(ctx, asked-1, err)
		}
		if err != nil {
			err = r.giveUp(ctx, asked-1, err)
		}
	}
	// The parts are read even after an error. An error may let the call run, which
	// must not happen if another part denies it.
	err = graver(err, r.peek(ctx, asked))
	if err == nil && req.Verdict == store.Limited && req.Mode != store.Peek {
		err = r.recordViolations(ctx)
	}
	if req.Verdict != store.Allowed {
		return nil // one part's denial stands, whatever became of the others
	}
	return err
}

// graver returns the first of two errors, unless the second says that a place is busy.
// An outage may let the call run, and a busy place never does.
func graver(first, second error) error {
	if errors.Is(second, store.ErrBusy) {
		return second
	}
	return cmp.Or(first, second)
}

// An attempt decides a request once, with a smaller request for each part.
type attempt struct {
	req          *store.Request
	parts        []Part
	partRequests []store.Request
}

func newAttempt(req *store.Request, parts []Part) attempt {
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
	return attempt{req, parts, subs}
}

// take charges one part after another until one denies or fails, and returns how
// many it asked. After an error the earlier parts are still charged. It records no
// violation, because a denial is not a violation if a later part holds a penalty.
func (r attempt) take(ctx context.Context) (int, error) {
	for i := range r.parts {
		err := r.ask(ctx, i, store.Take, store.Forever)
		if err != nil {
			return i + 1, err
		}
		if r.req.Verdict != store.Allowed {
			// The denial stands even if a charge stays: an error would let the call run.
			_ = r.rollBack(ctx, i)
			return i + 1, nil
		}
	}
	return len(r.parts), nil
}

// giveUp undoes the parts before the one that failed, and returns the call's error.
func (r attempt) giveUp(ctx context.Context, failed int, err error) error {
	if stuck := r.rollBack(ctx, failed); stuck != nil {
		// Only its text is kept, because the kind of the error decides whether the call runs.
		return fmt.Errorf("%w; giving back an earlier charge: %s", err, stuck.Error())
	}
	return err
}

// mayRunWithout reports whether a part's error is an outage that the call runs through.
// A call that would wait in a queue may be asked about again, so it must hold no charge.
func (r attempt) mayRunWithout(ctx context.Context, failed int, err error) bool {
	return r.parts[failed].FailsAlone && !r.req.Strict && r.req.Patience == 0 &&
		ctx.Err() == nil && !transaction.Marked(ctx) && !errors.Is(err, store.ErrBusy)
}

// finishWithout keeps the charges made before the part that failed, unless a later
// part stops the call. It frees their lease, which the caller will not know of.
func (r attempt) finishWithout(ctx context.Context, failed int, err error) error {
	for i := failed + 1; i < len(r.parts); i++ {
		err = graver(err, r.ask(ctx, i, store.Peek, 0))
	}
	switch {
	case r.req.Verdict != store.Allowed:
		_ = r.rollBack(ctx, failed) // the denial stands, as in take
		return nil
	case !r.mayRunWithout(ctx, failed, err):
		return r.giveUp(ctx, failed, err)
	}
	for _, part := range r.parts[:failed] {
		if part.Lease {
			_ = part.Place.Release(ctx, *r.req.Lease) // if this fails, the lease expires
		}
	}
	return err
}

// rollBack undoes the first n parts, even if the caller has stopped waiting.
func (r attempt) rollBack(ctx context.Context, n int) error {
	ctx = context.WithoutCancel(ctx)
	var failed error
	for i, part := range r.parts[:n] {
		failed = errors.Join(failed, part.Place.Refund(ctx, r.partRequests[i].Counters))
		if lease := r.partRequests[i].Lease; lease != nil {
			failed = errors.Join(failed, part.Place.Release(ctx, *lease))
		}
	}
	return failed
}

// peek reads every part but the last of the first asked parts, whose answer is
// already known. It goes on after an error.
func (r attempt) peek(ctx context.Context, asked int) (failed error) {
	for i := range r.parts {
		if i != asked-1 {
			failed = graver(failed, r.ask(ctx, i, store.Peek, 0))
		}
	}
	return failed
}

func (r attempt) recordViolations(ctx context.Context) error {
	violates := func(c store.Counter) bool { return r.req.Escalates(&c) && c.Wait > r.req.Patience }
	for i := range r.parts {
		if slices.ContainsFunc(r.partRequests[i].Counters, violates) {
			if err := r.ask(ctx, i, store.Refuse, r.req.Patience); err != nil {
				return err
			}
		}
	}
	return nil
}

// ask sends one part's request to its place, and merges the answer into the whole request.
func (r attempt) ask(ctx context.Context, i int, mode store.Mode, maxQueueWait store.Millis) error {
	req, sub := r.req, &r.partRequests[i]
	sub.Mode, sub.Patience = mode, maxQueueWait
	if err := r.parts[i].Place.Decide(ctx, sub); err != nil {
		return err
	}
	req.Verdict = max(req.Verdict, sub.Verdict)
	if sub.Now >= req.Now {
		req.Now = sub.Now
		req.ClockAhead = sub.ClockAhead
	}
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
