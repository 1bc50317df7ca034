package split

import (
	"context"
	"errors"

	"github.com/breather/breather/ratelimit/store"
)

// A PartialOutage is the error of a request that some places could not answer, and that
// the others allow. It is given only for a call that runs in spite of an outage.
type PartialOutage struct {
	Err error
	// Taken is what the places that answered hold for the call. It is empty after a peek.
	Taken Taken
}

func (p *PartialOutage) Error() string { return p.Err.Error() }

func (p *PartialOutage) Unwrap() error { return p.Err }

// PartialOf returns nil if err is no [PartialOutage].
func PartialOf(err error) *PartialOutage {
	partial, _ := errors.AsType[*PartialOutage](err)
	return partial
}

// Taken is the counters that a call was charged, and the lease that it took.
type Taken struct {
	Counters []store.Counter
	Lease    *store.Lease
}

// GiveBack refunds and releases, even if the caller has stopped waiting.
func (t Taken) GiveBack(ctx context.Context, place Place) (failed error) {
	ctx = context.WithoutCancel(ctx)
	if len(t.Counters) > 0 {
		failed = place.Refund(ctx, t.Counters)
	}
	if t.Lease != nil {
		failed = errors.Join(failed, place.Release(ctx, *t.Lease))
	}
	return failed
}
