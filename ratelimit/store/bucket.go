package store

// A bucket is stored as the instant at which it is full again. It therefore needs
// no refill step, and a clock that steps back only makes it look emptier. The
// amount in use at an earlier instant is
//
//	((Expires - now - 1) * Rate + Used) / Interval
//
// Used is called the tail. It is between 1 and Rate, and keeps the part of the
// amount that rounding to whole milliseconds would lose.

// A level is an amount in use, exactly: whole + part/Interval.
type level struct {
	whole Amount
	part  int64
}

func (l level) roundedUp() Amount {
	if l.part > 0 {
		return l.whole + 1
	}
	return l.whole
}

func (s *State) level(rule *Rule, now Millis) level {
	if !s.Live(now) {
		return level{}
	}
	whole, part := mulAddDiv(int64(s.Expires-now-1), int64(s.Rate), int64(s.Used), int64(rule.Interval))
	return level{Amount(whole), part}
}

// setLevel stores the level that the bucket has at the instant. It refills at s.Rate.
func (s *State) setLevel(rule *Rule, l level, now Millis) {
	millis, tail := mulAddDiv(int64(l.whole), int64(rule.Interval), l.part, int64(s.Rate))
	if tail == 0 {
		millis = millis - 1
		tail = int64(s.Rate)
	}
	s.Expires = now + Millis(millis) + 1
	s.Used = Amount(tail)
}

func (s *State) levelFallsTo(rule *Rule, target Amount) Millis {
	early, _ := mulAddDiv(int64(target), int64(rule.Interval), int64(s.Rate-s.Used), int64(s.Rate))
	return s.Expires - Millis(early)
}

func (s *State) chargeBucket(rule *Rule, cost Amount, now Millis) {
	if s.Live(now) && s.Rate == rule.Rate {
		// This gives the same result as the general case below, with one division
		// instead of two.
		millis, tail := mulAddDiv(int64(cost), int64(rule.Interval), int64(s.Used-1), int64(s.Rate))
		s.Expires = s.Expires + Millis(millis)
		s.Used = Amount(tail + 1)
		return
	}
	l := s.level(rule, now)
	l.whole += cost
	s.Rate = rule.Rate
	s.setLevel(rule, l, now)
}

// refundBucket gives back only the part of the charge that has not refilled by
// itself. Charges refill in the order in which they were made.
//
// A charge refills sooner than its reading says if an earlier one has been refunded,
// and the state has no trace of that. Its own refund can then be too large, by at
// most what those refunds gave back. Refunding less to be safe would leave users
// charged whenever several calls fail in a row.
func (s *State) refundBucket(charged *Counter, now Millis) bool {
	rule := charged.Rule
	afterCharge := State{Expires: charged.Reset, Used: charged.Tail, Rate: rule.Rate}
	owed := afterCharge.level(rule, now)
	if owed.whole >= charged.Cost {
		owed = level{whole: charged.Cost}
	}
	l := s.level(rule, now)
	l.whole, l.part = l.whole-owed.whole, l.part-owed.part
	if l.part < 0 {
		l.whole, l.part = l.whole-1, l.part+int64(rule.Interval)
	}
	if l.roundedUp() <= 0 {
		*s = State{}
	} else {
		s.setLevel(rule, l, now)
	}
	return true
}
