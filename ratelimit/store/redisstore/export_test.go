package redisstore

import "time"

// Waiting is how many calls wait for a sender.
func (s *Store) Waiting() int { return len(s.singleQueue.calls) }

// MisjudgeClock puts the store's idea of Redis's time out.
func (s *Store) MisjudgeClock(by time.Duration) {
	s.singleQueue.redisTimeAtStart.Add(by.Milliseconds())
}
