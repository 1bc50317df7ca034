package store

import (
	"cmp"
	"slices"
)

// shortLog is the length up to which a log is moved to the start of its array.
// For a short log, that is cheaper than allocating when the array's end is reached.
const shortLog = 32

// liveLog returns the charges that still count, and their sum.
func (s *State) liveLog(now Millis) ([]Charge, Amount) {
	log, used := s.Log, s.Used
	for len(log) > 0 && log[0].Expires <= now {
		log, used = log[1:], used-log[0].Amount
	}
	return log, used
}

func (s *State) logFallsTo(target Amount) Millis {
	used := s.Used
	for _, charge := range s.Log {
		used -= charge.Amount
		if used <= target {
			return charge.Expires
		}
	}
	return s.Expires
}

func (s *State) chargeLog(rule *Rule, cost Amount, now Millis) {
	log, used := s.liveLog(now)
	if len(log) <= shortLog {
		log = append(s.Log[:0], log...)
	}
	// A clock that has stepped back must not put the log out of order.
	expires := max(now+rule.Interval, s.Expires)
	if last := len(log) - 1; last >= 0 && log[last].Expires == expires {
		log[last].Amount += cost
	} else {
		log = append(log, Charge{Expires: expires, Amount: cost})
	}
	s.Log = log
	s.Used = used + cost
	s.Expires = expires
}

func (s *State) refundLog(charged *Counter) bool {
	i, found := slices.BinarySearchFunc(s.Log, charged.Reset, func(c Charge, expires Millis) int {
		return cmp.Compare(c.Expires, expires)
	})
	if !found {
		return false
	}
	amount := min(charged.Cost, s.Log[i].Amount)
	s.Used -= amount
	s.Log[i].Amount -= amount
	if s.Log[i].Amount == 0 {
		s.Log = slices.Delete(s.Log, i, i+1)
	}
	if len(s.Log) == 0 {
		*s = State{}
	} else {
		s.Expires = s.Log[len(s.Log)-1].Expires
	}
	return true
}
