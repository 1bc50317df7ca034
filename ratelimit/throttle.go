package ratelimit

import (
	"math"
	"sync"
	"time"

	"github.com/breather/breather/ratelimit/internal/clock"
	"github.com/breather/breather/ratelimit/store"
)

// A Throttle is one token bucket on its own, with no engine, store or keys. It
// starts full. It is safe for concurrent use, and needs no closing.
type Throttle struct {
	policy *compiledPolicy
	clock  *clock.Clock

	mu   sync.Mutex
	held [1]store.Held
}

// NewThrottle returns a throttle that holds amount, and refills that much per interval.
func NewThrottle(amount float64, interval time.Duration) (*Throttle, error) {
	if amount == 0 || interval == 0 {
		return nil, Problems{{Message: "a throttle needs an amount and an interval above zero"}}
	}
	// Each take gives its own cost, so the default of 1 need not fit.
	p, err := compileAdHoc(&baseConfig{}, Policy{Max: amount, Interval: interval, Algorithm: TokenBucket, Cost: amount, Bucket: "throttle"})
	if err != nil {
		return nil, err
	}
	return &Throttle{policy: p, clock: clock.New(nil)}, nil
}

// Take takes the cost if all of it fits. A cost of zero only reads the balance,
// and a negative one is denied as [ReasonTooCostly].
func (t *Throttle) Take(cost float64) Decision { return t.decide(store.Request{}, cost) }

// Peek gives the answer that Take would, and takes nothing.
func (t *Throttle) Peek(cost float64) Decision {
	return t.decide(store.Request{Mode: store.Peek}, cost)
}

// TakePartial takes as much of the cost as fits; see [Engine.TakePartial].
func (t *Throttle) TakePartial(cost float64) Partial {
	return partialOf(t.decide(store.Request{Step: stepFor(cost)}, cost), cost)
}

func (t *Throttle) decide(req store.Request, cost float64) Decision {
	counters := [1]store.Counter{{Rule: t.policy.windows[0].rule}}
	switch {
	case cost > 0:
		counters[0].Cost = store.AmountOf(cost)
	case cost == 0:
		req = store.Request{Mode: store.Peek}
	default:
		req = store.Request{}
		counters[0].Cost = store.MaxAmount + 1
	}
	req.Counters = counters[:]
	t.mu.Lock()
	store.Decide(&req, store.Situation{Now: t.clock.Now(), Held: t.held[:]})
	t.mu.Unlock()
	req.ClockAhead = t.clock.Ahead()
	d := Decision{Remaining: math.Inf(1), policy: t.policy}
	d.readAnswer(&req)
	return d
}
