package bottest

import (
	"net/http"
	"time"
)

// Ban blocks the bot's IP address for a time, as Discord does after 10,000 answers
// of 401, 403 or 429 in ten minutes. Every REST request then gets a 429 with a
// Retry-After header, and with no retry_after in its body.
func (d *Discord) Ban(duration time.Duration) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.bannedUntil = d.limitClock().Add(duration)
}

func (d *Discord) checkBan(r *request) *failure {
	d.mu.Lock()
	defer d.mu.Unlock()
	left := d.bannedUntil.Sub(d.limitClock())
	if left <= 0 {
		return nil
	}
	setRetryAfter(r.header, left)
	return refuse(http.StatusTooManyRequests, 0, "You are being blocked from accessing our API temporarily.")
}

// countInvalid starts a ban of an hour after too many invalid requests.
func (d *Discord) countInvalid(status int) {
	if status != http.StatusUnauthorized && status != http.StatusForbidden && status != http.StatusTooManyRequests {
		return
	}
	const limit = 10_000
	now := d.limitClock()
	d.invalidRequests.take(Rate{Count: limit, Per: 10 * time.Minute}, now)
	if d.invalidRequests.used == limit && !now.Before(d.bannedUntil) {
		d.bannedUntil = now.Add(time.Hour)
	}
}
