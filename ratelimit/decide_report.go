package ratelimit

import (
	"slices"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

// report counts and announces the final decision of a call that was never queued.
func (ev *evaluation) report(d *Decision) {
	if ev.policy.needsCustomKey && ev.customKey == "" {
		ev.warnIfNothingGivesAKey()
	}
	violation := d.Outcome == Denied && d.isViolation()
	ev.stats.count(d)
	if violation {
		ev.stats.countViolation(ev.policy.path)
	}
	if ev.engine.subscribers.wantCalls.Load() {
		ev.announce(d, violation)
	}
}

func (ev *evaluation) announce(d *Decision, violation bool) {
	event := ev.outcomeEvent(d)
	ev.engine.subscribers.send(event)
	if violation {
		ev.announceViolation(event)
	}
	ev.announceLowCounters(event)
}

// reportAfterWait is report for a call that was queued. That is never a violation.
func (ev *evaluation) reportAfterWait(d *Decision, waited time.Duration) {
	ev.stats.count(d)
	event := ev.outcomeEvent(d)
	event.Waited = waited
	ev.engine.subscribers.send(event)
	ev.announceLowCounters(event)
}

// isViolation reports whether a counter refused the call.
func (d *Decision) isViolation() bool {
	if d.Reason != ReasonLimit && d.Reason != ReasonQueueFull && d.Reason != ReasonQueueTimeout {
		return false
	}
	for i := range d.counterCount() {
		if d.counter(i).Wait > 0 {
			return true
		}
	}
	return false
}

func (ev *evaluation) event(kind EventKind, d *Decision) Event {
	event := Event{Kind: kind, Call: ev.call, Decision: *d, Latency: ev.latency, counter: d.tightest()}
	event.Call.Command = d.policy.path
	return event
}

func (ev *evaluation) outcomeEvent(d *Decision) Event {
	switch d.Outcome {
	case Denied:
		return ev.event(EventLimited, d)
	case Exempt:
		return ev.event(EventExempt, d)
	default:
		return ev.event(EventAllowed, d)
	}
}

// announceViolation names a counter that recorded the violation, if one did.
func (ev *evaluation) announceViolation(event Event) {
	counters := event.Decision.counters()
	recorded := slices.IndexFunc(counters, func(c store.Counter) bool { return c.Violated })
	if recorded >= 0 && !counters[event.counter].Violated {
		event.counter = recorded
	}
	event.Kind = EventViolation
	ev.engine.subscribers.send(event)
}

func (ev *evaluation) reportOutage(d *Decision) {
	event := ev.event(EventStoreError, d)
	event.Err = d.Outage
	event.Fallback = !d.storeFailed()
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
