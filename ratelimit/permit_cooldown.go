package ratelimit

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/breather/breather/internal/suggest"
	"github.com/breather/breather/ratelimit/internal/adjust"
	"github.com/breather/breather/ratelimit/internal/transaction"
	"github.com/breather/breather/ratelimit/store"
)

// SetCooldown replaces the state of the call's first window in one atomic step, so that
// a call at the policy's cost is denied until exactly wait from now, and passes then.
// Where a server's override has replaced that window, it is the override's first window.
//
// The wait may be longer or shorter than the interval, and zero frees the counters. Other
// windows, the ceiling and penalties stay. Earlier charges on these counters cannot be
// refunded afterwards. It needs no earlier call, and does nothing for a caller who is
// exempt or not limited.
//
// A higher settlement of an earlier call is still added, and can make the wait longer. With
// Align or Reset, the next window ends at the usual time. If the member has a fresh count, a
// cooldown that ends first holds only in that server, and a longer one ends the fresh count.
//
// A wait below zero or above ten years is an error that matches [ErrInvalid]. With a
// store that is no [store.CooldownSetter], the error matches [errors.ErrUnsupported].
// After a store's error the cooldown may have been set, and it is safe to set it again.
func (e *Engine) SetCooldown(ctx context.Context, call Call, wait time.Duration) error {
	return e.SetWindowCooldown(ctx, call, "", wait)
}

// SetWindowCooldown is [Engine.SetCooldown] for the window with that [Window.ID], or for the
// first if id is empty. Where a server's override has replaced the window, it is the
// override's window with that ID, or else its first.
//
// An ID that the caller's policy does not have is an error that matches [ErrInvalid].
func (e *Engine) SetWindowCooldown(ctx context.Context, call Call, id string, wait time.Duration) error {
	ev := e.startEvaluation(&call)
	defer ev.end()
	counters, err := ev.cooldownCounters(ctx, id)
	if err != nil {
		return err
	}
	return ev.setCooldown(ctx, counters, wait)
}

// Cooldown is [Engine.SetCooldown] for the permit's call. It does nothing unless the call is allowed.
func (p *Permit) Cooldown(ctx context.Context, wait time.Duration) error {
	return p.WindowCooldown(ctx, "", wait)
}

// WindowCooldown is [Permit.Cooldown] for the window with that ID; see [Engine.SetWindowCooldown].
func (p *Permit) WindowCooldown(ctx context.Context, id string, wait time.Duration) error {
	if !p.Allowed() {
		return nil
	}
	ev := p.engine.startEvaluation(&p.call)
	defer ev.end()
	// Key and tier functions may read the call's own context, which a worker does not have.
	counters, err := ev.cooldownCounters(context.WithoutCancel(p.ctx), id)
	if err != nil {
		return err
	}
	return ev.setCooldown(ctx, counters, wait)
}

func (ev *evaluation) setCooldown(ctx context.Context, counters []store.Counter, wait time.Duration) error {
	e := ev.engine
	if wait < 0 || wait > store.MaxCooldown.Duration() {
		return invalid(fmt.Errorf("ratelimit: a cooldown must be between 0 and ten years, not %v", wait))
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	if len(counters) == 0 {
		ev.warnIfUndeclared()
		return nil
	}
	// A member returns to the shared counter when a fresh count ends, so a longer cooldown goes on both.
	outlasted := e.freshCountsEndingBefore(counters, e.now().Add(wait))
	for _, c := range outlasted {
		c.Subject.Guild = ""
		counters = append(counters, c)
	}
	roundedUp := millis(wait + time.Millisecond - 1)
	if err := adjust.SetCooldown(ctx, ev.config.stores[ev.policy.store], counters, roundedUp); err != nil {
		return fmt.Errorf("ratelimit: set the cooldown of %q: %w", ev.policy.path, err)
	}
	e.wakeWaiters(counters)
	if transaction.Marked(ctx) {
		return nil // a record would not roll back with the caller's transaction, and might wait for it
	}
	for _, c := range outlasted {
		// While the fresh count lasts, a denial would give its end as the wait.
		e.warnOfStore(e.putRecord(ctx, deletion(freshCountRecord(c.Key(), time.Time{}))))
	}
	if ev.policy.hasQueue {
		e.wakeQueuesElsewhere(ctx, counters)
	}
	return nil
}

// freshCountsEndingBefore returns those of the counters that belong to such a fresh count.
func (e *Engine) freshCountsEndingBefore(counters []store.Counter, instant time.Time) (ending []store.Counter) {
	counts := &e.records.Load().freshCounts
	for _, c := range counters {
		if end, found := counts.of(c.Subject.Guild)[c.Key()]; found && end.Before(instant) {
			ending = append(ending, c)
		}
	}
	return ending
}

// cooldownCounters prepares the call, and returns its counters in one window, at the policy's cost.
func (ev *evaluation) cooldownCounters(ctx context.Context, windowID string) ([]store.Counter, error) {
	if err := ev.prepare(ctx); err != nil {
		return nil, err
	}
	all := ev.req.Counters
	if ev.policy.inShadow != nil {
		shadow := ev.startInShadow(ev.cost)
		defer shadow.end()
		if err := shadow.buildRequest(ctx); err != nil {
			return nil, err
		}
		all = slices.Concat(all, shadow.req.Counters)
	}
	rules, err := ev.policy.cooldownRules(windowID)
	if err != nil {
		return nil, invalid(fmt.Errorf("ratelimit: set the cooldown of %q: %w", ev.policy.path, err))
	}
	if windowID == "" {
		if err := ev.warnOfGlobalCooldown(); err != nil {
			return nil, err
		}
	}
	var counters []store.Counter
	for _, c := range all {
		if !slices.Contains(rules, c.Rule) {
			continue
		}
		if ev.policy.costFunc == nil {
			c.Cost = ev.policy.cost
		}
		counters = append(counters, c)
	}
	return counters, nil
}

// cooldownRules returns the rules of the owner's window with the ID, or of the first if that is
// empty. If an override has replaced any of its scopes, it adds those of the override's window.
func (p *compiledPolicy) cooldownRules(windowID string) ([]*store.Rule, error) {
	owners, found := p.merged.windowOrFirst(windowID)
	if windowID != "" && !found && !p.merged.off.value {
		var ids []string
		for _, w := range p.merged.windows() {
			ids = append(ids, w.id)
		}
		return nil, fmt.Errorf("no window has the id %s%s", suggest.Quote(windowID), suggest.Hint(windowID, ids))
	}
	rules := cmp.Or(p.inShadow, p).rulesOf(store.FromPolicy, owners.id)
	if p.override != nil && len(rules) < len(owners.scope.value) {
		servers, _ := p.override.merged.windowOrFirst(windowID)
		rules = append(rules, p.override.rulesOf(overrideOrigin(p.override.channel), servers.id)...)
	}
	return rules, nil
}

// windowOrFirst returns the window with the ID, or else the first and false.
func (m *mergedPolicy) windowOrFirst(id string) (mergedWindow, bool) {
	windows := m.windows()
	i := slices.IndexFunc(windows, func(w mergedWindow) bool { return w.id == id })
	return windows[max(i, 0)], i >= 0
}

func (p *compiledPolicy) rulesOf(origin store.Origin, windowID string) (rules []*store.Rule) {
	for _, w := range p.windows {
		if w.rule.Origin == origin && w.rule.Window == windowID {
			rules = append(rules, w.rule)
		}
	}
	return rules
}

// warnIfUndeclared warns once for each command that no layer names, because a misspelt
// name would lose every cooldown of an import. So would a policy that has no rate.
func (ev *evaluation) warnIfUndeclared() {
	var warning string
	switch m := ev.policy.merged; {
	case m.off.value && m.off.from == nil:
		warning = "a cooldown was not set, because the command has no limit; is its name right?"
	case !m.off.value && m.hasNoRate():
		warning = `a cooldown was not set, because the command has no rate; add one, as in "cooldown 1h, 1 at once"`
	default:
		return
	}
	if _, warned := ev.engine.warnedOfNoLimit.Load(ev.policy.path); !warned {
		ev.engine.warnedOfNoLimit.Store(ev.policy.path, struct{}{})
		ev.engine.logger.Warn(warning, "command", ev.policy.path)
	}
}

// warnOfGlobalCooldown warns once for each command whose first window makes everyone wait for
// one user's cooldown. Under [Config.Strict] it returns the warning as an error.
func (ev *evaluation) warnOfGlobalCooldown() error {
	const warning = "the first window is the global one, so one user's cooldown makes everyone wait " +
		"(name the user's window with SetWindowCooldown or WindowCooldown)"
	path := ev.policy.path
	if ev.call.User == "" || len(ev.req.Counters) == 0 || !ev.policy.merged.startsWithGlobal() {
		return nil
	}
	if ev.config.input.config.Strict {
		return invalid(fmt.Errorf("ratelimit: set the cooldown of %q: %s; strict makes this an error", path, warning))
	}
	if _, warned := ev.engine.warnedOfGlobalCooldown.Load(path); !warned {
		ev.engine.warnedOfGlobalCooldown.Store(path, struct{}{})
		ev.engine.logger.Warn("a limit may not do what you mean", "warning", path+": "+warning)
	}
	return nil
}
