package ratelimit

import (
	"cmp"
	"context"
	"errors"
	"math"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/prefetch"
	"github.com/breather/breather/ratelimit/store"
)

// Take decides a call at once and, if it is allowed, charges all its counters in
// one step. It runs nothing, so it knows no queue and no cap on running jobs; for
// those, use [Engine.Do].
//
// A denial is no error, and nor is a failed store: the policy's OnStoreError
// decides, and [Decision.Outage] tells. The error is for an invalid call, an ended
// context or a closed engine.
func (e *Engine) Take(ctx context.Context, call Call) (d Decision, err error) {
	prefetch.Text(call.User) // the store reads it, and it arrives while the call is resolved
	op := e.startEvaluation()
	if err = op.prepare(ctx, &call); err == nil {
		err = op.take(ctx, &call, &d)
	}
	op.end()
	return d, err
}

// Peek gives the outcome and wait that [Engine.Take] would, and the balance as it
// stands. It leaves out a penalty that the call would newly earn, writes nothing
// and causes no event.
func (e *Engine) Peek(ctx context.Context, call Call) (d Decision, err error) {
	op := e.startEvaluation()
	if err = op.prepare(ctx, &call); err == nil {
		op.req.Mode = store.Peek
		err = op.decide(ctx, &call, &d)
	}
	op.end()
	return d, err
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
func (e *Engine) TakePartial(ctx context.Context, call Call) (p Partial, err error) {
	op := e.startEvaluation()
	if err = op.prepare(ctx, &call); err == nil {
		op.req.Step = stepFor(op.cost)
		err = op.take(ctx, &call, &p.Decision)
		p.split(op.cost)
	}
	op.end()
	return p, err
}

func stepFor(cost float64) store.Amount {
	if cost == math.Trunc(cost) {
		return store.One
	}
	return 1
}

// split divides the cost by what the decision's counters were charged.
func (p *Partial) split(cost float64) {
	if p.Outstanding = cost; !p.Decision.Allowed() {
		return
	}
	p.Granted, p.Outstanding = cost, 0
	for _, c := range p.Decision.counters() {
		if c.Divisible() && !p.Decision.Shadow && c.Cost < store.AmountOf(cost) {
			p.Granted = c.Cost.Float()
			p.Outstanding = math.Round((cost-p.Granted)*float64(store.One)) / float64(store.One)
		}
	}
}

// Check is [Engine.Take] for any key under an ad-hoc policy. The policy may use a
// limiter, but the default, roles, exemptions and the ceiling do not apply, and
// whatever its scope says, it counts for the key. It is resolved at every call,
// so declare a command where speed matters.
func (e *Engine) Check(ctx context.Context, key string, policy Policy) (d Decision, err error) {
	if key == "" {
		return d, invalid(errors.New("ratelimit: Check needs a key"))
	}
	t := e.config.Load()
	p, err := compileAdHoc(&t.baseConfig, policy)
	if err != nil {
		return d, invalid(err)
	}
	call := Call{Command: p.path, Key: key}
	op := e.startEvaluation()
	op.config, op.policy, op.reach = t, p, exemptions.None
	if err = op.request(ctx, &call); err == nil {
		op.req.User = boundedKey(key) // so that the key serves its own penalties
		err = op.take(ctx, &call, &d)
	}
	op.end()
	return d, err
}

func compileAdHoc(s *baseConfig, policy Policy) (*compiledPolicy, error) {
	r := &compiler{baseConfig: s}
	d := r.stack(builtIn(), r.layer(policy, LayerCode, fieldPath{}))
	custom := setting[[]Scope]{[]Scope{ScopeCustom}, &source{layer: LayerCode}}
	d.shared.scope = custom
	for i := range d.list.value {
		d.list.value[i].scope = custom
	}
	p := r.compilePolicy(cmp.Or(d.bucket.value, "check"), d, store.FromCheck)
	return p, r.err()
}
