package store

func (s *State) chargeWindow(rule *Rule, cost Amount, now Millis) {
	if s.Used == 0 {
		s.Expires = rule.windowEnd(now)
	}
	s.Used += cost
}

// windowEnd is when a fixed window that is first used now ends.
func (l *Limit) windowEnd(now Millis) Millis {
	switch {
	case l.Schedule != nil:
		return Millis(l.Schedule.Next(now.Time()).UnixMilli())
	case l.Align:
		return now - now%l.Interval + l.Interval
	default:
		return now + l.Interval
	}
}

func (s *State) refundWindow(charged *Counter) bool {
	if s.Expires != charged.Reset {
		return false
	}
	s.Used -= charged.Cost
	if s.Used <= 0 {
		*s = State{}
	}
	return true
}
