package ratelimit

import (
	"sync/atomic"
	"time"

	"github.com/breather/breather/internal/boundedmap"
)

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
