package replicated

import (
	"context"
	"slices"

	"github.com/breather/breather/ratelimit/store"
)

// decideStrictly lets a charge stand only once Redis has it. That exchange also
// brings every charge that got there first, so of two processes that race for
// the last of a limit, the later one finds out, takes its charge back and asks
// again. Refusing during an outage would not be enough: a charge made just
// before one, or before a crash, would be known to nobody else.
func (s *Store) decideStrictly(ctx context.Context, req *store.Request) error {
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	asked := slices.Clone(req.Counters)
	for {
		if err := s.exchanger.outage(); err != nil {
			return err
		}
		if s.table.decide(req); !req.Charged() || len(req.Counters) == 0 {
			return nil
		}
		err := s.exchanger.await(ctx)
		if err == nil && !s.table.overdrawn(req.Counters) {
			return nil
		}
		s.table.refund(req.Counters)
		if req.Lease != nil {
			s.table.leases.Release(*req.Lease)
		}
		copy(req.Counters, asked) // a partial take has lowered the costs
		if err != nil {
			return err
		}
		s.exchanger.nudge()
	}
}
