package ratelimit

import (
	"errors"

	"github.com/breather/breather/ratelimit/store"
)

// warnOfStore logs a store's error, if it is one, at most once in 30 seconds.
// A busy store has a log of its own, so that it does not hide an outage.
func (e *Engine) warnOfStore(err error) {
	switch {
	case errors.Is(err, store.ErrBusy):
		e.busyWarnings.Warn("the limit store is too busy, and calls that it cannot decide in time are denied; "+
			"look for a long transaction or too few connections", err)
	case err != nil:
		e.storeWarnings.Warn("the limit store failed", err)
	}
}
