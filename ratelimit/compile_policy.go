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

// A compiledPolicy is a policy with every layer applied, in the form that a call
// needs. It never changes.
type compiledPolicy struct {
	// windows is empty if the call is not limited.
	windows []compiledWindow

	cost           store.Amount
	costFunc       func(context.Context, Call) float64
	keyFunc        func(context.Context, Call) string
	needsCustomKey bool // a window or the concurrency cap has the custom scope
	hasQueue       bool // a window or the concurrency cap has a queue
	skipMissing    bool
	denyOnError    bool
	shadow         bool
	store          string
	concurrency    *concurrencyCap

	path string
	role string
	// channel is set in the policy of an override that names one.
	channel string
	// merged is what the policy was compiled from. In a combined policy it is the owner's.
	merged *mergedPolicy
	// A combined policy has one or both of these: a server's override of the command, and
	// its override of all commands together.
	override    *compiledPolicy
	allCommands *compiledPolicy
	// inShadow has the owner's windows, if a server's override is enforced beside a shadow policy.
	inShadow *compiledPolicy
}

// A compiledWindow is one window under one scope. Each gives a call one counter.
type compiledWindow struct {
	rule  *store.Rule
	queue *mergedQueue
	// liftable means that a server's admins may exempt from it and reset it.
	liftable bool
	// spansCommands means that all commands share it, as they do the ceiling.
	spansCommands bool
	// oneOfSeveral means that its name needs the window's ID.
	oneOfSeveral bool
	// by is empty unless its counters are split.
	by Split
	// period is as it was written, before any factor.
	period period
}

// A concurrencyCap limits how many jobs run at once.
type concurrencyCap struct {
	series   store.Series
	slots    int
	queue    *mergedQueue
	liftable bool
}

// isLimited reports whether the policy has a window or a concurrency cap.
func (p *compiledPolicy) isLimited() bool { return len(p.windows) > 0 || p.concurrency != nil }

// windowOf returns the window that gave a counter.
func (p *compiledPolicy) windowOf(counter *store.Counter) *compiledWindow {
	return &p.windows[slices.IndexFunc(p.windows, func(w compiledWindow) bool { return w.rule == counter.Rule })]
}

func (p *compiledPolicy) add(windows ...compiledWindow) {
	for _, w := range windows {
		p.windows = append(p.windows, w)
		p.note(w.rule.Scope, w.queue)
	}
}

func (p *compiledPolicy) setConcurrency(limit *concurrencyCap) {
	p.concurrency = limit
	if limit != nil {
		p.note(limit.series.Scope, limit.queue)
	}
}

// note records what a window or the concurrency cap needs from each call.
func (p *compiledPolicy) note(scope store.Scope, queue *mergedQueue) {
	p.needsCustomKey = p.needsCustomKey || Scope(scope) == ScopeCustom
	p.hasQueue = p.hasQueue || queue != nil && !p.shadow
}

// storeOf names the store that keeps one of the policy's series. The engine's own is "".
func (p *compiledPolicy) storeOf(series *store.Series) string {
	if spansCommands(series) {
		return ""
	}
	return p.store
}

// bucket is the name of the policy's counters.
func (p *compiledPolicy) bucket() string {
	return cmp.Or(p.merged.bucket.value, p.merged.oldestName, p.path)
}

// newCompiledPolicy returns a policy that has no windows yet.
func newCompiledPolicy(path string, merged *mergedPolicy) *compiledPolicy {
	return &compiledPolicy{
		cost:        store.AmountOf(merged.cost.value.amount),
		costFunc:    merged.cost.value.function,
		keyFunc:     merged.keyFunc.value,
		skipMissing: merged.missingScope.value == MissingSkips,
		denyOnError: merged.onStoreError.value == DenyOnError,
		shadow:      merged.shadow.value,
		store:       merged.store.value,
		path:        path,
		merged:      merged,
	}
}

// compilePolicy compiles a policy that has all its layers. Only the owner's policies
// get the ceiling and a concurrency cap.
func (c *compiler) compilePolicy(path string, merged mergedPolicy, origin store.Origin) *compiledPolicy {
	p := newCompiledPolicy(path, &merged)
	if merged.off.value {
		return p
	}
	series := store.Series{Prefix: c.prefixFor(&merged), Origin: origin, Bucket: p.bucket()}
	var queue *mergedQueue
	if merged.queue.on.value {
		queue = &merged.queue
	}
	liftable := func(scope Scope) bool {
		return isOverride(origin) || origin == store.FromPolicy && !merged.locked.value && scope != ScopeGlobal
	}
	windows := merged.windowsInForce()
	for _, w := range windows {
		c.checkWindow(&merged, &w, origin)
		limit, period, err := w.limit()
		c.check(latest(w.period.from).at, err)
		for _, scope := range scopesFor(origin, w.scope.value) {
			series := series
			series.Scope = store.Scope(scope)
			series.Window = w.id
			series.Algorithm = store.Algorithm(w.algorithm.value)
			series.Period = w.counterPeriod(period)
			scaled := merged.factorsFor(origin, scope).scale(w)
			p.add(compiledWindow{
				rule: store.NewRule(series, scaled.withAmounts(limit)), queue: queue, by: w.by.value, period: w.period.value,
				liftable: liftable(scope), spansCommands: spansCommands(&series), oneOfSeveral: len(windows) > 1,
			})
		}
	}
	if origin != store.FromPolicy {
		return p
	}
	for _, w := range c.ceiling {
		w.queue = queue
		p.add(w)
	}
	if count := merged.concurrent.value; count > 0 {
		scope := merged.jobScope()
		series.Scope = store.Scope(scope)
		p.setConcurrency(&concurrencyCap{series, count, queue, liftable(scope)})
	}
	return p
}

// scopesFor keeps an override's counters inside its server.
func scopesFor(origin store.Origin, wanted []Scope) (kept []Scope) {
	if !isOverride(origin) {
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

// A compiledCommand holds a path's base policy, and one policy for each role.
type compiledCommand struct {
	path         string
	base         *compiledPolicy
	rolePolicies []*rolePolicy
}

// A rolePolicy is a command's policy for one role.
type rolePolicy struct {
	*compiledPolicy
	// listedBy is the layer that listed the role.
	listedBy Layer
	at       fieldPath
	// rates is unset if a window has a reset schedule, because its length then varies.
	rates     roles.Rates
	scheduled bool
}

func (c *compiler) compileCommand(path string, merged mergedPolicy, origin store.Origin) *compiledCommand {
	cmd := &compiledCommand{path: path, base: c.compilePolicy(path, merged, origin)}
	for role := range merged.rolesInForce {
		cmd.rolePolicies = append(cmd.rolePolicies, c.compileRole(path, merged, role, origin))
	}
	return cmd
}

func (c *compiler) compileRole(path string, merged mergedPolicy, role roleLayer, origin store.Origin) *rolePolicy {
	rp := &rolePolicy{compiledPolicy: c.compilePolicy(path, c.withRole(merged, role), origin), listedBy: role.from.layer, at: role.at}
	rp.role = role.ID
	rp.scheduled = slices.ContainsFunc(rp.windows, func(w compiledWindow) bool { return w.rule.Schedule != nil })
	if !rp.scheduled {
		rp.rates = rp.ratesAt(time.Time{})
	}
	return rp
}

// policies yields the base policy and then each role's.
func (cmd *compiledCommand) policies(yield func(*compiledPolicy) bool) {
	if !yield(cmd.base) {
		return
	}
	for _, rp := range cmd.rolePolicies {
		if !yield(rp.compiledPolicy) {
			return
		}
	}
}

// markBuckets adds to a set the buckets that the command counts in.
func (cmd *compiledCommand) markBuckets(set map[string]bool) {
	for p := range cmd.policies {
		if p.isLimited() {
			set[p.bucket()] = true
		}
	}
}

// choose returns the policy for the caller's roles, or nil if none matches.
func (cmd *compiledCommand) choose(caller *member, now func() time.Time) *rolePolicy {
	chosen, _ := roles.Choose(cmd.base.merged.strategy.value, cmd.rolePolicies,
		func(rp *rolePolicy) bool { return caller.has(rp.role) },
		func(rp *rolePolicy) roles.Rates {
			if rp.scheduled {
				return rp.ratesAt(now())
			}
			return rp.rates
		})
	return chosen
}

// ratesAt returns the rate of each window. Of a window with several scopes, it takes the
// caller's own, which has the factors. The ceiling is the same for all roles.
func (rp *rolePolicy) ratesAt(now time.Time) roles.Rates {
	var rates []float64
	for i, w := range rp.windows {
		sameWindow := i > 0 && w.rule.Window == rp.windows[i-1].rule.Window
		if w.rule.Origin == store.FromCeiling || sameWindow && !isOwn(w.rule.Origin, Scope(w.rule.Scope)) {
			continue
		}
		if sameWindow {
			rates = rates[:len(rates)-1]
		}
		interval := w.rule.Interval
		if schedule, ok := w.rule.Schedule.(*cron.Schedule); ok {
			interval = millis(schedule.Period(now))
		}
		rates = append(rates, float64(w.rule.Rate)/float64(interval))
	}
	return roles.NewRates(rates...)
}
