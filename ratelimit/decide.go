package ratelimit

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit/internal/split"
	"github.com/breather/breather/ratelimit/internal/transaction"
	"github.com/breather/breather/ratelimit/store"
)

// An evaluation is the working space for deciding one call: prepare, decide, report.
// Evaluations are pooled, because the request goes to the store through an interface
// and would otherwise be allocated for every call.
type evaluation struct {
	engine *Engine
	call   Call

	// prepare sets these.
	config         *compiledConfig
	policy         *compiledPolicy
	exemptionReach exemptions.Reach
	cost           float64
	customKey      string
	req            store.Request

	// latency is that of the last decision, and zero unless the store was timed.
	latency time.Duration

	// These last from one call to the next.
	// serial numbers the decisions, from a range that no other evaluation has.
	serial uint64
	stats  *statsShard
}

func (e *Engine) newEvaluation() *evaluation {
	n := e.stats.evaluations.Add(1)
	return &evaluation{engine: e, serial: n << 32, stats: &e.stats.shards[n%uint64(len(e.stats.shards))]}
}

func (e *Engine) startEvaluation(call *Call) *evaluation {
	ev := e.evaluations.Get().(*evaluation)
	ev.call = *call
	return ev
}

// end lets another call reuse the evaluation, unless its serial numbers are running out.
func (ev *evaluation) end() {
	if uint32(ev.serial) < math.MaxUint32/2 {
		ev.engine.evaluations.Put(ev)
	}
}

// decideAs is decide in another mode than a plain take. A counter whose wait is no
// longer than excusedWait records no violation.
func (ev *evaluation) decideAs(ctx context.Context, mode store.Mode, excusedWait store.Millis) (d Decision, err error) {
	ev.req.Mode = mode
	ev.req.Patience = excusedWait
	err = ev.decide(ctx, &d)
	return d, err
}

// decide sends the prepared request to the store, and turns the answer into a
// decision. Every call is allowed or denied here; [store.Decide] has the arithmetic.
//
// It fills in d, which must be empty, because a decision is large and slow to copy.
// After an error d is still empty.
func (ev *evaluation) decide(ctx context.Context, d *Decision) error {
	ev.serial++
	ev.latency = 0
	needsStore := len(ev.req.Counters) > 0 || ev.req.Lease != nil
	var outage error
	if needsStore {
		outage = ev.askStoreTimed(ctx)
		// A call that holds a charge goes on, as it does when the store has answered in full.
		if outage != nil && ctx.Err() != nil && split.PartialOf(outage) == nil {
			return ctx.Err()
		}
	}

	d.Outcome = Allowed
	d.Remaining = math.Inf(1)
	d.Shadow = ev.policy.shadow
	d.policy = ev.policy
	switch {
	case !needsStore:
		if ev.exemptionReach != exemptions.None {
			d.Outcome = Exempt
		}
	case outage == nil:
		if ev.req.Verdict != store.Allowed {
			ev.shortenFreshCountWaits()
		}
		d.readAnswer(&ev.req)
		if ev.req.Charged() {
			d.charge = ev.engine.charges.open(ev.serial)
		}
	case ev.policy.denyOnError || transaction.Marked(ctx) || errors.Is(outage, store.ErrBusy):
		d.Outcome = Denied
		d.Reason = ReasonUnavailable
		d.Outage = outage
	default:
		d.Outage = outage
		ev.keepPartialCharge(d)
	}
	if d.Outage != nil {
		ev.reportOutage(d)
	}
	if ev.policy.inShadow != nil {
		ev.countInShadow(ctx, d)
	}
	return nil
}

// keepPartialCharge gives a decision the counters that were charged while its others were out
// of reach, so that they can be refunded and settled.
func (ev *evaluation) keepPartialCharge(d *Decision) {
	partial := split.PartialOf(d.Outage)
	if partial == nil || len(partial.Taken.Counters) == 0 {
		return
	}
	d.readAnswer(&store.Request{Counters: partial.Taken.Counters, Answer: store.Answer{ClockAhead: ev.req.ClockAhead, Outage: d.Outage}})
	d.charge = ev.engine.charges.open(ev.serial)
}

// askStoreTimed times every call if a subscriber wants its events, and otherwise only a sample.
// Reading the clock twice is a large part of a decision in memory.
func (ev *evaluation) askStoreTimed(ctx context.Context) error {
	const sampleOneIn = 64
	if ev.serial%sampleOneIn != 1 && !ev.engine.subscribers.wantCalls.Load() {
		return ev.askStore(ctx)
	}
	start := time.Now()
	err := ev.askStore(ctx)
	ev.latency = time.Since(start)
	ev.stats.addLatency(ev.latency)
	return err
}

func (ev *evaluation) askStore(ctx context.Context) error {
	own := ev.engine.store
	if ev.policy.store == "" {
		return own.Decide(ctx, &ev.req)
	}
	// The policy names another store. Counters that span all commands, such as the ceiling's, stay in the engine's.
	named := split.Part{Place: ev.config.stores[ev.policy.store], Lease: true}
	ceiling := split.Part{Place: own}
	for i := range ev.req.Counters {
		if spansCommands(&ev.req.Counters[i].Rule.Series) {
			ceiling.Counters = append(ceiling.Counters, i)
		} else {
			named.Counters = append(named.Counters, i)
		}
	}
	switch {
	case ceiling.Counters == nil:
		return named.Place.Decide(ctx, &ev.req)
	case named.Counters == nil && ev.req.Lease == nil:
		return own.Decide(ctx, &ev.req)
	default:
		return split.Decide(ctx, &ev.req, []split.Part{ceiling, named})
	}
}
