package memstore

import "time"

// SimulateClockStep makes the store see the system clock as moved.
func (s *Store) SimulateClockStep(by time.Duration) { s.clock.SimulateStep(by) }
