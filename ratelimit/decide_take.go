package ratelimit

import (
	"cmp"
	"context"
	"errors"
	"math"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit/store"
)

// Take decides a call at once and, if it is allowed, charges all its counters in
// one step. It runs nothing, so it knows no queue and no cap on running jobs; for
// those, use [Engine.Acquire] or [Engine.Do]. A policy that has only such a cap is logged once.
//
// A denial is no error, and nor is a failed store: the policy's OnStoreError
// decides, and [Decision.Outage] tells. The error is for an invalid call, an ended
// context or a closed engine.
func (e *Engine) Take(ctx context.Context, call Call) (d Decision, err error) {
	ev := e.startEvaluation(&call)
	err = ev.prepare(ctx)
	if err == nil {
		err = ev.take(ctx, &d)
	}
	ev.end()
	return d, err
}

// take is decide for a decision that is final, and so is reported.
func (ev *evaluation) take(ctx context.Context, d *Decision) error {
	if err := ev.decide(ctx, d); err != nil {
		return err
	}
	if ev.policy.merged.hasNoRate() {
		ev.warnOfNoRate()
	}
	ev.report(d)
	return nil
}

// warnOfNoRate warns once for each command whose only limit is one that a take ignores.
func (ev *evaluation) warnOfNoRate() {
	p := ev.policy
	if _, warned := ev.engine.warnedOfNoRate.Load(p.path); warned || p.merged.off.value || p.merged.concurrent.value == 0 {
		return
	}
	ev.engine.warnedOfNoRate.Store(p.path, struct{}{})
	ev.engine.logger.Warn(`a call was not limited, because its policy has only "at once", which Take and Check ignore; use Do or Acquire, or add a rate`,
		"command", p.path)
}

// Peek gives the outcome and wait that [Engine.Take] would, and the balance as it
// stands. It leaves out a penalty that the call would newly earn, writes nothing
// and causes no event.
func (e *Engine) Peek(ctx context.Context, call Call) (Decision, error) {
	ev := e.startEvaluation(&call)
	defer ev.end()
	if err := ev.prepare(ctx); err != nil {
		return Decision{}, err
	}
	return ev.decideAs(ctx, store.Peek, 0)
}

// A Partial is the answer to a partial take.
type Partial struct {
	// Decision is a denial only if nothing was granted. Its RetryAfter is then the
	// wait until something would be.
	Decision Decision
	// Granted is the part of the cost that was charged, and Outstanding the rest.
	Granted     float64
	Outstanding float64
}

// TakePartial charges as much of the call's cost as fits every counter, as suits
// bytes or the items of a batch. Of a whole number it grants a whole number.
// The cost may be above the capacity, and the ceiling counts it as one call.
func (e *Engine) TakePartial(ctx context.Context, call Call) (Partial, error) {
	ev := e.startEvaluation(&call)
	defer ev.end()
	if err := ev.prepare(ctx); err != nil {
		return Partial{}, err
	}
	ev.req.Step = stepFor(ev.cost)
	var d Decision
	err := ev.take(ctx, &d)
	return partialOf(d, ev.cost), err
}

// stepFor is the unit in which a cost may be divided: one, or else a millionth.
func stepFor(cost float64) store.Amount {
	if cost == math.Trunc(cost) {
		return store.One
	}
	return 1
}

// partialOf divides the cost by what the decision's counters were charged.
func partialOf(d Decision, cost float64) Partial {
	if !d.Allowed() {
		return Partial{Decision: d, Outstanding: cost}
	}
	p := Partial{Decision: d, Granted: cost}
	for _, c := range d.counters() {
		if c.Divisible() && !d.Shadow && c.Cost < store.AmountOf(cost) {
			p.Granted = c.Cost.Float()
			p.Outstanding = math.Round((cost-p.Granted)*float64(store.One)) / float64(store.One)
		}
	}
	return p
}

// Check is [Engine.Take] for any key under an ad-hoc policy. The policy may use a
// limiter, but the default, roles, exemptions and the ceiling do not apply, and
// whatever its Scope and By say, it counts for the key. It is resolved at every call,
// so declare a command where speed matters.
//
// Give each use its own [Policy.Bucket]. Without one, all policies have the bucket
// "check", so a key's calls under 100/min also count against its 1/min.
func (e *Engine) Check(ctx context.Context, key string, policy Policy) (Decision, error) {
	if key == "" {
		return Decision{}, invalid(errors.New("ratelimit: Check needs a key"))
	}
	config := e.config.Load()
	compiled, err := compileAdHoc(&config.baseConfig, policy)
	if err != nil {
		return Decision{}, invalid(err)
	}
	ev := e.startEvaluation(&Call{Command: compiled.path, Key: key})
	defer ev.end()
	ev.config = config
	ev.policy = compiled
	ev.exemptionReach = exemptions.None
	if err := ev.buildRequest(ctx); err != nil {
		return Decision{}, err
	}
	ev.req.User = boundedKey(key) // penalties belong to a user, and here that is the key
	var d Decision
	err = ev.take(ctx, &d)
	return d, err
}

// compileAdHoc compiles a policy that belongs to no command, with every window counting per key.
func compileAdHoc(base *baseConfig, policy Policy) (*compiledPolicy, error) {
	c := &compiler{baseConfig: base}
	merged := c.stack(builtIn(), c.layer(policy, LayerCode, fieldPath{}))
	custom := setting[[]Scope]{[]Scope{ScopeCustom}, &source{layer: LayerCode}}
	merged.shared.scope = custom
	merged.shared.by = setting[Split]{}
	for i := range merged.list.value {
		merged.list.value[i].scope = custom
		merged.list.value[i].by = setting[Split]{}
	}
	compiled := c.compilePolicy(cmp.Or(merged.bucket.value, "check"), merged, store.FromCheck)
	return compiled, c.err()
}
