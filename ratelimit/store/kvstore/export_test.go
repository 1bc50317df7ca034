package kvstore

import "time"

// SimulateClockStep makes the store see the system clock as moved.
func (s *Store) SimulateClockStep(by time.Duration) { s.core.SimulateClockStep(by) }
