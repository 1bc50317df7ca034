package fallback

import (
	"context"

	"github.com/breather/breather/ratelimit/store"
)

// probe tests whether the primary could serve a call like the sample, which is a
// peek. A read is not enough, because a full or read-only store still answers
// reads. So it also charges counters of its own, and refunds them.
func (s *Store) probe(ctx context.Context, sample *store.Request) error {
	if err := s.askPrimary(ctx, sample); err != nil {
		return err
	}
	write := &store.Request{Strict: true}
	for _, c := range sample.Counters {
		write.Counters = append(write.Counters, probeCounter(c.Key(), c.Rule.Interval, c.Rule.Schedule))
	}
	if lease := sample.Lease; lease != nil {
		key := lease.Key
		key.Origin += "-lease" // a lease may have the same key as a counter
		write.Counters = append(write.Counters, probeCounter(key, lease.TTL, nil))
	}
	if err := s.askPrimary(ctx, write); err != nil || !write.Charged() {
		return err
	}
	return s.Refund(ctx, write.Counters)
}

// probeCounter returns a counter that no call uses and that is never full. It
// keeps the key's prefix, which may be all that the primary permits, and its IDs,
// which choose the node of a Cluster. It keeps the period too, because a store may
// write only long limits to its disk at once.
func probeCounter(key store.Key, interval store.Millis, schedule store.Schedule) store.Counter {
	series := key.Series
	series.Origin = "probe-" + series.Origin + "-" + store.Origin(series.Algorithm)
	series.Algorithm = store.FixedWindow
	limit := store.Limit{Capacity: store.MaxAmount, Interval: interval, Schedule: schedule}
	return store.Counter{Rule: store.NewRule(series, limit), Subject: key.Subject, Cost: store.One}
}
