package admin

import (
	"slices"
	"time"

	"github.com/breather/breather/ratelimit"
)

// Two admin actions make most stores scan the counters of all servers: a reset for
// everyone, and a search for a member's split counters. Each server may do only a few.
const (
	maxWideResets = 5
	maxSearches   = 20
	scanMinutes   = 10
)

// countScan returns the end of the wait if the server has used up its scans. The count is
// in the store, so processes share it. It is not private to the server, so no admin can clear it.
func (t *task) countScan(bucket string, most float64) (freeAt time.Time, err error) {
	if slices.Contains(t.Owners, t.Caller.User) {
		return time.Time{}, nil
	}
	d, err := t.Engine.Check(t.Detached, t.guild, ratelimit.Policy{Max: most, Interval: scanMinutes * time.Minute, Bucket: bucket})
	if err != nil || d.Allowed() {
		return time.Time{}, err
	}
	if d.Reason == ratelimit.ReasonUnavailable {
		return time.Time{}, d.Outage
	}
	return d.Reset, nil
}

// limitWideReset counts a reset for everyone in a server, and refuses one too many.
func (t *task) limitWideReset() error {
	freeAt, err := t.countScan("server-reset", maxWideResets)
	if freeAt.IsZero() {
		return err
	}
	return refuse("A server can reset a command for everyone %d times in %d minutes. That is used up %s. You can still reset one member, with `user`.",
		maxWideResets, scanMinutes, until(freeAt))
}

// limitSearch counts a search for all of the call's split counters, and refuses one too many.
// Those that are private to the member need no scan, and are not counted.
func (t *task) limitSearch(call ratelimit.Call) error {
	why := t.Engine.Explain(t.contextFor(call), call)
	needsScan := func(w ratelimit.Window) bool {
		return isSplit(w) && !slices.Equal(w.Scope, []ratelimit.Scope{ratelimit.ScopeMember})
	}
	if !slices.ContainsFunc(slices.Concat(why.Windows, why.ServerWindows, why.AllCommandsWindows), needsScan) {
		return nil
	}
	return t.countSearch()
}

// searchSplit returns the call's split counters that are in use, unless the server has searched too often.
func (t *task) searchSplit(call ratelimit.Call) ([]ratelimit.Result, error) {
	if err := t.limitSearch(call); err != nil {
		return nil, err
	}
	return t.Engine.PeekSplit(t.contextFor(call), call)
}

// limitFreshCountSearch is limitSearch for a fresh count, which searches only for the
// counters that it can replace: a user's own, under a policy that is enforced and not locked.
func (t *task) limitFreshCountSearch(call ratelimit.Call) error {
	why := t.Engine.Explain(t.contextFor(call), call)
	needsScan := func(w ratelimit.Window) bool {
		return isSplit(w) && slices.Contains(w.Scope, ratelimit.ScopeUser)
	}
	if why.Locked || why.Shadow || !slices.ContainsFunc(why.Windows, needsScan) {
		return nil
	}
	return t.countSearch()
}

func isSplit(w ratelimit.Window) bool { return w.By != "" && w.By != ratelimit.ByNone }

// countSearch counts all of a task's searches as one, so that it is never refused halfway.
func (t *task) countSearch() error {
	if !t.searchCounted {
		t.searchCounted = true
		t.searchError = t.takeSearch()
	}
	return t.searchError
}

// takeSearch uses up one of the server's searches, and refuses one too many.
func (t *task) takeSearch() error {
	freeAt, err := t.countScan("server-search", maxSearches)
	if freeAt.IsZero() {
		return err
	}
	return refuse("A server can look for the cooldowns of single targets or channels %d times in %d minutes. That is used up %s.",
		maxSearches, scanMinutes, until(freeAt))
}
