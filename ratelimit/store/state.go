package store

// State is all that a store keeps for a counter. The zero State is an unused
// counter, and so is one whose Expires has passed.
type State struct {
	// Expires is when the window ends, the last charge of a log stops counting,
	// or a bucket is full again.
	Expires Millis
	// Used is the sum of a window's charges. For a bucket it is the tail: what
	// refills in the last millisecond before Expires, times the interval.
	Used Amount
	// Rate is the rate of a bucket's last charge, at which it keeps refilling.
	Rate Amount
	// Epoch changes whenever an unused counter is charged, or a cooldown is set. A
	// refund must have the same epoch, so the refund of a charge from before a
	// reset or a set cooldown does nothing.
	Epoch uint32
	// Log holds a sliding window's charges, oldest first. The arithmetic changes
	// it in place.
	Log []Charge
}

// A Charge is what a sliding window took in one millisecond.
type Charge struct {
	Expires Millis
	Amount  Amount
}

// unusedState is an empty state that is about to be charged.
func unusedState(rule *Rule, epoch uint32) State {
	if rule.isBucket() {
		return State{Rate: rule.Rate, Epoch: epoch}
	}
	return State{Epoch: epoch}
}

// Live reports whether the state has not expired yet.
func (s *State) Live(now Millis) bool { return now < s.Expires }

// Measure returns the room that is left, and how long until cost fits into it.
// The wait is zero if the cost fits now or never will.
func (s *State) Measure(rule *Rule, cost Amount, now Millis) (remaining Amount, wait Millis) {
	if !s.Live(now) {
		return rule.Capacity, 0
	}
	used := s.used(rule, now)
	if mayUse := rule.Capacity - cost; mayUse >= 0 && used > mayUse {
		wait = s.fallsTo(rule, mayUse) - now
	}
	return max(rule.Capacity-used, 0), wait
}

func (s *State) used(rule *Rule, now Millis) Amount {
	switch rule.Algorithm {
	case FixedWindow:
		return s.Used
	case SlidingWindow:
		_, used := s.liveLog(now)
		return used
	default:
		return s.level(rule, now).roundedUp()
	}
}

// fallsTo returns the first instant at which no more than used is in use.
func (s *State) fallsTo(rule *Rule, used Amount) Millis {
	switch rule.Algorithm {
	case FixedWindow:
		return s.Expires
	case SlidingWindow:
		return s.logFallsTo(used)
	default:
		return s.levelFallsTo(rule, used)
	}
}

// Charge adds a cost that fits. If the counter was unused, its Epoch becomes zero.
func (s *State) Charge(rule *Rule, cost Amount, now Millis) {
	if !s.Live(now) {
		*s = State{Log: s.Log[:0]}
	}
	switch rule.Algorithm {
	case FixedWindow:
		s.chargeWindow(rule, cost, now)
	case SlidingWindow:
		s.chargeLog(rule, cost, now)
	default:
		s.chargeBucket(rule, cost, now)
	}
}

// Refund undoes the charge that the counter's reading records, and reports
// whether the state changed. A changed state that is no longer live is to be
// deleted.
func Refund(s *State, charged *Counter, now Millis) bool {
	if !s.Live(now) || s.Epoch != charged.Epoch || now >= charged.Reset {
		return false
	}
	switch charged.Rule.Algorithm {
	case FixedWindow:
		return s.refundWindow(charged)
	case SlidingWindow:
		return s.refundLog(charged)
	default:
		return s.refundBucket(charged, now)
	}
}
