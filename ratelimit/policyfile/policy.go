package policyfile

import (
	"cmp"
	"errors"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/breather/breather/internal/enum"
	"github.com/breather/breather/internal/rolekey"
	"github.com/breather/breather/internal/suggest"
	"github.com/breather/breather/ratelimit"
)

type (
	policy     = ratelimit.Policy
	window     = ratelimit.Window
	queue      = ratelimit.Queue
	escalation = ratelimit.Escalation
)

// limitKey holds a one-line form. It is read before the other keys, and is listed
// with them only to be known.
var limitKey = key[policy]{"limit", func(*decoder, value, *policy) {}}

// sharedKeys are those that a policy and a window have in common.
var sharedKeys = []key[policy]{
	{"max", func(d *decoder, v value, p *policy) { p.Max = d.amount(v) }},
	{"reset", func(d *decoder, v value, p *policy) { p.Reset = d.word(v, wantCron) }},
	{"interval", func(d *decoder, v value, p *policy) { p.Interval = d.interval(v) }},
	{"algorithm", func(d *decoder, v value, p *policy) { d.choice(v, &p.Algorithm) }},
	{"scope", func(d *decoder, v value, p *policy) { p.Scope = d.scopes(v) }},
	{"burst", func(d *decoder, v value, p *policy) { p.Burst = d.amount(v) }},
	{"burst_factor", func(d *decoder, v value, p *policy) { p.BurstFactor = d.amount(v) }},
	{"align", func(d *decoder, v value, p *policy) { p.Align = d.boolean(v) }},
	{"timezone", func(d *decoder, v value, p *policy) { p.Timezone = d.word(v, wantZone) }},
	{"keep_count", func(d *decoder, v value, p *policy) { p.KeepCount = d.boolean(v) }},
	{"by", func(d *decoder, v value, p *policy) { d.choice(v, &p.By) }},
	{"escalate", (*decoder).escalate},
}

// roleKeys are those of a role's policy, which has no roles of its own.
var roleKeys = slices.Concat([]key[policy]{limitKey}, sharedKeys, []key[policy]{
	{"windows", (*decoder).windows},
	{"max_factor", func(d *decoder, v value, p *policy) { p.MaxFactor = d.factor(v) }},
	{"interval_factor", func(d *decoder, v value, p *policy) { p.IntervalFactor = d.factor(v) }},
	{"cost", func(d *decoder, v value, p *policy) { p.Cost = d.amount(v) }},
	{"use", func(d *decoder, v value, p *policy) { p.Use = d.word(v, "a limiter's name") }},
	{"bucket", func(d *decoder, v value, p *policy) { p.Bucket = d.word(v, "a name") }},
	{"upsell", func(d *decoder, v value, p *policy) { p.Upsell = d.boolean(v) }},
	{"missing_scope", func(d *decoder, v value, p *policy) { d.choice(v, &p.MissingScope) }},
	{"queue", (*decoder).queue},
	{"concurrent", (*decoder).concurrent},
	{"concurrent_scope", func(d *decoder, v value, p *policy) { d.choice(v, &p.ConcurrentScope) }},
	{"refund", func(d *decoder, v value, p *policy) { p.Refund = d.boolean(v) }},
	{"locked", func(d *decoder, v value, p *policy) { p.Locked = d.boolean(v) }},
	{"shadow", func(d *decoder, v value, p *policy) { p.Shadow = d.boolean(v) }},
	{"on_store_error", func(d *decoder, v value, p *policy) { d.choice(v, &p.OnStoreError) }},
	{"key_prefix", func(d *decoder, v value, p *policy) { p.KeyPrefix = d.prefix(v) }},
	{"store", func(d *decoder, v value, p *policy) { p.Store = d.word(v, "a store's name") }},
	{"message", func(d *decoder, v value, p *policy) { p.Message = d.message(v) }},
})

var policyKeys = slices.Concat(roleKeys, []key[policy]{
	{"formerly", (*decoder).formerly},
	{"roles", (*decoder).roles},
	{"role_strategy", func(d *decoder, v value, p *policy) { d.choice(v, &p.RoleStrategy) }},
})

// A window is read as a policy, which lets it have a one-line form. Its ID is
// read apart, and is listed here to be known.
var windowKeys = slices.Concat([]key[policy]{limitKey, {"id", func(*decoder, value, *policy) {}}}, sharedKeys)

var queueKeys = []key[queue]{
	{"size", func(d *decoder, v value, q *queue) { q.Size = d.count(v) }},
	{"timeout", func(d *decoder, v value, q *queue) { q.Timeout = d.duration(v) }},
	{"concurrency", func(d *decoder, v value, q *queue) { q.Concurrency = d.count(v) }},
	{"defer", func(d *decoder, v value, q *queue) { q.Defer = d.boolean(v) }},
	{"ephemeral", func(d *decoder, v value, q *queue) { q.Ephemeral = d.boolean(v) }},
}

var escalationKeys = []key[escalation]{
	{"after", func(d *decoder, v value, e *escalation) { e.After = d.count(v) }},
	{"base", func(d *decoder, v value, e *escalation) { e.Base = d.duration(v) }},
	{"multiplier", func(d *decoder, v value, e *escalation) { e.Multiplier = d.amount(v) }},
	{"steps", func(d *decoder, v value, e *escalation) { e.Steps = d.count(v) }},
	{"forget_after", func(d *decoder, v value, e *escalation) { e.ForgetAfter = d.duration(v) }},
	{"decay", func(d *decoder, v value, e *escalation) { e.Decay = d.duration(v) }},
	{"longest", func(d *decoder, v value, e *escalation) { e.Longest = d.duration(v) }},
}

const (
	wantCron = `a cron expression such as "0 0 * * *"`
	wantZone = "a time zone such as Europe/Berlin"
)

// policy reads a one-line form, or a map of the given keys.
func (d *decoder) policy(v value, keys []key[policy]) policy {
	p, _ := d.policyWithPairs(v, keys)
	return p
}

func (d *decoder) policyWithPairs(v value, keys []key[policy]) (p policy, pairs []pair) {
	if v.Kind != yaml.MappingNode {
		return d.line(v), nil
	}
	before := len(d.problems)
	pairs = d.pairs(v, enum.Fold)
	if limit := find(pairs, "limit"); limit != nil {
		p = d.line(d.child(v, "limit", *limit))
	}
	var fields policy
	readKeys(d, v, pairs, keys, &fields)
	p, err := p.With(fields)
	conflicts, _ := errors.AsType[ratelimit.Problems](err)
	for _, conflict := range conflicts {
		at := cmp.Or(d.places.steps[step{parent: v.at, name: conflict.Field}], v.at)
		d.fail(at, "%s", conflict.Message)
	}
	if len(d.problems) > before {
		// These would be judged against the defaults of the fields that could not be read.
		p.Cost, p.Burst = 0, 0
	}
	return p, pairs
}

func find(pairs []pair, name string) *pair {
	for i := range pairs {
		if spells(enum.Fold(pairs[i].key), name) {
			return &pairs[i]
		}
	}
	return nil
}

func (d *decoder) line(v value) policy {
	if v.Kind == yaml.SequenceNode {
		d.fail(v.at, `expected a limit, not a list (put several windows under "windows", or on one line with commas)`)
		return policy{}
	}
	text, ok := d.scalar(v, `a limit such as "3/10s", "default" or "off"`)
	if !ok {
		return policy{}
	}
	if on, ok := switchWord(v); ok {
		return policy{Off: !on}
	}
	if len(text) > maxLine {
		d.fail(v.at, "the limit is longer than %d bytes", maxLine)
		return policy{}
	}
	p, err := ratelimit.Parse(text)
	if err != nil {
		d.fail(v.at, "%v%s", err, spacingHint(text))
	}
	return p
}

func (d *decoder) windows(v value, p *policy) {
	switch {
	case v.Kind != yaml.SequenceNode:
		d.mismatch(v, "a list of windows")
	case len(v.Content) == 0:
		d.fail(v.at, `needs at least one window (to lift the limit, write "off" in place of the policy)`)
	default:
		d.list(v, func(item value) { p.Windows = append(p.Windows, d.window(item)) })
	}
}

func (d *decoder) window(v value) window {
	p, pairs := d.policyWithPairs(v, windowKeys)
	var w window
	// A window's fields have the same names in a policy. Each is moved over.
	for field, inWindow := range reflect.ValueOf(&w).Elem().Fields() {
		if inPolicy := reflect.ValueOf(&p).Elem().FieldByName(field.Name); inPolicy.IsValid() {
			inWindow.Set(inPolicy)
			inPolicy.SetZero()
		}
	}
	if id := find(pairs, "id"); id != nil {
		w.ID = d.word(d.child(v, "id", *id), "a name")
	}
	// The engine warns of a policy's one-line form, but a Window does not keep its line.
	if limit := find(pairs, "limit"); limit != nil {
		d.warnOfThousands(d.child(v, "limit", *limit))
	} else {
		d.warnOfThousands(v)
	}
	if p.String() != (policy{}).String() {
		d.fail(v.at, "%s belongs to the policy, not to one of its windows", suggest.Quote(p.String()))
	}
	return w
}

func (d *decoder) scopes(v value) (scopes []ratelimit.Scope) {
	const wanted = "a scope such as user or guild"
	if isNull(v.Node) || v.Kind == yaml.SequenceNode && len(v.Content) == 0 {
		d.fail(v.at, "is empty: expected %s", wanted)
	}
	d.list(v, func(item value) {
		item.at = &place{v.at.step, item.at.line}
		text, ok := d.scalar(item, wanted)
		if !ok {
			return
		}
		for name := range strings.SplitSeq(strings.ReplaceAll(text, ",", "+"), "+") {
			var scope ratelimit.Scope
			if err := scope.UnmarshalText([]byte(strings.TrimSpace(name))); err != nil {
				d.check(item.at, err)
				return
			}
			if !slices.Contains(scopes, scope) {
				scopes = append(scopes, scope)
			}
		}
	})
	return scopes
}

func (d *decoder) formerly(v value, p *policy) {
	const wanted = "a command's earlier name"
	if isNull(v.Node) || v.Kind == yaml.SequenceNode && len(v.Content) == 0 {
		d.fail(v.at, "is empty: expected %s", wanted)
	}
	d.list(v, func(item value) {
		name, ok := d.scalar(item, wanted)
		if strings.Contains(name, ",") {
			d.fail(v.at, "%s is not one name (write several as a list, in square brackets)", suggest.Quote(name))
		} else if ok {
			p.Formerly = append(p.Formerly, name)
		}
	})
}

func (d *decoder) queue(v value, p *policy) {
	p.Queue = &queue{}
	p.Queue.Off = !readSwitch(d, v, queueKeys, p.Queue)
}

func (d *decoder) escalate(v value, p *policy) {
	p.Escalate = &escalation{}
	p.Escalate.Off = !readSwitch(d, v, escalationKeys, p.Escalate)
}

// readSwitch reads a feature that is true, false, or turned on by a map of its fields.
func readSwitch[T any](d *decoder, v value, keys []key[T], into *T) (on bool) {
	if v.Kind == yaml.MappingNode {
		readKeys(d, v, d.pairs(v, enum.Fold), keys, into)
		return true
	}
	on, ok := switchWord(v)
	if !ok {
		d.mismatch(v, "true, false or a map such as {"+keys[0].name+": 3}")
	}
	return on
}

func (d *decoder) concurrent(v value, p *policy) {
	switch on, isSwitch := switchWord(v); {
	case isSwitch && !on:
		p.Concurrent = new(0)
	case v.Value == "0":
		d.fail(v.at, `must be above zero (to lift a cap, write "off")`)
	default:
		p.Concurrent = new(d.count(v))
	}
}

func (d *decoder) roles(v value, p *policy) {
	d.named(v, rolekey.Normalize, func(written string, v value) {
		id := rolekey.Normalize(written)
		if v.at.name != id {
			v.at = d.places.add(step{parent: v.at.parent, name: id}, v.at.line)
		}
		role := ratelimit.Role{ID: id, Policy: d.policy(v, roleKeys)}
		digits := strings.TrimPrefix(id, rolekey.SKU)
		switch err := rolekey.Check(id); {
		case err == nil:
			p.Roles = append(p.Roles, role)
		case isRounded(digits):
			d.check(v.at, checkID(digits))
		default:
			d.check(v.at, err)
		}
	})
}
