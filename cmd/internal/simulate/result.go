package simulate

import (
	"encoding/json"
	"math"
	"time"

	"github.com/breather/breather/ratelimit"
)

// A Result is the outcome of one line of a trace.
type Result struct {
	At        time.Time
	Operation Operation
	Call      ratelimit.Call
	// Decision is set for a call or a peek.
	Decision ratelimit.Decision
}

// MarshalJSON gives the line that "breather simulate -json" prints.
func (r Result) MarshalJSON() ([]byte, error) {
	d := &r.Decision
	out := struct {
		Outcome    ratelimit.Outcome `json:"outcome"`
		Reason     ratelimit.Reason  `json:"reason,omitempty"`
		RetryAfter int64             `json:"retry_after_ms,omitempty"`
		Remaining  *float64          `json:"remaining,omitempty"`
		Shadow     bool              `json:"shadow,omitempty"`
	}{d.Outcome, d.Reason, d.RetryAfter.Milliseconds(), nil, d.Shadow && d.Outcome == ratelimit.Denied}
	if r.Operation != Call && r.Operation != Peek {
		out.Outcome = "done"
	} else if !math.IsInf(d.Remaining, 0) {
		out.Remaining = &d.Remaining
	}
	return json.Marshal(out)
}
