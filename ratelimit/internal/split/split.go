// Package split decides a request whose counters live in places that cannot
// be changed in one atomic step: several stores, or several Cluster slots.
//
// It takes from one place after another and gives back what it took if a later
// one denies. So it never admits too much, but a denied call may hold a charge
// for a moment, and keeps it if giving back fails. If a place is down and the call
// runs all the same, the other places are charged as usual: see [PartialOutage].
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
}

// Decide answers req by asking the parts in order. Put first the part that is
// shared by the fewest callers, so that a denied caller rarely touches the rest.
func Decide(ctx context.Context, req *store.Request, parts []Part) error {
	r := newAttempt(req, parts)
	if req.Step > 0 {
		r.peek(ctx, 0)
		if r.stopped(ctx) {
			return r.failure
		}
		r.lowerCosts()
	}
	asked := 0
	if req.Mode == store.Take {
		var runs bool
		if asked, runs = r.take(ctx); runs {
			return r.outage()
		}
		r.rollBack(ctx)
	}
	// The parts are read even after an error. An error may let the call run, which
	// must not happen if another part denies it.
	r.peek(ctx, asked)
	if r.failure == nil && req.Verdict == store.Limited && req.Mode != store.Peek {
		r.recordViolations(ctx)
	}
	switch {
	case req.Verdict != store.Allowed:
		return nil // one part's denial stands, whatever became of the others
	case r.stopped(ctx):
		return r.failure
	default:
		return r.outage()
	}
}

// An attempt decides a request once, with a smaller request for each part.
type attempt struct {
	req   *store.Request
	parts []partAttempt
	// failure is the first error, unless a later one says that a place is busy.
	// An outage may let the call run, and a busy place never does.
	failure error
}

type partAttempt struct {
	Part
	req   store.Request
	taken Taken
	// down means that the place gave no answer, and is not asked again. unread is
	// also set if it answered for only some of its counters.
	down, unread bool
}

func newAttempt(req *store.Request, parts []Part) *attempt {
	r := &attempt{req: req, parts: make([]partAttempt, len(parts))}
	for i, part := range parts {
		r.parts[i].Part = part
	}
	r.clearAnswers()
	return r
}

func (r *attempt) clearAnswers() {
	req := r.req
	req.Answer = store.Answer{}
	for i := range r.parts {
		part := &r.parts[i]
		part.req = store.Request{User: req.User, Strict: req.Strict, Fresh: req.Fresh, WantStates: req.WantStates}
		for _, index := range part.Counters {
			req.Counters[index].Reading = store.Reading{} // a place that fails leaves it so
			part.req.Counters = append(part.req.Counters, req.Counters[index])
		}
		if part.Lease {
			part.req.Lease = req.Lease
		}
	}
}

// lowerCosts fits a partial take to the counters that a peek has read.
func (r *attempt) lowerCosts() {
	for i := range r.parts {
		if part := &r.parts[i]; part.unread {
			for _, index := range part.Counters {
				r.req.Counters[index].Remaining = store.MaxAmount
			}
		}
	}
	r.req.LowerCosts()
	r.clearAnswers()
}

// stopped reports whether there has been an error that the call does not run through.
func (r *attempt) stopped(ctx context.Context) bool {
	if r.failure == nil {
		return false
	}
	return r.req.Strict || ctx.Err() != nil || transaction.Marked(ctx) || errors.Is(r.failure, store.ErrBusy)
}

// take charges one part after another until one stops the call, and returns how many it
// asked. It records no violation, because a denial is not a violation if a later part holds a penalty.
func (r *attempt) take(ctx context.Context) (asked int, runs bool) {
	for i := range r.parts {
		r.ask(ctx, &r.parts[i], store.Take, store.Forever)
		if r.req.Verdict != store.Allowed || r.stopped(ctx) {
			return i + 1, false
		}
	}
	return len(r.parts), true
}

// outage is the error of a call that nothing has stopped. It is nil if all parts have answered.
func (r *attempt) outage() error {
	answered := func(part partAttempt) bool { return !part.down }
	if r.failure == nil || !slices.ContainsFunc(r.parts, answered) {
		return r.failure
	}
	outage := &PartialOutage{Err: r.failure}
	for i := range r.parts {
		taken := r.parts[i].taken
		outage.Taken.Counters = append(outage.Taken.Counters, taken.Counters...)
		outage.Taken.Lease = cmp.Or(outage.Taken.Lease, taken.Lease)
	}
	return outage
}

// rollBack gives back what the parts have taken. If that fails, a denial stands, because
// an error would let the call run.
func (r *attempt) rollBack(ctx context.Context) {
	var stuck error
	for i := range r.parts {
		part := &r.parts[i]
		stuck = errors.Join(stuck, part.taken.GiveBack(ctx, part.Place))
		part.taken = Taken{}
	}
	if stuck != nil && r.failure != nil {
		// Only its text is kept, because the kind of the error decides whether the call runs.
		r.failure = fmt.Errorf("%w; giving back an earlier charge: %s", r.failure, stuck.Error())
	}
}

// peek reads every part but the last of the first asked parts, whose answer is
// already known. It goes on after an error.
func (r *attempt) peek(ctx context.Context, asked int) {
	for i := range r.parts {
		if i != asked-1 {
			r.ask(ctx, &r.parts[i], store.Peek, 0)
		}
	}
}

func (r *attempt) recordViolations(ctx context.Context) {
	violates := func(c store.Counter) bool { return r.req.Escalates(&c) && c.Wait > r.req.Patience }
	for i := range r.parts {
		if part := &r.parts[i]; r.failure == nil && slices.ContainsFunc(part.req.Counters, violates) {
			r.ask(ctx, part, store.Refuse, r.req.Patience)
		}
	}
}

// ask sends one part's request to its place, and merges the answer or the error into the whole.
func (r *attempt) ask(ctx context.Context, part *partAttempt, mode store.Mode, maxQueueWait store.Millis) {
	if part.down {
		return
	}
	req, sub := r.req, &part.req
	sub.Mode, sub.Patience = mode, maxQueueWait
	if err := part.Place.Decide(ctx, sub); err != nil {
		r.fail(part, err)
		return
	}
	if sub.Charged() {
		part.taken = Taken{Counters: sub.Counters, Lease: sub.Lease}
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
	for j, index := range part.Counters {
		req.Counters[index] = sub.Counters[j]
		if sub.States != nil {
			req.States[index] = sub.States[j]
		}
	}
}

func (r *attempt) fail(part *partAttempt, err error) {
	part.unread = true
	// A place may be split itself, as a Cluster among named stores is.
	if partial := PartialOf(err); partial != nil {
		part.taken = partial.Taken
		err = partial.Err
	} else {
		part.down = true
	}
	if r.failure == nil || errors.Is(err, store.ErrBusy) {
		r.failure = err
	}
}
