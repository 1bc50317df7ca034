package ratelimit

import (
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/duration"
	"github.com/breather/breather/ratelimit/store"
)

// Layer names where a field's value comes from.
type Layer string

// The layers. Each goes over those before it, field by field.
const (
	LayerBuiltIn Layer = "built-in"
	LayerDefault Layer = "default"
	LayerLimiter Layer = "limiter"
	// LayerCode is the command's declaration, and LayerFile its entry in [Config.Commands].
	LayerCode Layer = "code"
	LayerFile Layer = "file"
	// LayerOverride is a bot-wide override, and LayerServer a server's.
	LayerOverride Layer = "override"
	LayerServer   Layer = "server"
	LayerRole     Layer = "role"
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

// An Explanation says what a call is held to, and why.
type Explanation struct {
	// Limited is false if no window applies to the call.
	Limited bool
	// Locked means that a server's admins cannot lift or loosen the owner's policy.
	Locked bool
	// Role is the ID of the role whose policy was chosen, if any.
	Role string

	// Policy is the owner's policy, in short, and Fields is all of it.
	Policy string
	Fields []Field
	// Server and ServerFields are the same for the server's override, if one applies.
	Server       string
	ServerFields []Field
	// Kept is what of Policy still holds beside that override; empty if nothing.
	Kept string
	// Ceiling is the ceiling, if it applies.
	Ceiling string

	Exemption exemptions.Exemption
}

// Explain resolves a call without asking the store.
func (e *Engine) Explain(ctx context.Context, call Call) Explanation {
	op := e.startEvaluation(&call)
	defer op.end()
	op.resolve(ctx)
	p := op.policy
	x := Explanation{
		Limited:   len(p.windows) > 0,
		Locked:    p.merged.locked.value && !p.merged.off.value,
		Role:      p.role,
		Policy:    p.describe(),
		Fields:    p.merged.fields(),
		Exemption: op.findExemption(ctx),
	}
	if !call.SkipCeiling && slices.ContainsFunc(p.windows, func(m compiledWindow) bool { return m.rule.Origin == store.FromCeiling }) {
		x.Ceiling = op.config.ceilingPolicy.describe()
	}
	if p.override != nil {
		x.Server, x.ServerFields, x.Kept = p.override.serverPolicy().String(), p.override.fields(), p.kept()
	}
	return x
}

// kept describes the owner's windows that stay beside a server's override.
func (p *compiledPolicy) kept() string {
	var kept Policy
	for _, w := range p.merged.windows() {
		var scopes []Scope
		for _, m := range p.windows {
			if m.rule.Origin == store.FromPolicy && m.rule.Window == w.id {
				scopes = append(scopes, Scope(m.rule.Scope))
			}
		}
		if w.scope.value = scopes; scopes != nil {
			kept.Windows = append(kept.Windows, w.window())
		}
	}
	if kept.Windows == nil {
		return ""
	}
	return kept.String()
}

// serverPolicy is the part of a draft that a server's override enforces.
func (d *mergedPolicy) serverPolicy() Policy {
	p := d.policy()
	if p.Off {
		return p
	}
	p.Scope = scopesFor(store.FromOverride, d.windows()[0].scope.value)
	if len(p.Windows) > 0 {
		p.Scope = nil
		for i, w := range d.windows() {
			p.Windows[i].Scope = scopesFor(store.FromOverride, w.scope.value)
		}
	}
	p.Use, p.Bucket, p.Locked, p.Refund, p.Concurrent, p.Message = "", "", nil, nil, nil, ""
	p.OnStoreError, p.KeyPrefix, p.Store, p.RoleStrategy, p.MissingScope = "", "", "", "", ""
	return p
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

// duration and text leave out a field that has no value.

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

// fields lists every field that has a bearing on the draft.
func (d *mergedPolicy) fields() []Field {
	var l fieldList
	if d.off.value {
		l.add("limit", "off", d.off.from)
		return l
	}
	for _, w := range d.windows() {
		prefix := ""
		if d.list.from != nil {
			prefix = "windows." + w.id + "."
		}
		l.window(prefix, &w)
	}
	if d.cost.value.function != nil {
		l.add("cost", "by function", d.cost.from)
	} else {
		l.add("cost", number(d.cost.value.amount), d.cost.from)
	}
	text(&l, "use", d.use)
	text(&l, "bucket", d.bucket)
	text(&l, "role_strategy", d.strategy)
	text(&l, "missing_scope", d.missingScope)
	if l.flag("queue", d.queue.on); d.queue.on.value {
		l.count("queue.size", d.queue.size)
		l.duration("queue.timeout", d.queue.timeout)
		l.count("queue.concurrency", d.queue.concurrency)
		l.flag("queue.defer", d.queue.deferred)
		l.flag("queue.ephemeral", d.queue.ephemeral)
	}
	if d.concurrent.value > 0 {
		l.count("concurrent", d.concurrent)
	} else {
		l.add("concurrent", "off", d.concurrent.from)
	}
	l.flag("refund", d.refund)
	l.flag("locked", d.locked)
	l.flag("shadow", d.shadow)
	text(&l, "on_store_error", d.onStoreError)
	text(&l, "key_prefix", d.keyPrefix)
	text(&l, "store", d.store)
	text(&l, "message", d.message)
	return l
}

func (l *fieldList) window(prefix string, w *mergedWindow) {
	l.number(prefix+"max", w.max)
	if reset := w.period.value.reset; reset != "" {
		l.add(prefix+"reset", reset, w.period.from)
		text(l, prefix+"timezone", w.timezone)
	} else {
		l.add(prefix+"interval", duration.Format(w.period.value.interval), w.period.from)
	}
	text(l, prefix+"algorithm", w.algorithm)
	l.add(prefix+"scope", joinScopes(w.scope.value), w.scope.from)
	if w.algorithm.value.isBucket() {
		l.number(prefix+"burst", w.burst)
	}
	l.number(prefix+"burst_factor", w.burstFactor)
	if w.algorithm.value == FixedWindow && w.period.value.reset == "" {
		l.flag(prefix+"align", w.align)
	}
	e, name := &w.escalate, prefix+"escalate"
	if l.flag(name, e.on); e.on.value {
		l.count(name+".after", e.after)
		l.duration(name+".base", e.base)
		l.number(name+".multiplier", e.multiplier)
		l.count(name+".steps", e.steps)
		l.duration(name+".forget_after", e.forgetAfter)
		l.duration(name+".decay", e.decay)
		l.duration(name+".longest", e.longest)
	}
}
