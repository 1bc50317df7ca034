package ratelimit

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit/internal/split"
	"github.com/breather/breather/ratelimit/store"
)

// An op is the working space for one call on its one way through the engine:
// resolve, exempt, ask the store, report. Ops are pooled, which is what lets a
// request pass through an interface without being allocated.
type evaluation struct {
	engine *Engine
	config *compiledConfig
	policy *compiledPolicy
	reach  exemptions.Reach
	cost   float64
	key    string
	req    store.Request
	// latency is how long the store took, if this call was timed.
	latency time.Duration

	// recent spares a look-up when a command is called again, as in a flood.
	recent lookup

	// serial numbers the op's calls, from a range that no other op has.
	serial uint64
	stats  *statsShard
}

type lookup struct {
	table   *compiledConfig
	path    string
	command *compiledCommand
}

func (e *Engine) newEvaluation() *evaluation {
	n := e.stats.evaluations.Add(1)
	return &evaluation{engine: e, serial: n << 32, stats: &e.stats.shards[n%uint64(len(e.stats.shards))]}
}

func (e *Engine) startEvaluation() *evaluation { return e.evaluations.Get().(*evaluation) }

func (o *evaluation) end() {
	if uint32(o.serial) < math.MaxUint32/2 { // else its range is running out
		o.engine.evaluations.Put(o)
	}
}

// prepare resolves the call under the policies now in force, and fills in its request.
func (o *evaluation) prepare(ctx context.Context, call *Call) error {
	o.resolve(ctx, call)
	o.reach = exemptions.None
	if (len(o.policy.windows) > 0 || o.policy.concurrency != nil) && o.mayExempt() {
		o.reach = o.exemption(ctx, call).Reach
	}
	return o.request(ctx, call)
}

func (o *evaluation) resolve(ctx context.Context, call *Call) {
	e := o.engine
	o.config = e.config.Load()
	if o.recent.table != o.config || o.recent.path != call.Command {
		o.recent = lookup{o.config, call.Command, o.config.command(call.Command)}
	}
	c, server := o.recent.command, e.records.Load().server(call.Guild)
	if o.policy = c.base; len(c.rolePolicies) == 0 && server == nil {
		return
	}
	caller := member{guild: call.Guild, roles: call.Roles}
	if e.opts.Tiers != nil {
		caller.tiers = e.opts.Tiers(ctx, *call)
	}
	if v := c.choose(&caller, e.now); v != nil {
		o.policy = v.compiledPolicy
	}
	if server != nil {
		o.policy = server.policyFor(o.config, o.policy, &caller, e.now)
	}
}

func (o *evaluation) mayExempt() bool {
	return o.config.rules != nil || o.engine.opts.Exempt != nil || o.engine.records.Load().grants.Len() > 0
}

func (o *evaluation) exemption(ctx context.Context, call *Call) exemptions.Exemption {
	e := o.engine
	sources := exemptions.Sources{Rules: o.config.rules, Grants: &e.records.Load().grants, Now: e.now}
	return sources.Find(&exemptions.Caller{
		Command: o.policy.path, User: call.User, Guild: call.Guild,
		Channel: call.Channel, Thread: call.Thread, Category: call.Category,
		Roles: call.Roles, Permissions: call.Permissions,
	}, func() bool { return e.opts.Exempt != nil && e.opts.Exempt(ctx, *call) })
}

// lifts reports whether the caller's exemption reaches a counter or a cap.
func (o *evaluation) lifts(liftable bool) bool {
	return o.reach == exemptions.Everywhere || o.reach == exemptions.InServer && liftable
}

func (o *evaluation) request(ctx context.Context, call *Call) error {
	if o.engine.closed.Load() {
		return ErrClosed
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	p := o.policy
	cost, err := o.costOf(ctx, call)
	if err != nil {
		return err
	}
	if o.key = ""; p.needsCustomKey {
		o.key = boundedKey(o.customKey(ctx, call))
	}
	// Filled in place: building these aside and copying them is a tenth of a call.
	counters, n := slices.Grow(o.req.Counters[:0], len(p.windows))[:len(p.windows)], 0
	for i := range p.windows {
		m, c := &p.windows[i], &counters[n]
		*c = store.Counter{}
		if c.Rule, c.Cost = m.rule, cost; !c.Divisible() {
			if call.SkipCeiling {
				continue
			}
			c.Cost = store.One
		}
		if !o.lifts(m.liftable) && call.subject(&c.Subject, &m.rule.Series, o.key, p) {
			n++
		}
	}
	o.req = store.Request{}
	o.req.Counters, o.req.User, o.req.Strict = counters[:n], call.User, p.denyOnError
	return nil
}

func (o *evaluation) costOf(ctx context.Context, call *Call) (store.Amount, error) {
	p := o.policy
	if o.cost = call.Cost; o.cost == 0 && p.costFunc != nil {
		if o.cost = p.costFunc(ctx, *call); o.cost == 0 {
			o.cost = 1
		}
	}
	switch {
	case o.cost == 0:
		o.cost = p.costNumber
		return p.cost, nil
	case o.cost > 0:
		return store.AmountOf(o.cost), nil
	default:
		return 0, invalid(fmt.Errorf("ratelimit: the cost of %q must be above zero, not %v", p.path, o.cost))
	}
}

func (o *evaluation) customKey(ctx context.Context, call *Call) string {
	switch {
	case call.Key != "":
		return call.Key
	case o.policy.keyFunc != nil:
		return o.policy.keyFunc(ctx, *call)
	case o.engine.opts.KeyFunc != nil:
		return o.engine.opts.KeyFunc(ctx, *call)
	default:
		return ""
	}
}

// take decides a prepared call for good.
func (o *evaluation) take(ctx context.Context, call *Call, d *Decision) error {
	if err := o.decide(ctx, call, d); err != nil {
		return err
	}
	o.report(call, d, 0, d.isViolation())
	return nil
}

// decide is the one decision function: every verb and every waiter ends here. It
// fills in a zero decision.
func (o *evaluation) decide(ctx context.Context, call *Call, d *Decision) error {
	d.Remaining, d.Shadow, d.policy = math.Inf(1), o.policy.shadow, o.policy
	o.serial++
	o.latency = 0
	if len(o.req.Counters) == 0 && o.req.Lease == nil {
		if d.Outcome = Allowed; o.reach != exemptions.None {
			d.Outcome = Exempt
		}
		return nil
	}
	switch err := o.askTimed(ctx); {
	case err == nil:
		if d.record(&o.req); o.req.Charged() {
			d.charge = o.serial
		}
	case ctx.Err() != nil:
		*d = Decision{}
		return ctx.Err()
	case o.policy.denyOnError:
		d.Outcome, d.Reason, d.Outage = Denied, ReasonUnavailable, err
	default:
		d.Outcome, d.Outage = Allowed, err
	}
	if d.Outage != nil {
		o.reportOutage(call, d)
	}
	return nil
}

// askTimed times the store if someone listens, and otherwise now and then:
// reading the clock twice costs a good part of a decision in memory.
func (o *evaluation) askTimed(ctx context.Context) error {
	const sampleOneIn = 64
	if o.serial%sampleOneIn != 1 && !o.engine.subscribers.any() {
		return o.ask(ctx)
	}
	start := time.Now()
	err := o.ask(ctx)
	o.latency = time.Since(start)
	o.stats.addLatency(o.latency)
	return err
}

func (o *evaluation) ask(ctx context.Context) error {
	own := o.engine.store
	if o.policy.store == "" {
		return own.Decide(ctx, &o.req)
	}
	// The ceiling spans all commands, so it stays in the engine's store.
	named := split.Part{Place: o.config.stores[o.policy.store], Lease: true}
	ceiling := split.Part{Place: own}
	for i := range o.req.Counters {
		if o.req.Counters[i].Rule.Origin == store.FromCeiling {
			ceiling.Counters = append(ceiling.Counters, i)
		} else {
			named.Counters = append(named.Counters, i)
		}
	}
	switch {
	case ceiling.Counters == nil:
		return named.Place.Decide(ctx, &o.req)
	case named.Counters == nil && o.req.Lease == nil:
		return own.Decide(ctx, &o.req)
	default:
		return split.Decide(ctx, &o.req, []split.Part{ceiling, named})
	}
}
