package policyfile

import (
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/cron"
	"github.com/breather/breather/internal/enum"
	"github.com/breather/breather/ratelimit"
)

type (
	config   = ratelimit.Config
	bypass   = exemptions.Bypass
	schedule = exemptions.Schedule
)

var configKeys = []key[config]{
	{"key_prefix", (*decoder).keyPrefix},
	{"default", func(d *decoder, v value, c *config) { c.Default = d.policy(v, policyKeys) }},
	{"limit_all", func(d *decoder, v value, c *config) { c.LimitAll = d.isOn(v) }},
	{"strict", func(d *decoder, v value, c *config) { c.Strict = d.isOn(v) }},
	{"ceiling", func(d *decoder, v value, c *config) { c.Ceiling = new(d.policy(v, policyKeys)) }},
	{"limiters", func(d *decoder, v value, c *config) { c.Limiters = d.policies(v, strings.ToLower) }},
	{"commands", func(d *decoder, v value, c *config) { c.Commands = d.policies(v, cmdpath.Normalize) }},
	{"bypass", (*decoder).bypass},
	{"schedules", (*decoder).schedules},
	{"messages", (*decoder).messages},
}

var bypassKeys = []key[bypass]{
	{"users", func(d *decoder, v value, b *bypass) { b.Users = d.ids(v) }},
	{"guilds", func(d *decoder, v value, b *bypass) { b.Guilds = d.ids(v) }},
	{"roles", func(d *decoder, v value, b *bypass) { b.Roles = d.ids(v) }},
	{"channels", func(d *decoder, v value, b *bypass) { b.Channels = d.ids(v) }},
	{"permissions", (*decoder).permissions},
}

var scheduleKeys = []key[schedule]{
	{"kind", func(d *decoder, v value, s *schedule) { d.choice(v, &s.Kind) }},
	{"id", func(d *decoder, v value, s *schedule) { s.ID, _ = d.id(v) }},
	{"command", func(d *decoder, v value, s *schedule) { s.Command = d.word(v, "a command's path") }},
	{"start", (*decoder).start},
	{"timezone", (*decoder).timezone},
	{"duration", func(d *decoder, v value, s *schedule) { s.Duration = d.duration(v) }},
}

func (d *decoder) config(v value) (c config) {
	if v.Kind != yaml.MappingNode {
		d.failOn(v.Line, v.at, `expected a map with keys such as "commands:"`+spacingHint(v.Value))
		d.stopped = true
		return c
	}
	readKeys(d, v, slices.DeleteFunc(d.pairs(v, enum.Fold), isIgnored), configKeys, &c)
	return c
}

// isIgnored reports whether a top-level key is there for anchors or for an editor.
func isIgnored(p pair) bool {
	name := strings.ToLower(p.key)
	if indexOf(configKeys, name) >= 0 {
		return false
	}
	return name == "$schema" || strings.HasPrefix(name, "x-") || strings.HasPrefix(name, ".") || strings.HasPrefix(name, "_")
}

func (d *decoder) isOn(v value) bool {
	on := d.boolean(v)
	return on != nil && *on
}

func (d *decoder) keyPrefix(v value, c *config) {
	if v.Kind != yaml.ScalarNode || v.Value != "" || isNull(v.Node) {
		c.KeyPrefix = d.prefix(v)
	}
}

func (d *decoder) policies(v value, identity func(string) string) (policies map[string]policy) {
	d.named(v, identity, func(name string, v value) {
		if policies == nil {
			policies = map[string]policy{}
		}
		policies[name] = d.policy(v, policyKeys)
	})
	return policies
}

func (d *decoder) bypass(v value, c *config) {
	if !isNull(v.Node) {
		readKeys(d, v, d.pairs(v, enum.Fold), bypassKeys, &c.Bypass)
	}
}

func (d *decoder) ids(v value) (ids []string) {
	d.list(v, func(item value) {
		if id, ok := d.id(item); ok {
			ids = append(ids, id)
		}
	})
	return ids
}

func (d *decoder) permissions(v value, b *bypass) {
	d.list(v, func(item value) {
		if name, ok := d.scalar(item, "a permission such as manage_guild"); ok {
			permission, err := exemptions.ParsePermission(name)
			d.check(item.at, err)
			b.Permissions |= permission
		}
	})
}

func (d *decoder) schedules(v value, c *config) {
	before := len(d.problems)
	d.list(v, func(item value) { c.Schedules = append(c.Schedules, d.schedule(item)) })
	if len(d.problems) > before {
		// The engine would report each unread field again, as missing.
		c.Schedules = nil
	}
}

func (d *decoder) schedule(v value) (s schedule) {
	pairs := d.pairs(v, enum.Fold)
	readKeys(d, v, pairs, scheduleKeys, &s)
	// An unknown key is likely the missing one, mistyped.
	if v.Kind != yaml.MappingNode || slices.ContainsFunc(pairs, func(p pair) bool { return indexOf(scheduleKeys, p.key) < 0 }) {
		return s
	}
	for _, name := range []string{"kind", "id", "start", "duration"} {
		if find(pairs, name) == nil {
			d.fail(v.at, "lacks the key %q", name)
		}
	}
	return s
}

func (d *decoder) start(v value, s *schedule) {
	s.Start = d.word(v, wantCron)
	if s.Start != "" {
		_, err := cron.Parse(s.Start, time.UTC)
		d.check(v.at, err)
	}
}

func (d *decoder) timezone(v value, s *schedule) {
	s.Timezone = d.word(v, wantZone)
	_, err := cron.Zone(s.Timezone)
	d.check(v.at, err)
}
