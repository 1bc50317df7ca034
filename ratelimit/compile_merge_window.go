package ratelimit

import (
	"slices"
	"time"

	"github.com/breather/breather/internal/cron"
	"github.com/breather/breather/internal/duration"
	"github.com/breather/breather/ratelimit/store"
)

// A mergedWindow is a window with some of its layers applied.
type mergedWindow struct {
	id string

	// The rate. A listed window takes these from its policy once, when it is
	// listed, because a later layer's rate changes only the first window.
	max    setting[float64]
	period setting[period]
	burst  setting[float64]

	// The style. A listed window that leaves one unset takes its policy's, after
	// all layers are applied.
	algorithm   setting[Algorithm]
	scope       setting[[]Scope]
	burstFactor setting[float64]
	align       setting[bool]
	timezone    setting[string]
	keepCount   setting[bool]
	by          setting[Split]
	escalate    mergedEscalation
}

// A period is an interval or a cron schedule; each replaces an inherited other.
type period struct {
	interval time.Duration
	reset    string
}

func (p period) isEver() bool { return p.interval == Ever }

// needsFixedWindow reports whether no other algorithm can have the period.
func (p period) needsFixedWindow() bool { return p.reset != "" || p.isEver() }

type mergedEscalation struct {
	on          setting[bool]
	after       setting[int]
	base        setting[time.Duration]
	multiplier  setting[float64]
	steps       setting[int]
	forgetAfter setting[time.Duration]
	decay       setting[time.Duration]
	longest     setting[time.Duration]
}

func builtInWindow() mergedWindow {
	w := mergedWindow{id: "w1"}
	w.max.value = 10
	w.period.value.interval = time.Minute
	w.algorithm.value = FixedWindow
	w.scope.value = []Scope{ScopeUser}
	w.burstFactor.value = 1
	w.timezone.value = "UTC"
	w.escalate.after.value = 1
	w.escalate.multiplier.value = 2
	w.escalate.steps.value = 5
	w.escalate.forgetAfter.value = time.Hour
	w.escalate.longest.value = time.Hour
	return w
}

func (w *mergedWindow) apply(given Window, from *source) {
	set(&w.max, given.Max, from)
	set(&w.period, period{given.Interval, given.Reset}, from)
	set(&w.burst, given.Burst, from)
	set(&w.algorithm, given.Algorithm, from)
	w.scope.setIf(len(given.Scope) > 0, distinct(given.Scope), from)
	set(&w.burstFactor, given.BurstFactor, from)
	setOptional(&w.align, given.Align, from)
	set(&w.timezone, given.Timezone, from)
	setOptional(&w.keepCount, given.KeepCount, from)
	set(&w.by, given.By, from)
	if e := given.Escalate; e != nil {
		w.escalate.on = setting[bool]{!e.Off, from}
		set(&w.escalate.after, e.After, from)
		set(&w.escalate.base, e.Base, from)
		set(&w.escalate.multiplier, e.Multiplier, from)
		set(&w.escalate.steps, e.Steps, from)
		set(&w.escalate.forgetAfter, e.ForgetAfter, from)
		set(&w.escalate.decay, e.Decay, from)
		set(&w.escalate.longest, e.Longest, from)
	}
}

func distinct(list []Scope) (kept []Scope) {
	for _, scope := range list {
		if !slices.Contains(kept, scope) {
			kept = append(kept, scope)
		}
	}
	return kept
}

func (w *mergedWindow) inheritRate(policy *mergedWindow) {
	w.max.inherit(policy.max)
	w.period.inherit(policy.period)
	w.burst.inherit(policy.burst)
}

func (w *mergedWindow) inheritStyle(policy *mergedWindow) {
	if !w.period.value.needsFixedWindow() || w.algorithm.from != nil {
		w.algorithm.inherit(policy.algorithm)
	} else {
		w.algorithm.value = FixedWindow
	}
	w.scope.inherit(policy.scope)
	w.burstFactor.inherit(policy.burstFactor)
	w.align.inherit(policy.align)
	w.timezone.inherit(policy.timezone)
	w.keepCount.inherit(policy.keepCount)
	w.by.inherit(policy.by)
	own, shared := &w.escalate, &policy.escalate
	own.on.inherit(shared.on)
	own.after.inherit(shared.after)
	own.base.inherit(shared.base)
	own.multiplier.inherit(shared.multiplier)
	own.steps.inherit(shared.steps)
	own.forgetAfter.inherit(shared.forgetAfter)
	own.decay.inherit(shared.decay)
	own.longest.inherit(shared.longest)
}

// resolved fills in the fields that depend on others.
func (w mergedWindow) resolved() mergedWindow {
	// A schedule or "ever" chooses the algorithm.
	if w.period.value.needsFixedWindow() && w.algorithm.rank() < w.period.rank() {
		w.algorithm = setting[Algorithm]{FixedWindow, w.period.from}
	}
	if w.burst.from == nil || !w.algorithm.value.isBucket() {
		w.burst = setting[float64]{value: w.max.value}
	}
	if w.algorithm.value != FixedWindow || w.period.value.isEver() {
		w.align = setting[bool]{}
		w.keepCount = setting[bool]{}
	}
	if w.by.value == ByNone {
		w.by.value = ""
	}
	if e := &w.escalate; e.longest.from == nil && e.base.value != 0 {
		e.longest.value = 30 * 24 * time.Hour
	}
	return w
}

// The methods below are for resolved windows.

func (w *mergedWindow) capacity() store.Amount {
	return store.AmountOf(w.burst.value * w.burstFactor.value)
}

// withAmounts returns the limit with this window's rate, capacity and interval.
func (w *mergedWindow) withAmounts(limit store.Limit) store.Limit {
	limit.Rate = store.AmountOf(w.max.value)
	limit.Capacity = w.capacity()
	limit.Interval = millis(w.period.value.interval)
	return limit
}

// limit returns the window's numbers, and the name of its period.
func (w *mergedWindow) limit() (limit store.Limit, periodName string, err error) {
	limit = w.withAmounts(store.Limit{Align: w.align.value, Escalation: w.escalate.numbers()})
	if w.period.value.reset == "" {
		return limit, duration.Format(w.period.value.interval), nil
	}
	zone, err := cron.Zone(w.timezone.value)
	if err != nil {
		return limit, "", err
	}
	schedule, err := cron.Parse(w.period.value.reset, zone)
	if err != nil {
		return limit, "", err
	}
	limit.Schedule = schedule
	return limit, schedule.String(), nil
}

func (e *mergedEscalation) numbers() *store.Escalation {
	if !e.on.value {
		return nil
	}
	return &store.Escalation{
		After:       int32(e.after.value),
		Steps:       int32(e.steps.value),
		Base:        millis(e.base.value),
		Multiplier:  e.multiplier.value,
		Longest:     millis(e.longest.value),
		ForgetAfter: millis(e.forgetAfter.value),
		Decay:       millis(e.decay.value),
	}
}

func millis(d time.Duration) store.Millis { return store.Millis(d.Milliseconds()) }
