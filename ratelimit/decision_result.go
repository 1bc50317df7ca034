package ratelimit

import (
	"strings"
	"time"

	"github.com/breather/breather/ratelimit/internal/keytext"
	"github.com/breather/breather/ratelimit/store"
)

// A Result is one counter's part in a decision.
type Result struct {
	// Key names the counter, as in "rl:user:123:ping", and can be given to [Engine.Reset].
	// It starts with the key prefix and ends with the bucket. A split counter adds ":by:channel:ID"
	// or ":by:option:NAME:VALUE", and then a policy with several windows adds ":w:ID". The private
	// counter of a fresh count is "rl:fresh:SERVER:user:123:ping".
	Key       string
	Scope     Scope
	Algorithm Algorithm
	// By is set if the window is split. Part is then the channel or the option's value that
	// this counter is for. A value of more than 128 bytes is cut, and ends in a digest.
	By   Split
	Part string
	// Window is the window's ID.
	Window string
	// Limit is the counter's capacity.
	Limit float64
	// Interval is zero for a window that ends on a schedule, and [Ever] for one that never refills.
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
	// Ceiling means that it is the owner's limit on all commands together.
	Ceiling bool
	// Override means that it belongs to a server's own limit.
	Override bool
	// AllCommands means that this limit of the server's counts all commands together.
	AllCommands bool
	// Channel is set if this limit of the server's holds only in one channel, thread or category.
	Channel string
	// Liftable means that a server's admins can exempt from it.
	Liftable bool
}

func (d *Decision) result(i int) Result {
	c := new(d.counter(i))
	window := d.policy.windowOf(c)
	whole, part := cutSplit(c.Key())
	r := Result{
		Key:         counterName(whole) + part.suffix(),
		Scope:       scopeOf(whole),
		By:          part.by,
		Part:        part.value,
		Algorithm:   Algorithm(c.Rule.Algorithm),
		Window:      c.Rule.Window,
		Limit:       c.Rule.Capacity.Float(),
		Interval:    c.Rule.Interval.Duration(),
		Remaining:   c.Remaining.Float(),
		Reset:       d.systemTime(c.Reset),
		RetryAfter:  totalWait(c, d.decidedAt).Duration(),
		Violations:  int(c.Violations),
		Personal:    c.Subject.User != "",
		Ceiling:     c.Rule.Origin == store.FromCeiling,
		Override:    isOverride(c.Rule.Origin),
		AllCommands: countsAllCommands(&c.Rule.Series),
		Channel:     overrideChannel(c.Rule.Origin),
		Liftable:    window.liftable,
	}
	if window.period.isEver() {
		r.Interval = Ever
	}
	if window.oneOfSeveral {
		r.Key += windowSuffix(c.Rule.Window)
	}
	if c.PenaltyEnd != 0 {
		r.PenaltyEnd = d.systemTime(c.PenaltyEnd)
	}
	return r
}

// scopeOf is the scope that a counter has in effect: calls without a user
// all count together.
func scopeOf(key store.Key) Scope {
	if key.Subject == (store.Subject{}) {
		return ScopeGlobal
	}
	return Scope(key.Scope)
}

// counterName is the name by which people know a counter that is not split. Each scope has a
// fixed number of parts, and every part is escaped, so no two names are alike.
func counterName(key store.Key) string {
	name := []byte(key.Prefix + "rl")
	part := func(text string) {
		name = append(name, ':')
		if rest, marked := strings.CutPrefix(text, "@"); marked {
			// A leading @ is escaped, because it marks a scope whose ID is missing.
			name = append(name, "%40"...)
			text = rest
		}
		name = keytext.Append(name, text)
	}
	if key.Origin != store.FromPolicy {
		part(string(key.Origin))
	}
	if isOverride(key.Origin) {
		part(key.Guild)
	}
	if isFreshCount(key) {
		part(freshCountKind.name)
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
