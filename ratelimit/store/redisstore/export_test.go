package redisstore

import "time"

// Senders is how many goroutines send calls to one node.
const Senders = senders

// Waiting is how many calls wait for a sender.
func (s *Store) Waiting() int { return len(s.singleQueue.calls) }

// MisjudgeClock puts the store's idea of Redis's time out.
func (s *Store) MisjudgeClock(by time.Duration) {
	s.singleQueue.redisTimeAtStart.Add(by.Milliseconds())
}

// CheckEvictionsEvery must be called before the store's first operation.
func (s *Store) CheckEvictionsEvery(pause time.Duration) { s.evictionCheckEvery = pause }

// SkipEvictionChecks keeps INFO from taking the connection that a test has warmed.
func (s *Store) SkipEvictionChecks() { s.evictionsWatched.Do(func() {}) }
