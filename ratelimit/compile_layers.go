package ratelimit

import (
	"maps"
	"reflect"
	"slices"

	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/suggest"
	"github.com/breather/breather/internal/texts"
	"github.com/breather/breather/ratelimit/store"
)

const maxRoles = 1000

// layer checks a policy on its own. One with a mistake becomes an empty layer, so
// that the mistake causes no further problems in the layers around it.
func (c *compiler) layer(p Policy, kind Layer, at fieldPath) layer {
	before := len(c.problems)
	if len(p.Roles) > maxRoles {
		c.add(at.dot("roles"), "has %d roles, and at most %d are allowed", len(p.Roles), maxRoles)
	} else {
		c.policy(at, &p)
	}
	switch kind {
	case LayerDefault:
		c.refuseFormerly(at, &p, "the default")
	case LayerLimiter:
		c.refuseFormerly(at, &p, "a limiter")
	default:
	}
	if len(c.problems) > before {
		p = Policy{Use: p.Use}
	}
	c.warnOfAmbiguity(at, &p)
	c.warnOfBucketUnlocked(at, &p)
	return layer{&p, source{layer: kind, at: at}}
}

func (c *compiler) limiterLayers(limiters map[string]Policy) map[string]layer {
	layers := map[string]layer{}
	for _, written := range slices.Sorted(maps.Keys(limiters)) {
		name := limiterName(written)
		at := inConfig("limiters").dot(written)
		if other, taken := layers[name]; taken {
			c.add(at, "is the same limiter as %s", other.at.field)
		} else if name == "" {
			c.add(at, "a limiter needs a name")
		}
		l := c.layer(limiters[written], LayerLimiter, at)
		l.name = name
		layers[name] = l
	}
	return layers
}

func (c *compiler) entryLayers(declared, configured map[string]Policy) map[string][]layer {
	entries := map[string][]layer{}
	add := func(policies map[string]Policy, kind Layer, under fieldPath) {
		for _, written := range slices.Sorted(maps.Keys(policies)) {
			path := cmdpath.Normalize(written)
			at := under.dot(written)
			switch layers := entries[path]; {
			case path == "":
				c.add(at, "a command needs a name")
			case len(layers) > 0 && layers[len(layers)-1].layer == kind:
				c.add(at, "is the same command as %s", layers[len(layers)-1].at.field)
			default:
				entries[path] = append(layers, c.layer(policies[written], kind, at))
			}
		}
	}
	add(declared, LayerCode, fieldPath{})
	add(configured, LayerFile, inConfig("commands"))
	return entries
}

// checkPreset checks the default or a limiter. A command may yet raise its
// capacity, so a cost is compared only with a capacity from the same layer.
func (c *compiler) checkPreset(merged mergedPolicy) {
	for _, w := range merged.windowsInForce() {
		preset := merged
		if merged.cost.rank() != w.max.rank() {
			preset.cost.value.amount = 0
		}
		c.checkWindow(&preset, &w, store.FromPolicy)
	}
}

func (c *compiler) compileCeiling(ceiling *Policy) *compiledPolicy {
	if ceiling == nil {
		return nil
	}
	at := inConfig("ceiling")
	if rest := ceiling.withoutWindows(); !rest.Off && !reflect.DeepEqual(rest, Policy{Use: rest.Use}) {
		c.add(at, "takes only the fields of a window, not %s", rest)
	}
	// Of a limiter, too, it takes only the windows.
	stacked := c.stack(builtIn(), c.layer(*ceiling, LayerFile, at))
	if stacked.off.value {
		return nil
	}
	merged := builtIn()
	merged.shared = stacked.shared
	merged.list = stacked.list
	for _, w := range merged.windows() {
		for _, scope := range w.scope.value {
			if !slices.Contains([]Scope{ScopeUser, ScopeMember, ScopeChannel, ScopeGuild}, scope) {
				c.add(at, "counts per user, member, channel or guild, not per %s", scope)
			}
		}
		if w.by.value != "" {
			c.add(at, "counts all of a user's calls together, not by %s", w.by.value)
		}
	}
	return c.compilePolicy("", merged, store.FromCeiling)
}

// checkConfig checks the parts of a configuration that are not policies.
func (l *problemList) checkConfig(config *Config) {
	for _, id := range config.Bypass.Roles {
		if !isDigits(id) {
			l.add(inConfig("bypass.roles"), "%s is not a role ID (copy the ID in Discord's developer mode)", suggest.Quote(id))
		}
	}
	for i, schedule := range config.Schedules {
		l.check(inConfig("schedules").index(i), schedule.Check())
	}
	for _, locale := range slices.Sorted(maps.Keys(config.Messages)) {
		at := inConfig("messages").dot(locale)
		l.check(at.dot("title"), texts.Check(texts.Title, config.Messages[locale].Title))
		l.check(at.dot("text"), texts.Check(texts.Cooldown, config.Messages[locale].Text))
	}
	for _, locale := range slices.Sorted(maps.Keys(config.Texts)) {
		for _, key := range slices.Sorted(maps.Keys(config.Texts[locale])) {
			l.check(inConfig("messages").dot(locale).dot(key), texts.Check(texts.Key(key), config.Texts[locale][key]))
		}
	}
}
