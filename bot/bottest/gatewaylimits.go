package bottest

import (
	"slices"
	"time"
)

const (
	identifiesPerDay = 1000
	guildsPerShard   = 2500
)

// Identifies lists when each identify arrived, refused ones included. The times
// follow [Discord.Advance], but not Options.Now.
func (d *Discord) Identifies() []time.Time {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Clone(d.identifies)
}

// countIdentify resets the token if the day's identifies are used up.
func (d *Discord) countIdentify() {
	now := d.limitClock()
	d.identifies = append(d.identifies, now)
	if _, ok := d.dailyIdentifies.take(Rate{Count: identifiesPerDay, Per: 24 * time.Hour}, now); !ok {
		d.tokenReset = true
	}
}

func (d *Discord) acceptsToken(token string) bool {
	return (token == Token || token == TokenWithID) && !d.tokenReset
}

// admitsIdentify charges an identify to the limit of its shard's bucket.
func (d *Discord) admitsIdentify(shard uint64) bool {
	bucket := shard % uint64(d.opts.MaxConcurrency)
	recent := d.recentIdentifies[bucket]
	_, ok := recent.take(d.opts.IdentifyLimit, d.limitClock())
	d.recentIdentifies[bucket] = recent
	return ok
}

func (d *Discord) getGatewayBot(*request) (any, *failure) {
	remaining := identifiesPerDay
	resetAfter := max(d.dailyIdentifies.reset.Sub(d.limitClock()), 0)
	if resetAfter > 0 {
		remaining -= d.dailyIdentifies.used
	}
	return object{
		"url": d.gatewayURL(), "shards": 1 + len(d.guilds)/guildsPerShard,
		"session_start_limit": object{
			"total": identifiesPerDay, "remaining": remaining,
			"reset_after": resetAfter.Milliseconds(), "max_concurrency": d.opts.MaxConcurrency,
		},
	}, nil
}
