package ratelimit

import (
	"context"
	"time"

	"github.com/breather/breather/roles"
)

// A Policy is one layer of a command's limit. A field left at its zero value is
// inherited from the layers below, so the zero Policy is "the default". Fields
// that a later layer may switch off are pointers: write new(true) or new(false).
//
// Most policies fit on one line; see [Parse].
type Policy struct {
	// Off lifts the limit altogether, the ceiling too. Only Roles and RoleStrategy
	// may stand beside it, to limit nobody but those roles.
	Off bool

	// Max is the amount allowed per Interval. The defaults are 10 and a minute.
	// Amounts count to six decimals, and go up to 4 billion.
	Max      float64
	Interval time.Duration
	// Algorithm defaults to [FixedWindow].
	Algorithm Algorithm
	// Scope says who shares a counter, and defaults to [ScopeUser]. With several,
	// a call needs room in each.
	Scope []Scope
	// Burst is a bucket's capacity, and defaults to Max.
	Burst float64
	// BurstFactor multiplies the capacity of any algorithm.
	BurstFactor float64
	// Align starts fixed windows at multiples of Interval since the Unix epoch.
	Align *bool
	// Reset is a cron expression that ends each fixed window, in place of Interval.
	Reset string
	// Timezone is the IANA zone of Reset, and defaults to UTC.
	Timezone string
	// KeepCount makes a fixed window use the same counter whatever its Interval, Reset and
	// Timezone. A running window then keeps its end, and the next has the period then in force.
	KeepCount *bool
	// By splits each counter further, by the call's channel or by one of its options.
	By Split
	// Escalate makes repeated violations cost longer waits.
	Escalate *Escalation

	// Windows replaces the inherited windows; a call needs room in each. A layer
	// that gives Max, Interval, Reset or Burst without it changes only the first
	// inherited window, in its other fields too; Escalate still applies to all.
	Windows []Window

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

	// Roles are layers for callers with a role. They merge with inherited ones.
	Roles []Role
	// RoleStrategy chooses among a caller's roles, and defaults to [roles.Highest].
	RoleStrategy roles.Strategy
	// Upsell makes a denial offer a paid tier that would have allowed the call; see [Engine.Upsell].
	Upsell *bool
	// MissingScope defaults to [MissingCountsUser].
	MissingScope MissingScope

	// Queue makes limited calls of [Engine.Do] wait their turn.
	Queue *Queue
	// Concurrent caps the jobs of [Engine.Do] that run at once, for each user, server
	// or other ID of the first scope, across all processes. new(0) lifts an
	// inherited cap.
	Concurrent *int
	// Refund gives the charge back when a job fails or panics.
	Refund *bool
	// Locked keeps a server's admins from lifting or loosening the limit. It
	// defaults to true if the policy, or that of any of its roles, has a quota: a
	// user, custom or global window with a Reset, or with an Interval of an hour or
	// more. It also defaults to true if Roles has a paid tier, which admins could
	// otherwise give away. If commands that share a Bucket disagree, all of them are locked.
	Locked *bool
	// Shadow counts and reports as usual, but lets denied calls run.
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
