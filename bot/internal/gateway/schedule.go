package gateway

import (
	"errors"
	"time"
)

const (
	// Discord takes one identify in 5 seconds, and resets the token after 1,000 in a
	// day over all shards. A shard may use a burst, and then all share 360 a day.
	identifyGap    = 5 * time.Second
	identifyBurst  = 10
	identifyRefill = 4 * time.Minute

	firstRetry   = time.Second
	longestRetry = 2 * time.Minute
	// stableAfter is how long a new session must last for earlier failures to be forgotten.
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
	// resumeAddress is where a new session is to be resumed.
	resumeAddress string
	ended         time.Time
	err           error
}

// An attempt is how to connect.
type attempt struct {
	resume bool
	// address is where to resume. Empty means the general address.
	address string
	// askAgain means that the general address could not be reached, and may have changed.
	askAgain bool
	// inTurn means that the identify must wait for the shard's turn.
	inTurn bool
}

// A schedule decides when to connect again, where, and whether to resume.
type schedule struct {
	shards int

	resumable     bool
	failures      int
	failedResumes int
	lastIdentify  time.Time
	// refilledAt is when the whole burst of identifies is available again.
	refilledAt time.Time
	// takesTurns is set only once shards are seen to compete, so that one which starts alone never waits.
	takesTurns bool

	resumeAddress string
	// resumesAtGeneral changes whenever a resume cannot reach its address, since either may stay down.
	resumesAtGeneral bool
	generalFailed    bool
}

// attempt says how to make the next connection.
func (s *schedule) attempt() attempt {
	a := attempt{resume: s.resumable, askAgain: s.generalFailed, inTurn: s.takesTurns && !s.resumable}
	if s.resumable && !s.resumesAtGeneral {
		a.address = s.resumeAddress
	}
	return a
}

// noteAddress records whether the attempt's address was reached.
func (s *schedule) noteAddress(o outcome) {
	unreachable := o.sent == 0 && !asksToRetry(o.err)
	if s.attempt().address == "" {
		s.generalFailed = unreachable
	}
	if s.resumable && unreachable {
		s.resumesAtGeneral = !s.resumesAtGeneral
	}
	if o.connected && o.sent == opIdentify {
		s.resumeAddress = o.resumeAddress
		s.resumesAtGeneral = false
	}
}

// next records an outcome, and returns how long to wait before the next connection.
func (s *schedule) next(o outcome) time.Duration {
	s.noteAddress(o)
	refill := identifyRefill * time.Duration(max(s.shards, 1))
	if o.sent == opIdentify {
		// Counting from the answer keeps the gap, however long the identify was on its way.
		s.lastIdentify = o.answered
		if s.refilledAt.Before(o.answered) {
			s.refilledAt = o.answered
		}
		s.refilledAt = s.refilledAt.Add(refill)
	}
	switch {
	case o.connected:
		s.resumable = true
		s.failedResumes = 0
		s.takesTurns = false
	case o.sent == opResume:
		s.failedResumes++
	case o.sent == opIdentify && errors.Is(o.err, errInvalidSession), heldBack(o.err):
		s.takesTurns = true
	}
	if endsSession(o.err) || s.failedResumes >= maxFailedResumes {
		s.resumable = false
	}
	if o.connected && (o.sent == opResume || o.ended.Sub(o.answered) >= stableAfter) {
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
