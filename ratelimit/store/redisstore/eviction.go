package redisstore

import (
	"context"
	"strconv"
	"strings"
	"time"
)

const evictionFix = "set maxmemory-policy to noeviction, and give Redis enough memory"

// An evictionReport is what INFO says about a node's evictions. A host may leave out any of it.
type evictionReport struct {
	policy, maxMemory string
	evicted           int64
}

func parseEvictionReport(info string) (report evictionReport) {
	for line := range strings.Lines(info) {
		switch name, value, _ := strings.Cut(strings.TrimSpace(line), ":"); name {
		case "maxmemory_policy":
			report.policy = value
		case "maxmemory":
			report.maxMemory = value
		case "evicted_keys":
			report.evicted, _ = strconv.ParseInt(value, 10, 64) // what is no number gives no warning
		}
	}
	return report
}

func (r evictionReport) mayEvict() bool {
	return r.policy != "" && r.policy != "noeviction" && r.maxMemory != "0"
}

// watchEvictions starts the checks, unless they have started. It is called when Redis has answered.
func (s *Store) watchEvictions() {
	s.evictionsWatched.Do(func() {
		s.spawn(func() {
			reports := map[string]evictionReport{}
			for s.checkEvictions(reports) {
				select {
				case <-time.After(s.evictionCheckEvery):
				case <-s.ctx.Done():
					return
				}
			}
		})
	})
}

// checkEvictions compares each master with its last report. It returns false if Redis
// does not allow the question.
func (s *Store) checkEvictions(reports map[string]evictionReport) (allowed bool) {
	masters, _ := s.masters(s.ctx) // calls report an outage, and the next check asks again
	for _, m := range masters {
		info, err := retryUntil(s.ctx, m.link, time.Now().Add(s.attemptLimit()), forRead, func(ctx context.Context) (string, error) {
			return m.client.Info(ctx).Result()
		})
		if err != nil && !isTemporary(err) {
			s.logger.Info("cannot check whether Redis evicts keys, because it refuses INFO", "error", err)
			return false
		}
		if err == nil {
			s.warnOfEvictions(m.addr, reports, parseEvictionReport(info))
		}
	}
	return true
}

func (s *Store) warnOfEvictions(node string, reports map[string]evictionReport, report evictionReport) {
	last, known := reports[node]
	reports[node] = report
	logger := s.logger.With("policy", report.policy, "fix", evictionFix)
	if node != "" {
		logger = logger.With("node", node)
	}
	if report.mayEvict() && !last.mayEvict() {
		logger.Warn("Redis evicts keys when it is full, and a limit whose counter is evicted starts again", "evicted", report.evicted)
	}
	if known && report.evicted > last.evicted {
		logger.Warn("Redis has evicted keys, so some limits may have started again", "evicted", report.evicted-last.evicted)
	}
}
