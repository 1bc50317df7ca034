package replicated

import (
	"context"
	"fmt"
	"slices"

	"github.com/breather/breather/ratelimit/store"
)

var errRace = fmt.Errorf("replicated: another process wanted the same room at the same time: %w", store.ErrBusy)

// A strictCharge is judged by the exchange that sends it, before the next one starts. So it
// gives way only to charges that reached Redis earlier, and two processes never both give way.
type strictCharge struct {
	counters []store.Counter
	round    *round
	// overCapacity is set when the round is done.
	overCapacity bool
}

// decideAndJoin decides a request, and returns its charge if it has made one.
func (x *exchanger) decideAndJoin(req *store.Request) *strictCharge {
	x.starting.Lock()
	defer x.starting.Unlock()
	x.replica.decide(req)
	if !req.Charged() || len(req.Counters) == 0 {
		return nil
	}
	charge := &strictCharge{counters: slices.Clone(req.Counters), round: x.next.Load()}
	charge.round.charges = append(charge.round.charges, charge)
	return charge
}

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
		charge := s.exchanger.decideAndJoin(req)
		if charge == nil {
			return nil
		}
		err := s.exchanger.awaitRound(ctx, charge.round)
		if err == nil && !charge.overCapacity {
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
		if charge.round.roundTrips > 1 {
			// The later ones may have read a later charge, whose process gives way too.
			return errRace
		}
	}
}
