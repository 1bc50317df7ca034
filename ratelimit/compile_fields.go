package ratelimit

import (
	"strconv"
	"strings"
	"time"

	"github.com/breather/breather/internal/duration"
)

// A Field is one resolved field of a policy.
type Field struct {
	// Name is as in the policy file: "max", "queue.size", "windows.w2.interval".
	Name  string
	Value string
	Layer Layer
	// From is the limiter's name or the role's ID, for those layers.
	From string
}

type fieldList []Field

func (l *fieldList) add(name, value string, from *source) {
	field := Field{Name: name, Value: value, Layer: LayerBuiltIn}
	if from != nil {
		field.Layer, field.From = from.layer, from.name
	}
	*l = append(*l, field)
}

func (l *fieldList) number(name string, s setting[float64]) { l.add(name, number(s.value), s.from) }
func (l *fieldList) count(name string, s setting[int])      { l.add(name, strconv.Itoa(s.value), s.from) }
func (l *fieldList) flag(name string, s setting[bool]) {
	l.add(name, strconv.FormatBool(s.value), s.from)
}

// factor, duration and text leave out a field that has no value.

func (l *fieldList) factor(name string, s setting[float64]) {
	if s.from != nil {
		l.number(name, s)
	}
}

func (l *fieldList) duration(name string, s setting[time.Duration]) {
	if s.value != 0 {
		l.add(name, duration.Format(s.value), s.from)
	}
}

func text[T ~string](l *fieldList, name string, s setting[T]) {
	if s.value != "" {
		l.add(name, string(s.value), s.from)
	}
}

// fields lists every field that has an effect on the policy.
func (m *mergedPolicy) fields() []Field {
	var l fieldList
	if m.off.value {
		l.add("limit", "off", m.off.from)
		return l
	}
	for _, w := range m.windowsInForce() {
		prefix := ""
		if m.list.from != nil {
			prefix = "windows." + w.id + "."
		}
		l.window(prefix, &w)
	}
	l.factor("max_factor", m.maxFactor)
	l.factor("interval_factor", m.intervalFactor)
	if m.cost.value.function != nil {
		l.add("cost", "by function", m.cost.from)
	} else {
		l.add("cost", number(m.cost.value.amount), m.cost.from)
	}
	text(&l, "use", m.use)
	text(&l, "bucket", m.bucket)
	if m.formerly.from != nil {
		l.add("formerly", strings.Join(m.formerly.value, ", "), m.formerly.from)
	}
	text(&l, "role_strategy", m.strategy)
	if m.upsell.from != nil {
		l.flag("upsell", m.upsell)
	}
	text(&l, "missing_scope", m.missingScope)
	l.flag("queue", m.queue.on)
	if m.queue.on.value {
		l.count("queue.size", m.queue.size)
		l.duration("queue.timeout", m.queue.timeout)
		l.count("queue.concurrency", m.queue.concurrency)
		l.flag("queue.defer", m.queue.deferred)
		l.flag("queue.ephemeral", m.queue.ephemeral)
	}
	if m.concurrent.value > 0 {
		l.count("concurrent", m.concurrent)
		l.add("concurrent_scope", string(m.jobScope()), m.concurrentScope.from)
	} else {
		l.add("concurrent", "off", m.concurrent.from)
	}
	l.flag("refund", m.refund)
	l.flag("locked", m.locked)
	l.flag("shadow", m.shadow)
	text(&l, "on_store_error", m.onStoreError)
	text(&l, "key_prefix", m.keyPrefix)
	text(&l, "store", m.store)
	text(&l, "message", m.message)
	return l
}

func (l *fieldList) window(prefix string, w *mergedWindow) {
	l.number(prefix+"max", w.max)
	if reset := w.period.value.reset; reset != "" {
		l.add(prefix+"reset", reset, w.period.from)
		text(l, prefix+"timezone", w.timezone)
	} else {
		l.add(prefix+"interval", formatInterval(w.period.value.interval), w.period.from)
	}
	text(l, prefix+"algorithm", w.algorithm)
	l.add(prefix+"scope", joinScopes(w.scope.value), w.scope.from)
	text(l, prefix+"by", w.by)
	if w.algorithm.value.isBucket() {
		l.number(prefix+"burst", w.burst)
	}
	l.number(prefix+"burst_factor", w.burstFactor)
	if w.algorithm.value == FixedWindow && !w.period.value.needsFixedWindow() {
		l.flag(prefix+"align", w.align)
	}
	if w.keepCount.from != nil {
		l.flag(prefix+"keep_count", w.keepCount)
	}
	e := &w.escalate
	name := prefix + "escalate"
	l.flag(name, e.on)
	if e.on.value {
		l.count(name+".after", e.after)
		l.duration(name+".base", e.base)
		l.number(name+".multiplier", e.multiplier)
		l.count(name+".steps", e.steps)
		l.duration(name+".forget_after", e.forgetAfter)
		l.duration(name+".decay", e.decay)
		l.duration(name+".longest", e.longest)
	}
}
