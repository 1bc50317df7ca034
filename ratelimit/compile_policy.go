package ratelimit

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/breather/breather/internal/cron"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/roles"
)

// A plan is a policy with every layer applied, in the form that a call needs. It
// never changes, and a call through it parses nothing.
type compiledPolicy struct {
	// meters is empty if the call is not limited.
	windows []compiledWindow

	cost           store.Amount
	costFunc       func(context.Context, Call) float64
	keyFunc        func(context.Context, Call) string
	needsCustomKey bool // a meter or the slots need the custom key
	hasQueue       bool // a meter or the slots have a queue
	skipMissing    bool
	denyOnError    bool
	shadow         bool
	store          string
	concurrency    *concurrencyCap

	path string
	role string
	// draft is the owner's policy, and override a server's, if one applies.
	merged   *mergedPolicy
	override *mergedPolicy
}

// A meter is one window under one scope. Each gives a call one counter.
type compiledWindow struct {
	rule  *store.Rule
	queue *mergedQueue
	// liftable means that a server's admins may exempt from it and reset it.
	liftable bool
	// oneOfSeveral means that its name needs the window's ID.
	oneOfSeveral bool
}

// slots is a cap on running jobs.
type concurrencyCap struct {
	series   store.Series
	slots    int
	queue    *mergedQueue
	liftable bool
}

// meterOf returns the meter that gave a counter.
func (p *compiledPolicy) windowOf(c *store.Counter) *compiledWindow {
	return &p.windows[slices.IndexFunc(p.windows, func(m compiledWindow) bool { return m.rule == c.Rule })]
}

func (p *compiledPolicy) add(meters ...compiledWindow) {
	for _, m := range meters {
		p.windows = append(p.windows, m)
		p.note(m.rule.Scope, m.queue)
	}
}

func (p *compiledPolicy) setConcurrency(s *concurrencyCap) {
	if p.concurrency = s; s != nil {
		p.note(s.series.Scope, s.queue)
	}
}

// note records what a meter or the slots ask of each call.
func (p *compiledPolicy) note(scope store.Scope, queue *mergedQueue) {
	p.needsCustomKey = p.needsCustomKey || Scope(scope) == ScopeCustom
	p.hasQueue = p.hasQueue || queue != nil && !p.shadow
}

// bucket is the name that the plan's counters go by.
func (p *compiledPolicy) bucket() string { return cmp.Or(p.merged.bucket.value, p.path) }

// newPlan returns the plan for a draft, as yet without meters.
func newCompiledPolicy(path string, d *mergedPolicy) *compiledPolicy {
	cost := store.AmountOf(d.cost.value.amount)
	return &compiledPolicy{
		cost:        cost,
		costFunc:    d.cost.value.function,
		keyFunc:     d.keyFunc.value,
		skipMissing: d.missingScope.value == MissingSkips,
		denyOnError: d.onStoreError.value == DenyOnError,
		shadow:      d.shadow.value,
		store:       d.store.value,
		path:        path,
		merged:      d,
	}
}

// plan compiles a finished draft. Only the bot's own policies get the ceiling and slots.
func (r *compiler) compilePolicy(path string, d mergedPolicy, origin store.Origin) *compiledPolicy {
	p := newCompiledPolicy(path, &d)
	if d.off.value {
		return p
	}
	series := store.Series{Prefix: r.prefixFor(&d), Origin: origin, Bucket: p.bucket()}
	var queue *mergedQueue
	if d.queue.on.value {
		queue = &d.queue
	}
	liftable := func(scope Scope) bool {
		return origin == store.FromOverride || origin == store.FromPolicy && !d.locked.value && scope != ScopeGlobal
	}
	windows := d.windows()
	for _, w := range windows {
		r.checkWindow(&d, &w)
		limit, period, err := w.limit()
		r.check(latest(w.period.from).at, err)
		for _, scope := range scopesFor(origin, w.scope.value) {
			series := series
			series.Scope, series.Window = store.Scope(scope), w.id
			series.Algorithm, series.Period = store.Algorithm(w.algorithm.value), period
			p.add(compiledWindow{store.NewRule(series, limit), queue, liftable(scope), len(windows) > 1})
		}
	}
	if origin != store.FromPolicy {
		return p
	}
	for _, m := range r.ceiling {
		m.queue = queue
		p.add(m)
	}
	if count := d.concurrent.value; count > 0 {
		series.Scope = store.Scope(d.firstScope())
		p.setConcurrency(&concurrencyCap{series, count, queue, liftable(d.firstScope())})
	}
	return p
}

// scopesFor keeps an override's counters inside its server.
func scopesFor(origin store.Origin, wanted []Scope) (kept []Scope) {
	if origin != store.FromOverride {
		return wanted
	}
	for _, scope := range wanted {
		if scope == ScopeUser {
			scope = ScopeMember
		}
		if scope != ScopeGlobal {
			kept = append(kept, scope)
		}
	}
	return distinct(kept)
}

// A command is the plans that one path may come to, depending on roles.
type compiledCommand struct {
	path         string
	base         *compiledPolicy
	rolePolicies []*rolePolicy
}

// A variant is a command's plan for one role.
type rolePolicy struct {
	*compiledPolicy
	// listedBy is the layer that listed the role.
	listedBy Layer
	// rates is of no use if a window is scheduled, as its length then varies.
	rates     roles.Rates
	scheduled bool
}

func (r *compiler) compileCommand(path string, d mergedPolicy, origin store.Origin) *compiledCommand {
	c := &compiledCommand{path: path, base: r.compilePolicy(path, d, origin)}
	for _, role := range d.roles {
		// Off ignores the roles that it inherits, but not its own or one set by command.
		if by := role.from.layer; !d.off.value || role.from == d.off.from || by == LayerOverride || by == LayerServer {
			c.rolePolicies = append(c.rolePolicies, r.compileRole(path, d, role, origin))
		}
	}
	return c
}

func (r *compiler) compileRole(path string, d mergedPolicy, role roleLayer, origin store.Origin) *rolePolicy {
	v := &rolePolicy{compiledPolicy: r.compilePolicy(path, r.withRole(d, role), origin), listedBy: role.from.layer}
	v.role = role.ID
	v.scheduled = slices.ContainsFunc(v.windows, func(m compiledWindow) bool { return m.rule.Schedule != nil })
	if !v.scheduled {
		v.rates = v.ratesAt(time.Time{})
	}
	return v
}

// plans yields the base plan and then each role's.
func (c *compiledCommand) policies(yield func(*compiledPolicy) bool) {
	if !yield(c.base) {
		return
	}
	for _, v := range c.rolePolicies {
		if !yield(v.compiledPolicy) {
			return
		}
	}
}

// markBuckets adds to a set the buckets that the command counts in.
func (c *compiledCommand) markBuckets(set map[string]bool) {
	for p := range c.policies {
		if len(p.windows) > 0 {
			set[p.bucket()] = true
		}
	}
}

// choose returns the variant for the caller's roles, or nil if none matches.
func (c *compiledCommand) choose(caller *member, now func() time.Time) *rolePolicy {
	chosen, _ := roles.Choose(c.base.merged.strategy.value, c.rolePolicies,
		func(v *rolePolicy) bool { return caller.has(v.role) },
		func(v *rolePolicy) roles.Rates {
			if v.scheduled {
				return v.ratesAt(now())
			}
			return v.rates
		})
	return chosen
}

// ratesAt returns the rate of each window. The ceiling is the same for all roles.
func (v *rolePolicy) ratesAt(now time.Time) roles.Rates {
	var rates []float64
	for i, m := range v.windows {
		if m.rule.Origin == store.FromCeiling || i > 0 && m.rule.Window == v.windows[i-1].rule.Window {
			continue
		}
		interval := m.rule.Interval
		if schedule, ok := m.rule.Schedule.(*cron.Schedule); ok {
			interval = millis(schedule.Period(now))
		}
		rates = append(rates, float64(m.rule.Rate)/float64(interval))
	}
	return roles.NewRates(rates...)
}
