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
	// Violations counts, by command, the calls that a counter turned away.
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
	var samples, total int64
	for i := range e.stats.shards {
		t := &e.stats.shards[i]
		s.Allowed += t.allowed.Load()
		s.Denied += t.denied.Load()
		s.Exempt += t.exempt.Load()
		s.ShadowDenied += t.shadowDenied.Load()
		for path, count := range t.violations.All {
			s.Violations[path] += count.Load()
		}
		samples, total = samples+t.samples.Load(), total+t.latency.Load()
		s.MaxLatency = max(s.MaxLatency, time.Duration(t.slowest.Load()))
	}
	s.MeanLatency = time.Duration(total / max(samples, 1))
	for _, in := range e.config.Load().stores {
		if reporter, ok := in.(store.Reporter); ok {
			report := reporter.Report()
			s.Counters, s.Bytes, s.Evictions = s.Counters+report.Counters, s.Bytes+report.Bytes, s.Evictions+report.Evictions
			s.Degraded = s.Degraded || report.Degraded
		}
	}
	return s
}

type engineStats struct {
	// Each op writes to one tally, and stays mostly on one core, so that counting
	// does not pass a cache line between cores.
	shards      [32]statsShard
	evaluations atomic.Uint64
	storeErrors atomic.Uint64
}

type statsShard struct {
	_                                     [64]byte
	allowed, denied, exempt, shadowDenied atomic.Uint64
	samples, latency, slowest             atomic.Int64
	violations                            boundedmap.Map[string, *lineCount]
}

// A lineCount has a cache line to itself.
type lineCount struct {
	atomic.Uint64
	_ [56]byte
}

func (t *statsShard) count(d *Decision) {
	switch d.Outcome {
	case Allowed:
		t.allowed.Add(1)
	case Exempt:
		t.exempt.Add(1)
	case Denied:
		if t.denied.Add(1); d.Shadow {
			t.shadowDenied.Add(1)
		}
	}
}

func (t *statsShard) addLatency(d time.Duration) {
	t.samples.Add(1)
	t.latency.Add(int64(d))
	for slowest := t.slowest.Load(); int64(d) > slowest && !t.slowest.CompareAndSwap(slowest, int64(d)); {
		slowest = t.slowest.Load()
	}
}

func (t *statsShard) countViolation(path string) {
	count, known := t.violations.Load(path)
	if !known {
		t.violations.Store(path, new(lineCount))
		count, known = t.violations.Load(path)
	}
	if known {
		count.Add(1)
	}
}
