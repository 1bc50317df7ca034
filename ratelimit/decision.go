package ratelimit

import (
	"encoding/json"
	"math"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

// Outcome is what became of a call.
type Outcome string

const (
	// Allowed means that every counter had room, and all were charged.
	Allowed Outcome = "allowed"
	// Denied means that the call may not run, and nothing was charged.
	Denied Outcome = "denied"
	// Exempt means that an exemption left no counter to charge.
	Exempt Outcome = "exempt"
)

// Reason is why a call was denied.
type Reason string

const (
	// ReasonLimit means that a counter lacks room.
	ReasonLimit Reason = "limit"
	// ReasonPenalty means that a penalty for earlier violations still holds.
	ReasonPenalty Reason = "penalty"
	// ReasonTooCostly means that the cost is above a capacity, so waiting cannot help.
	ReasonTooCostly Reason = "too-costly"
	// ReasonBusy means that as many jobs are running as the policy allows.
	ReasonBusy Reason = "busy"
	// ReasonQueueFull means that the call would have waited, but there was no place.
	ReasonQueueFull Reason = "queue-full"
	// ReasonQueueTimeout means that its turn did not, or could not, come in time.
	ReasonQueueTimeout Reason = "queue-timeout"
	// ReasonUnavailable means that the store failed under [DenyOnError], or was too
	// busy to decide; see [store.ErrBusy].
	ReasonUnavailable Reason = "unavailable"
)

// A Decision is the engine's answer to a call. It is a plain value: copy it freely.
type Decision struct {
	Outcome Outcome
	// Reason is set if the outcome is [Denied].
	Reason Reason
	// Remaining is the least room that any counter has left, after any charge. It
	// is +Inf if no counter applied.
	Remaining float64
	// RetryAfter is how long until the same call passes, if nobody else takes the
	// room. It is zero if the call was not denied, or if no wait is known to help.
	RetryAfter time.Duration
	// Reset is when the last of the counters is unused again; zero if none applied.
	Reset time.Time
	// Shadow means that the policy is on trial, so that a denial is not enforced.
	Shadow bool
	// Outage is the store's error, if the decision had to be made without it. If only one of
	// several stores or Cluster nodes is down, a call that runs is still charged on the others.
	Outage error

	policy *compiledPolicy
	// decidedAt is the store's time, and zero if no store answered.
	decidedAt store.Millis
	// clockAhead is how far the store's time is ahead of the system clock.
	clockAhead store.Millis
	charge     charge
	// otherStep is set if the call was decided in two steps; see countInShadow.
	otherStep *Decision
	decided   decidedCounters
}

// Allowed reports whether the call may run: it was allowed, or is exempt, or was
// denied only by a shadow policy.
func (d Decision) Allowed() bool { return d.mayRun() }

// mayRun is Allowed without a copy of the decision.
func (d *Decision) mayRun() bool { return d.Outcome == Allowed || d.Outcome == Exempt || d.Shadow }

// MarshalJSON writes the exported fields. An infinite Remaining, which JSON has no
// number for, is null, and Outage is the error's text.
func (d Decision) MarshalJSON() ([]byte, error) {
	type fields Decision // without this method
	out := struct {
		fields
		Remaining *float64
		Outage    *string
	}{fields: fields(d)}
	if !math.IsInf(d.Remaining, 0) {
		out.Remaining = &d.Remaining
	}
	if d.Outage != nil {
		out.Outage = new(d.Outage.Error())
	}
	return json.Marshal(out)
}

// Message is the policy's own denial text, or empty if it has none.
func (d Decision) Message() string {
	if d.policy == nil {
		return ""
	}
	return d.policy.merged.message.value
}

// Results describes each of the call's counters.
func (d Decision) Results() []Result {
	var results []Result
	for i := range d.counterCount() {
		results = append(results, d.result(i))
	}
	return results
}

// Tightest describes the counter that matters most: the one that the cost is too
// much for, or else that holds the call longest, or else that has least room.
// It returns false if no counter applied.
func (d Decision) Tightest() (Result, bool) {
	if d.counterCount() == 0 {
		return Result{}, false
	}
	return d.result(d.tightest()), true
}

// storeFailed reports whether some counter got no answer, not even from a fallback.
func (d *Decision) storeFailed() bool { return d.Outage != nil && d.decidedAt == 0 }

// readAnswer fills in the decision from a request that the store has answered.
func (d *Decision) readAnswer(req *store.Request) {
	d.decidedAt = req.Now
	d.clockAhead = req.ClockAhead
	d.Outage = req.Outage
	d.Outcome = Allowed
	if req.Verdict != store.Allowed {
		d.Outcome = Denied
		d.Reason = denialReasons[req.Verdict]
	}
	if len(req.Counters) == 0 {
		return
	}
	d.decided.set(req.Counters, d.policy.windows)

	remaining := store.Amount(math.MaxInt64)
	var wait, reset store.Millis
	for i := range req.Counters {
		c := &req.Counters[i]
		remaining = min(remaining, c.Remaining)
		wait = max(wait, totalWait(c, req.Now))
		reset = max(reset, c.Reset)
	}
	d.Remaining = remaining.Float()
	d.Reset = d.systemTime(reset)
	if req.Verdict != store.TooCostly {
		d.RetryAfter = wait.Duration()
	}
}

// systemTime converts an instant on the store's clock to the system clock.
func (d *Decision) systemTime(at store.Millis) time.Time { return (at - d.clockAhead).Time() }

var denialReasons = [...]Reason{
	store.Busy: ReasonBusy, store.Limited: ReasonLimit, store.Penalized: ReasonPenalty, store.TooCostly: ReasonTooCostly,
}

// totalWait is how long a counter, or a penalty under it, denies the call.
func totalWait(c *store.Counter, now store.Millis) store.Millis { return max(c.Wait, c.PenaltyEnd-now) }

// tightest returns the index of the counter that [Decision.Tightest] describes.
func (d *Decision) tightest() int {
	counters := d.counters()
	best := 0
	for i := range counters {
		c := &counters[i]
		if c.Cost > c.Rule.Capacity {
			return i
		}
		longer := totalWait(c, d.decidedAt) - totalWait(&counters[best], d.decidedAt)
		if longer > 0 || longer == 0 && c.Remaining < counters[best].Remaining {
			best = i
		}
	}
	return best
}
