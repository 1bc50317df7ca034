package ratelimit

import (
	"context"
	"time"

	"github.com/breather/breather/roles"
)

// Ever is the Interval of a window that never refills, as in "once ever". That is a fixed
// window of 3,650 days that keeps its count, and only the owner's reset clears it.
const Ever = 3650*24*time.Hour + time.Nanosecond // no other interval has a part of a millisecond

// A Policy is one layer of a command's limit. A field left at its zero value is
// inherited from the layers below, so the zero Policy is "the default". Fields
// that a later layer may switch off are pointers: write new(true) or new(false).
//
// Most policies fit on one line; see [Parse].
type Policy struct {
	// Off lifts the limit altogether, the ceiling too. Only Roles and RoleStrategy
	// may stand beside it, to limit nobody but those roles.
	Off bool

	// Max is the amount allowed per Interval, which may be [Ever]. The defaults are 10 and a minute.
	// Amounts count to six decimals, and go up to 4 billion.
	Max      float64
	Interval time.Duration
	// Algorithm defaults to [FixedWindow].
	Algorithm Algorithm
	// Scope says who shares a counter, and defaults to [ScopeUser]. With several,
	// a call needs room in each.
	Scope []Scope
	// Burst is a bucket's capacity, and defaults to Max.
	// Setting it on a fixed or sliding window is an error, and inheriting it there has no effect.
	Burst float64
	// BurstFactor multiplies the capacity of any algorithm, in any scope. For a tier, use MaxFactor.
	BurstFactor float64
	// Align starts fixed windows at multiples of Interval since the Unix epoch.
	Align *bool
	// Reset is a cron expression that ends each fixed window, in place of Interval.
	// A time that a change of the clocks skips fires when the gap ends, and one that occurs
	// twice fires the first time. A schedule that never fires is an error.
	Reset string
	// Timezone is the IANA zone of Reset, and defaults to UTC.
	Timezone string
	// KeepCount makes a fixed window use the same counter whatever its Interval, Reset and
	// Timezone. A running window then keeps its end, and the next has the period then in force.
	// Setting it under another algorithm is an error, and inheriting it there has no effect.
	KeepCount *bool
	// By splits each counter further, by the call's channel or by one of its options.
	By Split
	// Escalate makes repeated violations cost longer waits.
	Escalate *Escalation

	// Windows replaces the inherited windows; a call needs room in each. A layer
	// that gives Max, Interval, Reset or Burst without it changes only the first
	// inherited window, in its other fields too; Escalate still applies to all.
	Windows []Window

	// MaxFactor multiplies Max and Burst on the caller's own counters. Those are the ones of
	// [ScopeUser] and [ScopeMember], but not the ceiling's or those of a server's override.
	// A factor is from 0.01 to 1,000, and replaces an inherited one. It never starts a new
	// count, and does not decide Locked. Roles are compared with their factors applied.
	MaxFactor float64
	// IntervalFactor multiplies the wait on the same counters. A fixed window's Interval is
	// multiplied and rounded up to a millisecond, and a running window keeps its end. A bucket
	// keeps its capacity, and its refill rate is divided and rounded up to a millionth.
	// It leaves alone a sliding window, and one with Reset, Align or [Ever].
	IntervalFactor float64

	// Cost is what a call takes from each window, and defaults to 1.
	Cost float64
	// CostFunc gives each call's cost in place of Cost. Zero means 1.
	CostFunc func(context.Context, Call) float64
	// KeyFunc gives the key of [ScopeCustom], in place of [Options.KeyFunc].
	KeyFunc func(context.Context, Call) string

	// Use names a limiter to build on. That is a preset, and shares no counters.
	Use string
	// Bucket names the counters, and defaults to the command's path. Commands
	// with the same bucket share them.
	Bucket string
	// Formerly lists the command's earlier names, the oldest first. The counters stay under the
	// oldest, unless there is a Bucket. A call under a former name counts as the command. Grants,
	// overrides and schedules of a former name apply to it, and are listed, replaced and removed
	// under today's name. Subcommands follow their group, also those with a policy of their own.
	//
	// Nothing is moved in the store, so keep the field. A process that still has the old name
	// shares the counters, and the records that were first made under that name.
	//
	// It is an error in the default, a limiter, a role or an override. So is a former name
	// that has a policy, or whose subcommand has one.
	Formerly []string

	// Roles are layers for callers with a role. They merge with inherited ones.
	// One that is named again replaces the inherited one, and takes its place in the order.
	Roles []Role
	// RoleStrategy chooses among a caller's roles, and defaults to [roles.Highest].
	// It compares the rates of their slowest windows, then of the next slowest, and on a tie
	// takes the first. Inherited fields count: a Max of 2 over a second is more than 20/1m.
	RoleStrategy roles.Strategy
	// Upsell makes a denial offer a paid tier that would have allowed the call; see [Engine.Upsell].
	Upsell *bool
	// MissingScope defaults to [MissingCountsUser].
	MissingScope MissingScope

	// Queue makes limited calls wait their turn. Like Concurrent and Refund, it applies
	// to every call that has a [Permit], as those of package bot do, and not to [Engine.Take].
	Queue *Queue
	// Concurrent caps the jobs that run at once, across all processes. new(0) lifts an
	// inherited cap.
	Concurrent *int
	// ConcurrentScope says who shares that cap, and defaults to the first window's first scope.
	// A policy that has both fields has no rate unless a layer gives one.
	ConcurrentScope Scope
	// Refund gives the charge back when a job fails or panics.
	Refund *bool
	// Locked keeps a server's admins from lifting or loosening the limit. It
	// defaults to true if the policy, or that of any of its roles, has a quota: a
	// user, custom or global window with a Reset, or with an Interval of an hour or
	// more, or any window of [Ever]. It also defaults to true if Roles has a paid tier, which admins could
	// otherwise give away. If commands that share a Bucket disagree, all of them are locked.
	Locked *bool
	// Shadow counts and reports as usual, but lets denied calls run.
	// They count on the ceiling, which does not deny them. One that would have queued is
	// reported as denied.
	Shadow *bool
	// OnStoreError defaults to [AllowOnError].
	OnStoreError OnStoreError

	// KeyPrefix replaces the engine's.
	KeyPrefix string
	// Store names one of [Options.Stores].
	Store string
	// Message is this command's denial text; see [Message] for its placeholders.
	Message string

	// ambiguity is set by [Parse] if the line has a number such as 1.000.
	ambiguity error
}

// A Window is one of a policy's several limits. Its fields mean what they do in
// a [Policy], from which it takes those that it leaves unset.
type Window struct {
	// ID names the window's counters, and defaults to w1, w2 and so on. Give one
	// if the windows may be reordered.
	ID          string
	Max         float64
	Interval    time.Duration
	Algorithm   Algorithm
	Scope       []Scope
	Burst       float64
	BurstFactor float64
	Align       *bool
	Reset       string
	Timezone    string
	KeepCount   *bool
	By          Split
	Escalate    *Escalation
}

// window returns the fields that a policy has in common with a window.
func (p *Policy) window() Window {
	return Window{
		Max: p.Max, Interval: p.Interval, Algorithm: p.Algorithm, Scope: p.Scope,
		Burst: p.Burst, BurstFactor: p.BurstFactor, Align: p.Align,
		Reset: p.Reset, Timezone: p.Timezone, KeepCount: p.KeepCount, By: p.By, Escalate: p.Escalate,
	}
}

// setWindow is the reverse of [Policy.window].
func (p *Policy) setWindow(w Window) {
	p.Max = w.Max
	p.Interval = w.Interval
	p.Algorithm = w.Algorithm
	p.Scope = w.Scope
	p.Burst = w.Burst
	p.BurstFactor = w.BurstFactor
	p.Align = w.Align
	p.Reset = w.Reset
	p.Timezone = w.Timezone
	p.KeepCount = w.KeepCount
	p.By = w.By
	p.Escalate = w.Escalate
}

// withoutWindows returns the fields that belong to no window.
func (p Policy) withoutWindows() Policy {
	p.setWindow(Window{})
	p.Windows = nil
	p.ambiguity = nil
	return p
}

func (w *Window) givesRate() bool {
	return w.Max != 0 || w.Interval != 0 || w.Reset != "" || w.Burst != 0
}

// isEmpty reports whether the one-line form has said nothing of the window.
func (w *Window) isEmpty() bool {
	return !w.givesRate() && w.Algorithm == "" && w.Scope == nil && w.KeepCount == nil && w.By == ""
}

// givesRate reports whether the layer says how much is allowed.
func (p *Policy) givesRate() bool {
	w := p.window()
	return w.givesRate() || len(p.Windows) > 0
}

// A Role is the layer for callers who have a role or a tier.
type Role struct {
	// ID is a role's ID, which for @everyone is the server's. For one of the bot's
	// own tiers, which [Options.Tiers] gives, it is "tier:" and the name. For a paid
	// tier, which [Call.SKUs] gives, it is "sku:" and the SKU's ID.
	ID     string
	Policy Policy
}

// Escalation says how repeated violations are punished. Giving one turns
// escalation on; its unset fields are inherited one by one.
//
// Violations are counted for each counter and user. From the After-th on, each
// earns a penalty of Base times Multiplier for every step beyond the first.
//
// A violation is a call that a counter denies while the caller has no penalty. Before it is
// counted, the count returns to zero if ForgetAfter has passed since both the last violation and
// the end of its penalty. Otherwise it goes down by one for each whole Decay since that violation.
//
// These are no violations: a call during a penalty, a look with [Engine.Peek], a denial as busy,
// too costly or unavailable, and whatever happens to a call after it has joined a queue. A call
// that is over its limit and is not let into the queue is one.
type Escalation struct {
	// Off turns inherited escalation off.
	Off bool
	// After defaults to 1.
	After int
	// Base defaults to the wait that the counter imposes anyway.
	Base time.Duration
	// Multiplier defaults to 2.
	Multiplier float64
	// Steps is how many penalties it takes until they stop growing. It defaults to 5.
	Steps int
	// ForgetAfter is how long after the last violation and its penalty the count
	// returns to zero. It defaults to an hour.
	ForgetAfter time.Duration
	// Decay, if set, takes one off the count each time it passes without a violation.
	Decay time.Duration
	// Longest caps a penalty. It defaults to an hour or, with Base, to 30 days.
	Longest time.Duration
}

// Queue says how limited calls wait. Giving one turns queueing on; its unset
// fields are inherited one by one.
//
// A call's turn is forecast from the calls ahead of it. Among more than 64, that forecast may be
// up to a second old. A call with several scopes waits in the queue of the one with the longest
// wait, and moves to the back of another's when that becomes the longest. If another process has
// used the room when its turn comes, it waits again, for at least 250 ms.
//
// After a reset, grant, override or reload, waiting calls are decided again. If the policy has
// lost its queue, one that is still over the limit is denied. A refund, a settlement or a set
// cooldown wakes only the queues of its own counters.
//
// If the store fails, a call waits until its turn, and only then does OnStoreError or a fallback
// decide it. The turn of a call that waits for a slot comes after [Options.LeaseTTL] of errors.
// Closing the engine ends every wait with [ErrClosed].
type Queue struct {
	// Off turns an inherited queue off.
	Off bool
	// Size is how many calls may be waiting or running from one queue. It defaults to 3.
	Size int
	// Timeout is the longest wait. It defaults to 30 seconds, and is at most 14
	// minutes, as Discord allows 15 for an answer.
	Timeout time.Duration
	// Concurrency is how many queued calls run at once. It defaults to the policy's
	// Concurrent, or else to 1.
	Concurrency int
	// Defer acknowledges an interaction when it is queued, and defaults to true.
	// Turn it off for a handler that opens a modal.
	Defer *bool
	// Ephemeral makes the deferral, and so the result, private. It defaults to true.
	Ephemeral *bool
}
