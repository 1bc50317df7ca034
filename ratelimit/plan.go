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
type plan struct {
	// meters is empty if the call is not limited.
	meters []meter

	cost        store.Amount
	costNumber  float64 // the same, as a call would give it
	costFunc    func(context.Context, Call) float64
	keyFunc     func(context.Context, Call) string
	custom      bool // a meter or the slots need the custom key
	queued      bool // a meter or the slots have a queue
	skipMissing bool
	strict      bool
	shadow      bool
	store       string
	slots       *slots

	path string
	role string
	// draft is the owner's policy, and override a server's, if one applies.
	draft    *draft
	override *draft
}

// A meter is one window under one scope. Each gives a call one counter.
type meter struct {
	rule  *store.Rule
	queue *queueDraft
	// liftable means that a server's admins may exempt from it and reset it.
	liftable bool
	// oneOfSeveral means that its name needs the window's ID.
	oneOfSeveral bool
}

// slots is a cap on running jobs.
type slots struct {
	series   store.Series
	count    int
	queue    *queueDraft
	liftable bool
}

// meterOf returns the meter that gave a counter.
func (p *plan) meterOf(c *store.Counter) *meter {
	return &p.meters[slices.IndexFunc(p.meters, func(m meter) bool { return m.rule == c.Rule })]
}

func (p *plan) add(meters ...meter) {
	for _, m := range meters {
		p.meters = append(p.meters, m)
		p.note(m.rule.Scope, m.queue)
	}
}

func (p *plan) setSlots(s *slots) {
	if p.slots = s; s != nil {
		p.note(s.series.Scope, s.queue)
	}
}

// note records what a meter or the slots ask of each call.
func (p *plan) note(scope store.Scope, queue *queueDraft) {
	p.custom = p.custom || Scope(scope) == ScopeCustom
	p.queued = p.queued || queue != nil && !p.shadow
}

// bucket is the name that the plan's counters go by.
func (p *plan) bucket() string { return cmp.Or(p.draft.bucket.value, p.path) }

// newPlan returns the plan for a draft, as yet without meters.
func newPlan(path string, d *draft) *plan {
	cost := store.AmountOf(d.cost.value.amount)
	return &plan{
		cost:        cost,
		costNumber:  cost.Float(),
		costFunc:    d.cost.value.function,
		keyFunc:     d.keyFunc.value,
		skipMissing: d.missingScope.value == MissingSkips,
		strict:      d.onStoreError.value == DenyOnError,
		shadow:      d.shadow.value,
		store:       d.store.value,
		path:        path,
		draft:       d,
	}
}

// plan compiles a finished draft. Only the bot's own policies get the ceiling and slots.
func (r *resolver) plan(path string, d draft, origin store.Origin) *plan {
	p := newPlan(path, &d)
	if d.off.value {
		return p
	}
	series := store.Series{Prefix: r.prefixFor(&d), Origin: origin, Bucket: p.bucket()}
	var queue *queueDraft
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
			p.add(meter{store.NewRule(series, limit), queue, liftable(scope), len(windows) > 1})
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
		p.setSlots(&slots{series, count, queue, liftable(d.firstScope())})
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
type command struct {
	path     string
	base     *plan
	variants []*variant
}

// A variant is a command's plan for one role.
type variant struct {
	*plan
	// listedBy is the layer that listed the role.
	listedBy Layer
	// rates is of no use if a window is scheduled, as its length then varies.
	rates     roles.Rates
	scheduled bool
}

func (r *resolver) command(path string, d draft, origin store.Origin) *command {
	c := &command{path: path, base: r.plan(path, d, origin)}
	for _, role := range d.roles {
		// Off ignores the roles that it inherits, but not its own or one set by command.
		if by := role.from.layer; !d.off.value || role.from == d.off.from || by == LayerOverride || by == LayerServer {
			c.variants = append(c.variants, r.variant(path, d, role, origin))
		}
	}
	return c
}

func (r *resolver) variant(path string, d draft, role roleLayer, origin store.Origin) *variant {
	v := &variant{plan: r.plan(path, r.withRole(d, role), origin), listedBy: role.from.layer}
	v.role = role.ID
	v.scheduled = slices.ContainsFunc(v.meters, func(m meter) bool { return m.rule.Schedule != nil })
	if !v.scheduled {
		v.rates = v.ratesAt(time.Time{})
	}
	return v
}

// plans yields the base plan and then each role's.
func (c *command) plans(yield func(*plan) bool) {
	if !yield(c.base) {
		return
	}
	for _, v := range c.variants {
		if !yield(v.plan) {
			return
		}
	}
}

// markBuckets adds to a set the buckets that the command counts in.
func (c *command) markBuckets(set map[string]bool) {
	for p := range c.plans {
		if len(p.meters) > 0 {
			set[p.bucket()] = true
		}
	}
}

// choose returns the variant for the caller's roles, or nil if none matches.
func (c *command) choose(caller *member, now func() time.Time) *variant {
	chosen, _ := roles.Choose(c.base.draft.strategy.value, c.variants,
		func(v *variant) bool { return caller.has(v.role) },
		func(v *variant) roles.Rates {
			if v.scheduled {
				return v.ratesAt(now())
			}
			return v.rates
		})
	return chosen
}

// ratesAt returns the rate of each window. The ceiling is the same for all roles.
func (v *variant) ratesAt(now time.Time) roles.Rates {
	var rates []float64
	for i, m := range v.meters {
		if m.rule.Origin == store.FromCeiling || i > 0 && m.rule.Window == v.meters[i-1].rule.Window {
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
