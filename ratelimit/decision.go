package ratelimit

import (
	"math"
	"strings"
	"time"

	"github.com/breather/breather/ratelimit/internal/keytext"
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
	// ReasonUnavailable means that the store failed, under [DenyOnError].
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
	// Outage is the store's error, if the decision had to be made without it.
	Outage error

	policy *compiledPolicy
	at     store.Millis
	// charge identifies the charge for a refund, and is zero if none was made.
	charge uint64
	// A usual call's counters fit into few, so that deciding allocates nothing.
	count int
	few   [3]store.Counter
	many  []store.Counter
}

// Allowed reports whether the call may run: it was allowed, or is exempt, or was
// denied only by a shadow policy.
func (d Decision) Allowed() bool { return d.Outcome == Allowed || d.Outcome == Exempt || d.Shadow }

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
	for i := range d.counters() {
		results = append(results, d.result(i))
	}
	return results
}

// Tightest describes the counter that matters most: the one that the cost is too
// much for, or else that holds the call longest, or else that has least room.
// It returns false if no counter applied.
func (d Decision) Tightest() (Result, bool) {
	if d.count == 0 {
		return Result{}, false
	}
	return d.result(d.tightest()), true
}

// A Result is one counter's part in a decision.
type Result struct {
	// Key names the counter, as in "rl:user:123:ping", and can be given to [Engine.Reset].
	Key       string
	Scope     Scope
	Algorithm Algorithm
	// Window is the window's ID.
	Window string
	// Limit is the counter's capacity.
	Limit float64
	// Interval is zero for a window that ends on a schedule.
	Interval  time.Duration
	Remaining float64
	// Reset is when the counter is unused again.
	Reset time.Time
	// RetryAfter is how long this counter, and any penalty under it, holds the call.
	RetryAfter time.Duration
	// Violations is the user's count. It is kept only under escalation.
	Violations int
	// PenaltyEnd is zero unless a penalty holds.
	PenaltyEnd time.Time

	// Personal means that nobody but the caller counts on it. That is so for any
	// scope whose ID the call lacks.
	Personal bool
	// Ceiling means that it counts the user over all commands.
	Ceiling bool
	// Override means that it belongs to a server's own limit.
	Override bool
	// Liftable means that a server's admins can exempt from it.
	Liftable bool
}

func (d *Decision) counters() []store.Counter {
	if d.many != nil {
		return d.many
	}
	return d.few[:d.count]
}

// record fills in the decision from an answered request.
func (d *Decision) record(req *store.Request) {
	d.at, d.Outage, d.count = req.Now, req.Outage, len(req.Counters)
	if d.Outcome, d.Reason = Allowed, reasons[req.Verdict]; req.Verdict != store.Allowed {
		d.Outcome = Denied
	}
	if d.count > len(d.few) {
		d.many = append([]store.Counter(nil), req.Counters...)
	}
	if d.count == 0 {
		return
	}
	remaining, wait, reset := store.Amount(math.MaxInt64), store.Millis(0), store.Millis(0)
	for i := range req.Counters {
		c := &req.Counters[i]
		if d.many == nil {
			d.few[i] = *c
		}
		remaining, wait, reset = min(remaining, c.Remaining), max(wait, holds(c, req.Now)), max(reset, c.Reset)
	}
	d.Remaining, d.Reset = remaining.Float(), reset.Time()
	if req.Verdict != store.TooCostly {
		d.RetryAfter = wait.Duration()
	}
}

var reasons = [...]Reason{
	store.Busy: ReasonBusy, store.Limited: ReasonLimit, store.Penalized: ReasonPenalty, store.TooCostly: ReasonTooCostly,
}

// holds is how long a counter, and any penalty under it, keeps a call out.
func holds(c *store.Counter, now store.Millis) store.Millis { return max(c.Wait, c.PenaltyEnd-now) }

func (d *Decision) tightest() (found int) {
	counters := d.counters()
	for i := range counters {
		c, best := &counters[i], &counters[found]
		if c.Cost > c.Rule.Capacity {
			return i
		}
		if longer := holds(c, d.at) - holds(best, d.at); longer > 0 || longer == 0 && c.Remaining < best.Remaining {
			found = i
		}
	}
	return found
}

func (d *Decision) result(i int) Result {
	c := &d.counters()[i]
	m := d.policy.windowOf(c)
	r := Result{
		Key:        counterName(c.Key()),
		Scope:      scopeOf(c.Key()),
		Algorithm:  Algorithm(c.Rule.Algorithm),
		Window:     c.Rule.Window,
		Limit:      c.Rule.Capacity.Float(),
		Interval:   c.Rule.Interval.Duration(),
		Remaining:  c.Remaining.Float(),
		Reset:      c.Reset.Time(),
		RetryAfter: holds(c, d.at).Duration(),
		Violations: int(c.Violations),
		Personal:   c.Subject.User != "",
		Ceiling:    c.Rule.Origin == store.FromCeiling,
		Override:   c.Rule.Origin == store.FromOverride,
		Liftable:   m.liftable,
	}
	if m.oneOfSeveral {
		r.Key += windowSuffix(c.Rule.Window)
	}
	if c.PenaltyEnd != 0 {
		r.PenaltyEnd = c.PenaltyEnd.Time()
	}
	return r
}

// scopeOf is the scope that a counter has in effect: calls by nobody in
// particular all count together.
func scopeOf(key store.Key) Scope {
	if key.Subject == (store.Subject{}) {
		return ScopeGlobal
	}
	return Scope(key.Scope)
}

// counterName is the name by which people know a counter. Each scope has a
// fixed number of parts, and every part is escaped, so no two names are alike.
func counterName(key store.Key) string {
	name := []byte(key.Prefix + "rl")
	part := func(text string) {
		name = append(name, ':')
		if rest, marked := strings.CutPrefix(text, "@"); marked { // as only a missing ID may be
			name, text = append(name, "%40"...), rest
		}
		name = keytext.Append(name, text)
	}
	if key.Origin != store.FromPolicy {
		part(string(key.Origin))
	}
	if key.Origin == store.FromOverride {
		part(key.Guild)
	}
	scope := scopeOf(key)
	part(string(scope))
	switch {
	case scope == ScopeGlobal:
	case key.ID != "":
		part(key.ID)
	case scope == ScopeUser:
		part(key.User)
	case scope == ScopeMember && key.Guild != "":
		part(key.Guild)
		part(key.User)
	case key.User == "":
		part(key.Guild)
	default: // the scope's ID is missing
		name = keytext.Append(append(name, ":@"...), key.User)
	}
	if key.Bucket != "" {
		part(key.Bucket)
	}
	return string(name)
}

func windowSuffix(id string) string { return ":w:" + keytext.Escape(id) }
