package ratelimit

import "slices"

// policy returns the merged layers as one Policy, without roles and without the
// built-in values. Merged policies that limit differently never give the same one.
func (m *mergedPolicy) policy() Policy {
	if m.off.value {
		return Policy{Off: true}
	}
	p := Policy{
		Cost: m.cost.given().amount, CostFunc: m.cost.value.function, KeyFunc: m.keyFunc.value,
		Bucket: m.bucket.value, RoleStrategy: m.strategy.given(), MissingScope: m.missingScope.given(),
		Concurrent: ifSet(m.concurrent), Refund: ifSet(m.refund), Locked: optional(m.locked), Shadow: ifSet(m.shadow),
		OnStoreError: m.onStoreError.given(), KeyPrefix: m.keyPrefix.value, Store: m.store.value, Message: m.message.value,
		Upsell: ifSet(m.upsell), MaxFactor: m.maxFactor.given(), IntervalFactor: m.intervalFactor.given(),
		ConcurrentScope: m.concurrentScope.value, Formerly: m.formerly.value,
	}
	if q := &m.queue; q.on.value {
		p.Queue = &Queue{
			Size: q.size.given(), Timeout: q.timeout.given(), Concurrency: q.concurrency.given(),
			Defer: optional(q.deferred), Ephemeral: optional(q.ephemeral),
		}
	}
	if m.hasNoRate() {
		p.Concurrent = optional(m.concurrent)
		return p
	}
	windows := m.windows()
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
	p.setWindow(windows[0].window())
	return p
}

// shareEscalation moves an escalation that all the windows have to the policy.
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

// window returns a resolved window as a Window, without the built-in values.
func (w *mergedWindow) window() Window {
	short := Window{
		Max: w.max.value, Interval: w.period.value.interval, Reset: w.period.value.reset,
		Burst: w.burst.given(), BurstFactor: w.burstFactor.given(), Align: ifSet(w.align),
		KeepCount: ifSet(w.keepCount), By: w.by.value,
	}
	if w.algorithm.value != FixedWindow || w.keepCount.value && w.max.value == 1 { // the second prints as a cooldown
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
