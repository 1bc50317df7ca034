package admin

import (
	"slices"
	"time"

	"github.com/breather/breather/ratelimit"
)

// How often a server may reset a command for everyone.
const (
	maxWideResets    = 5
	wideResetMinutes = 10
)

// limitWideReset counts a reset for everyone in a server, and refuses one too many. Such a
// reset makes most stores scan the counters of all servers. The count is in the store, so
// processes share it, and it is not private to the server, so no admin can clear it.
func (t *task) limitWideReset() error {
	if slices.Contains(t.Owners, t.Caller.User) {
		return nil
	}
	limit := ratelimit.Policy{Max: maxWideResets, Interval: wideResetMinutes * time.Minute, Bucket: "server-reset"}
	d, err := t.Engine.Check(t.Detached, t.guild, limit)
	if err != nil || d.Allowed() {
		return err
	}
	return refuse("A server can reset a command for everyone %d times in %d minutes. That is used up %s. You can still reset one member, with `user`.",
		maxWideResets, wideResetMinutes, until(d.Reset))
}
