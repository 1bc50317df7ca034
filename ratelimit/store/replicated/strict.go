package replicated

import (
	"context"
	"slices"

	"github.com/breather/breather/ratelimit/store"
)

// decideStrictly allows a call only after Redis has its charge. That exchange also reads
// every charge that reached Redis earlier. So if two processes race for the last room, the
// later one finds out, refunds its charge and decides again.
//
// It would not be enough to refuse calls during an outage, because no other process would
// know of a charge made just before the outage, or before a crash.
func (s *Store) decideStrictly(ctx context.Context, req *store.Request) error {
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	asked := slices.Clone(req.Counters)
	for {
		if err := s.exchanger.outage(); err != nil {
			return err
		}
		s.replica.decide(req)
		if !req.Charged() || len(req.Counters) == 0 {
			return nil
		}
		err := s.exchanger.await(ctx)
		if err == nil && !s.replica.overCapacity(req.Counters) {
			return nil
		}
		s.replica.refund(req.Counters)
		if req.Lease != nil {
			s.replica.leases.Release(*req.Lease)
		}
		copy(req.Counters, asked) // a partial take has lowered the costs
		if err != nil {
			return err
		}
		s.exchanger.exchangeSoon()
	}
}
