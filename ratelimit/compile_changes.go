package ratelimit

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/breather/breather/internal/cmdpath"
)

// A Change is one thing that a reload changed.
type Change struct {
	// Name is a command's path, or the key of another part of the configuration,
	// such as "ceiling" or "bypass".
	Name string
	// Before and After are written for people.
	Before string
	After  string
	// Overridden lists the fields of a changed declaration that have no effect,
	// because the configuration or a bot-wide override sets them too.
	Overridden []string
	// Warnings say, for people, what the change gives away: that a window of an hour or more,
	// or with a Reset, "starts new counters", or that the command is "no longer locked" or
	// "no longer limited". Only the owner's policies are compared, not servers' overrides.
	// A higher Max, a shorter wait on the same counter and a new exemption give none.
	Warnings []string

	path string
}

// String gives the change as in "ping: 3/10s -> 5/10s".
func (c Change) String() string {
	text := fmt.Sprintf("%s: %s -> %s", c.Name, c.Before, c.After)
	if c.Before == c.After {
		text = fmt.Sprintf("%s: still %s", c.Name, c.After)
	}
	if len(c.Overridden) > 0 {
		text += fmt.Sprintf(" (the policy file or an override sets %s, over the code)", strings.Join(c.Overridden, ", "))
	}
	if len(c.Warnings) > 0 {
		text += " [" + strings.Join(c.Warnings, "; ") + "]"
	}
	return text
}

func (e configEdit) changes() []Change {
	before, after := e.before, e.after
	changes := e.commandChanges()
	ceiling := Change{Name: "ceiling", Before: before.ceilingPolicy.describe(), After: after.ceilingPolicy.describe(), Warnings: e.ceilingLosses()}
	if ceiling.isNews() {
		changes = append(changes, ceiling)
	}
	if before.keyPrefix != after.keyPrefix {
		changes = append(changes, Change{Name: "key_prefix", Before: strconv.Quote(before.keyPrefix), After: strconv.Quote(after.keyPrefix)})
	}
	old, current := &before.input.config, &after.input.config
	if old.Strict != current.Strict {
		changes = append(changes, Change{Name: "strict", Before: strconv.FormatBool(old.Strict), After: strconv.FormatBool(current.Strict)})
	}
	noteList := func(name string, same bool, before, after int) {
		if !same && before+after > 0 {
			changes = append(changes, Change{Name: name, Before: fmt.Sprint(before, " listed"), After: fmt.Sprint(after, " listed, changed")})
		}
	}
	bypassed := func(c *Config) int {
		b := &c.Bypass
		return len(b.Users) + len(b.Guilds) + len(b.Roles) + len(b.Channels) + strings.Count(fmt.Sprintf("%b", b.Permissions), "1")
	}
	noteList("bypass", reflect.DeepEqual(old.Bypass, current.Bypass), bypassed(old), bypassed(current))
	noteList("schedules", slices.Equal(old.Schedules, current.Schedules), len(old.Schedules), len(current.Schedules))
	noteList("messages", maps.Equal(old.Messages, current.Messages), len(old.Messages), len(current.Messages))
	noteList("texts", reflect.DeepEqual(old.Texts, current.Texts), len(old.Texts), len(current.Texts))
	return changes
}

func (c Change) isNews() bool {
	return c.Before != c.After || len(c.Overridden) > 0 || len(c.Warnings) > 0
}

func (e configEdit) commandChanges() (changes []Change) {
	before, after := e.before, e.after
	paths := slices.AppendSeq(slices.Collect(maps.Keys(before.commands)), maps.Keys(after.commands))
	paths = slices.AppendSeq(paths, maps.Keys(after.renames.current))
	for name, bucket := range before.buckets {
		// A subcommand that has no entry is locked by another command that counts in its bucket.
		if _, _, inherits := cmdpath.Longest(before.entries, name); inherits && bucket.lockedForAll {
			paths = append(paths, name)
		}
	}
	slices.Sort(paths)
	for _, path := range slices.Compact(paths) {
		change := Change{Name: cmp.Or(path, "default"), Before: before.command(path).describe(), After: after.command(path).describe(), path: path}
		old := before.declared(path)
		current := after.declared(path)
		if old != nil && current != nil && old.policy.String() != current.policy.String() {
			change.Overridden = after.overriddenFields(path, *current)
		}
		change.Warnings = e.lossesAt(path)
		if change.isNews() {
			changes = append(changes, change)
		}
	}
	return changes
}

// declared returns the layer that the code declares at exactly this path, or nil.
func (cfg *compiledConfig) declared(path string) *layer {
	if layers := cfg.entries[path]; len(layers) > 0 && layers[0].layer == LayerCode {
		return &layers[0]
	}
	return nil
}

// overriddenFields names the fields of a declaration that a later layer changes.
func (cfg *compiledConfig) overriddenFields(path string, declared layer) (names []string) {
	alone := (&compiler{baseConfig: &cfg.baseConfig}).stack(cfg.base, declared)
	inForce := map[string]Field{}
	for _, field := range cfg.command(path).base.merged.fields() {
		inForce[field.Name] = field
	}
	for _, field := range alone.fields() {
		if winner := inForce[field.Name]; field.Layer == LayerCode && winner.Layer != LayerCode && winner.Value != field.Value {
			names = append(names, field.Name)
		}
	}
	return names
}

func (cmd *compiledCommand) describe() string {
	text := cmd.base.describe()
	for _, rp := range cmd.rolePolicies {
		text += fmt.Sprintf("; role %s: %s", rp.role, rp.describe())
	}
	return text
}

func (p *compiledPolicy) describe() string {
	if p == nil {
		return "off"
	}
	return p.merged.policy().String()
}
