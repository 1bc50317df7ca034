package ratelimit

import "slices"

// policy turns a draft back into one policy without roles, leaving out what goes
// without saying. Two drafts that limit differently never give the same one.
func (d *mergedPolicy) policy() Policy {
	if d.off.value {
		return Policy{Off: true}
	}
	p := Policy{
		Cost: d.cost.given().amount, CostFunc: d.cost.value.function, KeyFunc: d.keyFunc.value,
		Bucket: d.bucket.value, RoleStrategy: d.strategy.given(), MissingScope: d.missingScope.given(),
		Concurrent: ifSet(d.concurrent), Refund: ifSet(d.refund), Locked: optional(d.locked), Shadow: ifSet(d.shadow),
		OnStoreError: d.onStoreError.given(), KeyPrefix: d.keyPrefix.value, Store: d.store.value, Message: d.message.value,
	}
	if q := &d.queue; q.on.value {
		p.Queue = &Queue{
			Size: q.size.given(), Timeout: q.timeout.given(), Concurrency: q.concurrency.given(),
			Defer: optional(q.deferred), Ephemeral: optional(q.ephemeral),
		}
	}
	windows := d.windows()
	if len(windows) > 1 || windows[0].id != "w1" {
		for i, w := range windows {
			p.Windows = append(p.Windows, w.window())
			if listed := &p.Windows[i]; windowID(listed, i) != w.id {
				listed.ID = w.id
			}
		}
		p.shareEscalation()
		return p
	}
	w := windows[0].window()
	p.Max, p.Interval, p.Algorithm, p.Scope, p.Burst, p.BurstFactor = w.Max, w.Interval, w.Algorithm, w.Scope, w.Burst, w.BurstFactor
	p.Align, p.Reset, p.Timezone, p.Escalate = w.Align, w.Reset, w.Timezone, w.Escalate
	return p
}

// shareEscalation says once, for the policy, an escalation that all its windows have.
func (p *Policy) shareEscalation() {
	first := p.Windows[0].Escalate
	if first == nil || slices.ContainsFunc(p.Windows, func(w Window) bool { return w.Escalate == nil || *w.Escalate != *first }) {
		return
	}
	p.Escalate = first
	for i := range p.Windows {
		p.Windows[i].Escalate = nil
	}
}

// window does the same for a resolved window.
func (w *mergedWindow) window() Window {
	short := Window{
		Max: w.max.value, Interval: w.period.value.interval, Reset: w.period.value.reset,
		Burst: w.burst.given(), BurstFactor: w.burstFactor.given(), Align: ifSet(w.align),
	}
	if w.algorithm.value != FixedWindow {
		short.Algorithm = w.algorithm.value
	}
	if !slices.Equal(w.scope.value, []Scope{ScopeUser}) {
		short.Scope = w.scope.value
	}
	if short.Reset != "" {
		short.Timezone = w.timezone.given()
	}
	if e := &w.escalate; e.on.value {
		short.Escalate = &Escalation{
			After: e.after.given(), Base: e.base.value, Multiplier: e.multiplier.given(), Steps: e.steps.given(),
			ForgetAfter: e.forgetAfter.given(), Decay: e.decay.value, Longest: e.longest.given(),
		}
	}
	return short
}

// optional is the value if a layer set it.
func optional[T any](s setting[T]) *T {
	if s.from == nil {
		return nil
	}
	return &s.value
}

// ifSet is the value unless it is zero.
func ifSet[T comparable](s setting[T]) *T {
	var zero T
	if s.value == zero {
		return nil
	}
	return &s.value
}
