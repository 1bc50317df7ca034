package store

import "context"

// A Settler is a store that can replace a charge with the call's true cost.
type Settler interface {
	// Settle applies the function [Settle] to every counter in one atomic step.
	// The counters are those of an allowed request, with their readings and
	// without the ceiling's. A cost below zero or above [MaxAmount] is an error
	// that changes nothing. The caller asks only once, and does not also ask for
	// a refund. After an error the cost may or may not have been settled, but
	// never twice.
	Settle(ctx context.Context, charged []Counter, cost Amount) error
}

// Settle replaces the charge that the counter's reading records with cost, and
// reports whether the state may have changed. A changed state that is no longer
// live is to be deleted.
//
// A lower cost is a [Refund] of the difference. For a higher one the difference
// is charged now, even past the capacity, and even if the first charge has
// expired or was reset. An unused counter then gets the epoch, as in [Situation].
//
// A counter never holds more than [MaxAmount], and a bucket never more than it
// refills in twice [MaxCooldown]. What does not fit is dropped.
func Settle(s *State, charged *Counter, cost Amount, now Millis, epoch uint32) bool {
	if cost < charged.Cost {
		difference := *charged
		difference.Cost -= cost
		return Refund(s, &difference, now)
	}
	if cost == charged.Cost {
		return false
	}
	rule := charged.Rule
	if !s.Live(now) {
		*s = unusedState(rule, epoch)
	}
	extra := min(cost-charged.Cost, s.roomForDebt(rule, now))
	if extra <= 0 {
		return false
	}
	switch rule.Algorithm {
	case FixedWindow:
		s.chargeWindow(rule, extra, now)
	case SlidingWindow:
		s.chargeLog(rule, extra, now)
	default:
		// The bucket keeps its rate, which may be that of a later call.
		l := s.level(rule, now)
		l.whole += extra
		s.setLevel(rule, l, now)
	}
	return true
}

// roomForDebt is how much more a counter can hold. The bounds keep every number
// below 2^53, and every wait within a [time.Duration].
func (s *State) roomForDebt(rule *Rule, now Millis) Amount {
	most := MaxAmount
	if rule.isBucket() {
		refill, _ := mulAddDiv(int64(2*MaxCooldown), int64(s.Rate), 0, int64(rule.Interval))
		most = min(most, Amount(refill))
	}
	return most - s.used(rule, now)
}
