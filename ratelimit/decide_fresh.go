package ratelimit

import "github.com/breather/breather/ratelimit/store"

func (w *compiledWindow) allowsFreshCount() bool {
	return w.liftable && Scope(w.rule.Scope) == ScopeUser
}

// applyFreshCount makes a window's counter private to the server, if the caller has a fresh count.
func (ev *evaluation) applyFreshCount(window *compiledWindow, counter *store.Counter) {
	counts := &ev.engine.records.Load().freshCounts
	if !window.allowsFreshCount() {
		return
	}
	key := counter.Key()
	key.Guild = ev.call.Guild
	if end, found := counts.of(key.Guild)[key]; found && ev.engine.now().Before(end) {
		counter.Subject = key.Subject
	}
}

// shortenFreshCountWaits ends a denial's wait for a private counter with its fresh count,
// because the call then returns to the shared counter, which has room by that time.
func (ev *evaluation) shortenFreshCountWaits() {
	counts := &ev.engine.records.Load().freshCounts
	if !counts.inUse.Load() {
		return
	}
	for i := range ev.req.Counters {
		c := &ev.req.Counters[i]
		if end, found := counts.of(c.Subject.Guild)[c.Key()]; found {
			left := max(millis(end.Sub(ev.engine.now())), 1)
			c.Wait = min(c.Wait, left)
			c.PenaltyEnd = min(c.PenaltyEnd, ev.req.Now+left)
		}
	}
}
