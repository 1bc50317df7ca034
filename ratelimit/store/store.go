package store

import (
	"context"
	"errors"
	"slices"
)

// ErrBusy is what a store wraps in its error when an operation ran out of time waiting
// for a lock or a connection, while the back end was answering. That is no outage: the
// engine denies the call as unavailable whatever its policy says of store errors, and
// no fallback answers it.
var ErrBusy = errors.New("the store is busy")

// A Store keeps counters, penalties, leases and records. It is safe for
// concurrent use. This interface never grows: further abilities are optional
// interfaces, such as [Settler], [CooldownSetter], [Copier] and [Reporter].
type Store interface {
	// Decide answers the request in one atomic step, exactly as the function
	// [Decide] does, and writes the answer into it. It keeps no reference to
	// the request. After an error the charge may or may not have been made,
	// but never twice.
	Decide(ctx context.Context, req *Request) error

	// Refund undoes the charges that an allowed request left in these
	// counters, as the function [Refund] does. The caller asks only once.
	Refund(ctx context.Context, charged []Counter) error

	// Renew makes the lease last its TTL from now, even if it had expired.
	Renew(ctx context.Context, lease Lease) error

	// Release frees the lease's slot. Releasing twice is harmless.
	Release(ctx context.Context, lease Lease) error

	// Reset deletes the counters and violations that the filter matches. It
	// leaves leases and records alone.
	Reset(ctx context.Context, filter Filter) (Cleared, error)

	Records
}

// A Filter selects keys for a reset. A key must meet every field that is set.
type Filter struct {
	// Prefixes are the key prefixes to look under. With none, nothing matches.
	Prefixes []string
	// User selects the user's own counters, and their violations of any counter.
	User string
	// Guild selects the counters that are private to one server.
	Guild string
	// Match, if set, is a further test. It must be quick, and safe for concurrent use.
	Match func(Key) bool
}

// Matches reports whether the filter selects the key.
func (f Filter) Matches(key Key) bool {
	return (f.User == "" || f.User == key.User || f.User == key.Offender) &&
		(f.Guild == "" || f.Guild == key.Guild) &&
		slices.Contains(f.Prefixes, key.Prefix) &&
		(f.Match == nil || f.Match(key))
}

// Cleared is what a reset deleted, leaving out what had expired anyway.
type Cleared struct {
	Counters int
	// Violations counts histories: one for each counter and user.
	Violations int
}

// A Reporter is a store that can describe itself without a round trip.
type Reporter interface {
	Report() Report
}

// A Report is a store's description of itself. What it cannot tell is zero.
type Report struct {
	// Counters is how many counters and violation histories it holds.
	Counters int
	// Bytes is roughly the memory or disk space that they take.
	Bytes int64
	// Evictions counts the live counters that it dropped to stay under a cap.
	Evictions uint64
	// Degraded means that it is deciding without its primary back end.
	Degraded bool
}
