package ratelimit

import (
	"maps"
	"reflect"
	"slices"

	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/placeholder"
	"github.com/breather/breather/internal/suggest"
	"github.com/breather/breather/ratelimit/store"
)

const maxRoles = 1000

// layer checks a policy on its own. One with a mistake goes on as an empty
// layer, so that the rest can still be checked without the mistake's echoes.
func (r *compiler) layer(p Policy, kind Layer, at fieldPath) layer {
	before := len(r.problems)
	if len(p.Roles) > maxRoles {
		r.add(at.dot("roles"), "has %d roles, and at most %d are allowed", len(p.Roles), maxRoles)
	} else {
		r.policy(at, &p)
	}
	if len(r.problems) > before {
		p = Policy{Use: p.Use}
	}
	return layer{&p, source{layer: kind, at: at}}
}

func (r *compiler) limiterLayers(limiters map[string]Policy) map[string]layer {
	layers := map[string]layer{}
	for _, written := range slices.Sorted(maps.Keys(limiters)) {
		name, at := limiterName(written), inConfig("limiters").dot(written)
		if twin, taken := layers[name]; taken {
			r.add(at, "is the same limiter as %s", twin.at.field)
		} else if name == "" {
			r.add(at, "a limiter needs a name")
		}
		l := r.layer(limiters[written], LayerLimiter, at)
		l.name = name
		layers[name] = l
	}
	return layers
}

func (r *compiler) entryLayers(declared, configured map[string]Policy) map[string][]layer {
	entries := map[string][]layer{}
	add := func(policies map[string]Policy, kind Layer, under fieldPath) {
		for _, written := range slices.Sorted(maps.Keys(policies)) {
			path, at := cmdpath.Normalize(written), under.dot(written)
			switch layers := entries[path]; {
			case path == "":
				r.add(at, "a command needs a name")
			case len(layers) > 0 && layers[len(layers)-1].layer == kind:
				r.add(at, "is the same command as %s", layers[len(layers)-1].at.field)
			default:
				entries[path] = append(layers, r.layer(policies[written], kind, at))
			}
		}
	}
	add(declared, LayerCode, fieldPath{})
	add(configured, LayerFile, inConfig("commands"))
	return entries
}

// checkPreset checks the default or a limiter. A command may yet raise its
// capacity, so only a cost and a capacity from one layer are held against it.
func (r *compiler) checkPreset(d mergedPolicy) {
	for _, w := range d.windows() {
		preset := d
		if d.cost.rank() != w.max.rank() {
			preset.cost.value.amount = 0
		}
		r.checkWindow(&preset, &w)
	}
}

func (r *compiler) compileCeiling(ceiling *Policy) *compiledPolicy {
	if ceiling == nil {
		return nil
	}
	at := inConfig("ceiling")
	if rest := ceiling.withoutWindows(); !rest.Off && !reflect.DeepEqual(rest, Policy{Use: rest.Use}) {
		r.add(at, "takes only the fields of a window, not %s", rest)
	}
	// Of a limiter, too, it takes only the windows.
	stacked, d := r.stack(builtIn(), r.layer(*ceiling, LayerFile, at)), builtIn()
	if stacked.off.value {
		return nil
	}
	d.shared, d.list = stacked.shared, stacked.list
	for _, w := range d.windows() {
		if !slices.Equal(w.scope.value, []Scope{ScopeUser}) {
			r.add(at, "counts per user, not per %s", joinScopes(w.scope.value))
		}
	}
	return r.compilePolicy("", d, store.FromCeiling)
}

// withoutWindows returns the fields that belong to no window.
func (p Policy) withoutWindows() Policy {
	p.Max, p.Interval, p.Algorithm, p.Scope, p.Burst, p.BurstFactor = 0, 0, "", nil, 0, 0
	p.Align, p.Reset, p.Timezone, p.Escalate, p.Windows = nil, "", "", nil, nil
	return p
}

// checkConfig checks the parts of a configuration that are not policies.
func (f *problemList) checkConfig(config *Config) {
	for _, id := range config.Bypass.Roles {
		if !isDigits(id) {
			f.add(inConfig("bypass.roles"), "%s is not a role ID (copy the ID in Discord's developer mode)", suggest.Quote(id))
		}
	}
	for i, schedule := range config.Schedules {
		f.check(inConfig("schedules").index(i), schedule.Check())
	}
	for _, locale := range slices.Sorted(maps.Keys(config.Messages)) {
		at := inConfig("messages").dot(locale)
		f.check(at.dot("title"), placeholder.Check(config.Messages[locale].Title))
		f.check(at.dot("text"), placeholder.Check(config.Messages[locale].Text))
	}
}
