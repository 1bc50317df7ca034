package ratelimit

import (
	"sync/atomic"
	"time"

	"github.com/breather/breather/internal/boundedmap"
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

type engineStats struct {
	// Each evaluation writes to one shard, and stays mostly on one core, so that
	// cores do not compete for a cache line.
	shards      [32]statsShard
	evaluations atomic.Uint64
	storeErrors atomic.Uint64
}

type statsShard struct {
	_                                     [64]byte
	allowed, denied, exempt, shadowDenied atomic.Uint64
	samples, latency, slowest             atomic.Int64
	violations                            boundedmap.Map[string, *paddedCount]
}

// A paddedCount has a cache line to itself.
type paddedCount struct {
	atomic.Uint64
	_ [56]byte
}

func (s *statsShard) count(d *Decision) {
	switch d.Outcome {
	case Allowed:
		s.allowed.Add(1)
	case Exempt:
		s.exempt.Add(1)
	case Denied:
		s.denied.Add(1)
		if d.Shadow {
			s.shadowDenied.Add(1)
		}
	}
}

func (s *statsShard) addLatency(d time.Duration) {
	s.samples.Add(1)
	s.latency.Add(int64(d))
	for slowest := s.slowest.Load(); int64(d) > slowest && !s.slowest.CompareAndSwap(slowest, int64(d)); {
		slowest = s.slowest.Load()
	}
}

func (s *statsShard) countViolation(path string) {
	count, known := s.violations.Load(path)
	if !known {
		s.violations.Store(path, new(paddedCount))
		count, known = s.violations.Load(path)
	}
	if known {
		count.Add(1)
	}
}
