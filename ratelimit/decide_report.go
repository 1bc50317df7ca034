package ratelimit

import (
	"slices"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

// report counts and announces the final decision of a call that was never queued.
func (ev *evaluation) report() {
	if ev.policy.needsCustomKey && ev.customKey == "" {
		ev.warnIfNothingGivesAKey()
	}
	violation := ev.decision.isViolation()
	ev.stats.count(&ev.decision)
	if violation {
		ev.stats.countViolation(ev.policy.path)
	}
	if !ev.engine.subscribers.wantCalls.Load() {
		return
	}
	event := ev.outcomeEvent()
	ev.engine.subscribers.send(event)
	if violation {
		ev.announceViolation(event)
	}
	ev.announceLowCounters(event)
}

// reportAfterWait is report for a call that was queued. That is never a violation.
func (ev *evaluation) reportAfterWait(waited time.Duration) {
	ev.stats.count(&ev.decision)
	event := ev.outcomeEvent()
	event.Waited = waited
	ev.engine.subscribers.send(event)
	ev.announceLowCounters(event)
}

// isViolation reports whether a counter refused the call.
func (d *Decision) isViolation() bool {
	refused := d.Reason == ReasonLimit || d.Reason == ReasonQueueFull || d.Reason == ReasonQueueTimeout
	return refused && slices.ContainsFunc(d.counters(), func(c store.Counter) bool { return c.Wait > 0 })
}

func (ev *evaluation) event(kind EventKind) Event {
	event := Event{Kind: kind, Call: ev.call, Decision: ev.decision, Latency: ev.latency, counter: ev.decision.tightest()}
	event.Call.Command = ev.decision.policy.path
	return event
}

func (ev *evaluation) outcomeEvent() Event {
	switch ev.decision.Outcome {
	case Denied:
		return ev.event(EventLimited)
	case Exempt:
		return ev.event(EventExempt)
	default:
		return ev.event(EventAllowed)
	}
}

// announceViolation names a counter that recorded the violation, if one did.
func (ev *evaluation) announceViolation(event Event) {
	counters := ev.decision.counters()
	recorded := slices.IndexFunc(counters, func(c store.Counter) bool { return c.Violated })
	if recorded >= 0 && !counters[event.counter].Violated {
		event.counter = recorded
	}
	event.Kind = EventViolation
	ev.engine.subscribers.send(event)
}

// announceLowCounters warns of each counter that this charge took below a fifth of its capacity.
func (ev *evaluation) announceLowCounters(event Event) {
	if ev.decision.chargeID == 0 {
		return
	}
	event.Kind = EventWarning
	for i, c := range ev.decision.counters() {
		before := c.Remaining + c.Cost
		if c.Remaining*5 < c.Rule.Capacity && before*5 >= c.Rule.Capacity {
			event.counter = i
			ev.engine.subscribers.send(event)
		}
	}
}

func (ev *evaluation) reportOutage() {
	event := ev.event(EventStoreError)
	event.Err = ev.decision.Outage
	event.Fallback = !ev.decision.storeFailed()
	ev.engine.stats.storeErrors.Add(1)
	if !event.Fallback { // a fallback store logs for itself
		ev.engine.warnOfStore(event.Err)
	}
	ev.engine.subscribers.send(event)
}

// warnIfNothingGivesAKey warns once for each command. A key function that returns no
// key means to leave the call out, so that is no mistake.
func (ev *evaluation) warnIfNothingGivesAKey() {
	e := ev.engine
	if ev.policy.keyFunc != nil || e.opts.KeyFunc != nil {
		return
	}
	if _, warned := e.warnedOfNoKey.Load(ev.policy.path); !warned {
		e.warnedOfNoKey.Store(ev.policy.path, struct{}{})
		e.logger.Warn(`a call has no key, so "per custom" does not limit it; set Call.Key, or give the policy or the engine a KeyFunc`, "command", ev.policy.path)
	}
}

// warnOfStore logs a store's error, if it is one, at most once in 30 seconds.
func (e *Engine) warnOfStore(err error) {
	if err != nil {
		e.storeWarnings.Warn("the limit store failed", err)
	}
}
