package ratelimit

import (
	"time"

	"github.com/breather/breather/internal/duration"
)

// A DeniedError is a denial for code that reports by error. Find it with errors.As.
type DeniedError struct {
	Decision Decision
}

var denialTexts = map[Reason]string{
	ReasonLimit:        "the limit is used up",
	ReasonPenalty:      "a penalty for earlier violations still holds",
	ReasonTooCostly:    "the call costs more than the limit can ever allow",
	ReasonBusy:         "too many calls are running at once",
	ReasonQueueFull:    "the queue is full",
	ReasonQueueTimeout: "the call's turn would come too late",
	ReasonUnavailable:  "the store is unavailable",
}

// Error gives the reason, and the wait if waiting helps.
func (e *DeniedError) Error() string {
	text := "rate limited"
	if why, known := denialTexts[e.Decision.Reason]; known {
		text += ": " + why
	}
	wait := e.Decision.RetryAfter
	if wait <= 0 {
		return text
	}
	if wait > time.Second {
		wait = (wait + time.Second - 1).Truncate(time.Second)
	}
	return text + "; retry in " + duration.Format(wait)
}
