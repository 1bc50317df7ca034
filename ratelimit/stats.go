package ratelimit

import (
	"time"

	"github.com/breather/breather/ratelimit/store"
)

// Stats is a snapshot of what an engine has done in this process.
type Stats struct {
	// Allowed, Denied and Exempt count calls by outcome.
	Allowed uint64
	Denied  uint64
	Exempt  uint64
	// ShadowDenied counts those of the denied calls that a shadow policy let run.
	ShadowDenied uint64
	// Violations counts, by command, the calls that a counter denied.
	Violations  map[string]uint64
	StoreErrors uint64
	// Queued is how many calls hold a place in a queue now.
	Queued int

	// Counters, Bytes and Evictions are summed over the stores that can tell
	// without a round trip: live counters, their approximate size, and those
	// dropped at a cap.
	Counters  int
	Bytes     int64
	Evictions uint64
	// Degraded means that a store is deciding without its primary back end.
	Degraded bool

	// MeanLatency and MaxLatency are the store's time, over a sample of decisions.
	MeanLatency time.Duration
	MaxLatency  time.Duration
}

// Stats returns a snapshot. It may walk a store in memory, so it is for a
// dashboard and not for every call.
func (e *Engine) Stats() Stats {
	s := Stats{Violations: map[string]uint64{}, StoreErrors: e.stats.storeErrors.Load(), Queued: e.queue.Len()}
	var samples, totalLatency int64
	for i := range e.stats.shards {
		shard := &e.stats.shards[i]
		s.Allowed += shard.allowed.Load()
		s.Denied += shard.denied.Load()
		s.Exempt += shard.exempt.Load()
		s.ShadowDenied += shard.shadowDenied.Load()
		for path, count := range shard.violations.All {
			s.Violations[path] += count.Load()
		}
		samples += shard.samples.Load()
		totalLatency += shard.latency.Load()
		s.MaxLatency = max(s.MaxLatency, time.Duration(shard.slowest.Load()))
	}
	s.MeanLatency = time.Duration(totalLatency / max(samples, 1))
	for _, named := range e.config.Load().stores {
		if reporter, ok := named.(store.Reporter); ok {
			report := reporter.Report()
			s.Counters += report.Counters
			s.Bytes += report.Bytes
			s.Evictions += report.Evictions
			s.Degraded = s.Degraded || report.Degraded
		}
	}
	return s
}
