package ratelimit_test

import (
	"strconv"
	"testing"
	"time"
)

func TestPeekSplitKeepsTheLongestWaits(t *testing.T) {
	onStore(t, ping(line("1/10m by option:target")), func(r *rig, s *flakyStore) {
		for n := range 500 {
			r.take(by(ann, aiming(strconv.Itoa(n))), "allowed")
			r.at(time.Duration(n+1) * sec)
		}
		r.must(r.SetCooldown(r.ctx, by(ann, aiming("77")), 30*day))
		asked := s.decided.Load()
		held, err := r.PeekSplit(r.ctx, by(ann))
		r.must(err)
		equal(t, "counters", len(held), 100)
		equal(t, "the first", []any{held[0].Part, held[0].RetryAfter}, []any{77, 30 * day})
		for i, result := range held[1:] {
			equal(t, "the next", result.Part, 499-i)
		}
		equal(t, "it reads in batches", s.decided.Load()-asked < 20, true)

		equal(t, "a fresh count lasts", r.freshCount(by(ann)), 30*day)
		r.take(by(ann, aiming("77")), "allowed")
	})
}
