package wording

import (
	"slices"
	"time"

	"github.com/breather/breather/ratelimit"
)

// IsUsedUp reports whether a counter that never refills holds a call, so that a countdown
// would be of no use. A set cooldown can give such a counter an end that is worth showing.
func IsUsedUp(r ratelimit.Result) bool {
	const year = 365 * 24 * time.Hour
	return r.Interval == ratelimit.Ever && r.RetryAfter > year
}

// AnyUsedUp reports whether such a counter is why the call is denied.
func AnyUsedUp(d ratelimit.Decision) bool {
	return d.RetryAfter > 0 && slices.ContainsFunc(d.Results(), IsUsedUp)
}
