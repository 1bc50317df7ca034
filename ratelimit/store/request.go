package store

import "strings"

// Mode says what a request may write.
type Mode uint8

const (
	// Take charges every counter and takes the lease if the call is allowed,
	// and records its violations if it is not.
	Take Mode = iota
	// Peek writes nothing.
	Peek
	// Refuse is for a call that is turned away whatever the verdict: it records
	// violations as Take does, but never charges or takes the lease.
	Refuse
)

// A Verdict is a store's answer. Where several apply, the greatest is given.
type Verdict uint8

const (
	// Allowed means that nothing stands in the way.
	Allowed Verdict = iota
	// Busy means that the lease has no free slot.
	Busy
	// Limited means that a counter lacks room.
	Limited
	// Penalized means that an earlier penalty still holds.
	Penalized
	// TooCostly means that a cost is above its counter's capacity.
	TooCostly
)

// A Request asks a store to decide one call. The store writes its answer into it.
type Request struct {
	Mode Mode
	// Counters all have different keys.
	Counters []Counter
	// User is the caller, whose violations are counted. If it is empty, none are.
	User string
	// Patience is the longest that the call may wait in a wait queue. A counter
	// whose wait is no longer than this denies without recording a violation,
	// because the call may still be queued.
	Patience Millis
	// Step, if set, makes the take partial: the cost of every counter but the
	// ceiling's is lowered to the greatest multiple of Step that fits them all,
	// and at least Step.
	Step Amount
	// Lease, if set, must have a free slot too.
	Lease *Lease
	// Strict forbids an answer from a fallback.
	Strict bool
	// Fresh forbids an answer from a cache of denials. A queued call needs it,
	// because another process may just have made room.
	Fresh bool
	// WantStates asks for Answer.States.
	WantStates bool

	Answer
}

// An Answer is the part of a request that the store writes, together with each
// counter's [Reading].
type Answer struct {
	Verdict Verdict
	// Now is the store's clock at the decision.
	Now Millis
	// ClockAhead is how far Now is ahead of the system clock, in a store that kept
	// its time when that was set back. The engine subtracts it from the instants
	// that it reports. Other stores leave it zero.
	ClockAhead Millis
	// States holds a private copy of each counter's state, if the request
	// wanted them and charged nothing. A wait queue estimates its waits from them.
	States []State
	// Outage is the error that made a fallback answer in the primary's place.
	Outage error
}

// A Counter is one rule applied to one [Subject].
type Counter struct {
	Rule    *Rule
	Subject Subject
	// Cost is positive. A partial take lowers it.
	Cost Amount

	Reading
}

// Key identifies the counter.
func (c *Counter) Key() Key { return Key{Series: c.Rule.Series, Subject: c.Subject} }

// Divisible reports whether a partial take may lower the counter's cost. It may not for
// a counter of calls over all commands: the ceiling's, or an override's that has no bucket.
func (c *Counter) Divisible() bool {
	ofAllCommands := c.Rule.Bucket == "" && strings.HasPrefix(string(c.Rule.Origin), string(FromOverride))
	return c.Rule.Origin != FromCeiling && !ofAllCommands
}

// A Reading is the store's answer for one counter. After a charge it is also
// the record of that charge, which a refund needs.
type Reading struct {
	// Remaining is the room that is left, after any charge.
	Remaining Amount
	// Wait is how long until the cost fits, whatever the penalty. It is zero if
	// the cost fits now or never will.
	Wait Millis
	// Reset is when the counter will be unused again; now, if it is.
	Reset Millis
	// PenaltyEnd is when the user's penalty ends, or zero if none holds.
	PenaltyEnd Millis
	// Violations is the user's count, after forgetting and decay.
	Violations int32
	// Epoch and Tail are [State.Epoch] and a bucket's [State.Used] after a
	// charge. Only the store that wrote them reads them.
	Epoch uint32
	Tail  Amount
	// Violated means that this request recorded a violation.
	Violated bool
	// Fallback means that a fallback answered, and holds any charge.
	Fallback bool
}

// A Lease is one of a limited number of slots. It expires unless it is renewed,
// so the slots of a process that has crashed become free.
type Lease struct {
	// Key names the set of slots. Leases and counters never share state.
	Key   Key
	Slots int
	// Holder is unique to one call.
	Holder string
	// TTL is how long the lease holds: at t+TTL it has expired.
	TTL Millis
}

// Escalates reports whether the request keeps violations for the counter.
func (r *Request) Escalates(c *Counter) bool { return c.Rule.Escalation != nil && r.User != "" }

// ViolationsKey identifies the requesting user's violations of the counter.
func (r *Request) ViolationsKey(c *Counter) Key {
	return Key{Series: c.Rule.Series, Subject: c.Subject, Offender: r.User}
}

// Charged reports whether the answered request charged its counters and took
// its lease.
func (r *Request) Charged() bool { return r.Mode == Take && r.Verdict == Allowed }
