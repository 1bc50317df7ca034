package gateway

import "time"

const (
	// Discord takes one identify in 5 seconds, and resets the token after 1,000 in a
	// day over all shards. A shard may use a burst, and then all share 360 a day.
	identifyGap    = 5 * time.Second
	identifyBurst  = 10
	identifyRefill = 4 * time.Minute

	firstRetry   = time.Second
	longestRetry = 2 * time.Minute
	// stableAfter is how long a connection must last for earlier failures to be forgotten.
	stableAfter = time.Minute
	// maxFailedResumes is how many resumes in a row may fail before the session is given up.
	maxFailedResumes = 3
)

// An outcome is how one connection went.
type outcome struct {
	// sent is opIdentify or opResume, or zero if it failed before it sent either.
	sent opcode
	// answered is when the gateway answered that, or the attempt failed.
	answered time.Time
	// connected reports whether the gateway accepted it.
	connected bool
	ended     time.Time
	err       error
}

// A schedule decides when to connect again, and whether to resume.
type schedule struct {
	shards int

	resumable     bool
	failures      int
	failedResumes int
	lastIdentify  time.Time
	// refilledAt is when the whole burst of identifies is available again.
	refilledAt time.Time
}

// next records an outcome, and returns how long to wait before the next connection.
func (s *schedule) next(o outcome) time.Duration {
	refill := identifyRefill * time.Duration(max(s.shards, 1))
	if o.sent == opIdentify {
		// Counting from the answer keeps the gap, however long the identify was on its way.
		s.lastIdentify = o.answered
		if s.refilledAt.Before(o.answered) {
			s.refilledAt = o.answered
		}
		s.refilledAt = s.refilledAt.Add(refill)
	}
	if o.connected {
		s.resumable = true
		s.failedResumes = 0
	} else if o.sent == opResume {
		s.failedResumes++
	}
	if endsSession(o.err) || s.failedResumes >= maxFailedResumes {
		s.resumable = false
	}
	if o.connected && o.ended.Sub(o.answered) >= stableAfter {
		s.failures = 0
	}

	var wait time.Duration
	if s.failures > 0 {
		wait = min(firstRetry<<min(s.failures-1, 10), longestRetry)
	}
	s.failures++
	if !s.resumable {
		afterGap := s.lastIdentify.Add(identifyGap).Sub(o.ended)
		afterRefill := s.refilledAt.Add(-(identifyBurst - 1) * refill).Sub(o.ended)
		wait = max(wait, afterGap, afterRefill)
	}
	return wait
}
