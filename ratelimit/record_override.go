package ratelimit

import (
	"maps"
	"slices"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

// overrideKind is named override:COMMAND:ROLE, or override:COMMAND:ROLE:CHANNEL.
var overrideKind = recordKind{
	name:         "override",
	version:      1,
	maxPerServer: 500,
	apply:        applyOverride,
	commands:     commandsOfOverrides,
}

type overrideValue struct {
	Version int          `json:"v"`
	By      string       `json:"by,omitempty"`
	At      store.Millis `json:"at,omitempty"`
	Limit   string       `json:"limit,omitempty"`
}

func overrideRecord(o Override) store.Record {
	return store.Record{
		Group: o.Guild,
		Name:  joinName(append([]string{overrideKind.name}, overrideIdentity(o)...)...),
		Value: encodeValue(overrideValue{Version: overrideKind.version, By: o.By, At: millisOf(o.At), Limit: o.Limit}),
	}
}

// overrideIdentity has a third part if the override has a channel or no command. A release
// that knows only two then ignores the record, and cannot apply it to the whole server.
func overrideIdentity(o Override) []string {
	if o.Channel == "" && o.Command != "" {
		return []string{o.Command, o.Role}
	}
	return []string{o.Command, o.Role, o.Channel}
}

// overrideOf reverses [overrideRecord].
func overrideOf(r storedRecord) (Override, error) {
	value, err := decodeValue[overrideValue](r.value)
	if err != nil {
		return Override{}, err
	}
	o := Override{Guild: r.guild, Limit: value.Limit, By: value.By, At: timeOf(value.At)}
	identity := r.name[1:]
	if len(identity) >= 2 {
		o.Command = identity[0]
		o.Role = identity[1]
	}
	if len(identity) == 3 {
		o.Channel = identity[2]
	}
	if len(identity) != len(overrideIdentity(o)) {
		return Override{}, errUnknownRecord
	}
	return o, nil
}

func applyOverride(c *recordCache, r storedRecord) error {
	stored, err := overrideOf(r)
	if err != nil {
		return err
	}
	o := parsedOverride{Override: stored}
	if !r.deleted() {
		if o, err = o.parse(); err != nil {
			return err
		}
	}
	o.warnIfAmbiguous(c.logger)
	if set := c.overridesOf(o.Guild).with(o); len(set) > 0 {
		c.servers.Store(o.Guild, &serverOverrides{overrides: set, logger: c.logger})
		c.hasOverrides.Store(true)
	} else {
		c.servers.Delete(o.Guild)
	}
	return nil
}

func commandsOfOverrides(c *recordCache, _ time.Time) (named []string) {
	for _, found := range c.servers.Range {
		for _, set := range found.(*serverOverrides).overrides {
			named = slices.AppendSeq(named, maps.Keys(set))
		}
	}
	return named
}

// server returns a server's overrides, or nil if it has none. Every call asks.
func (c *recordCache) server(guild string) *serverOverrides {
	if !c.hasOverrides.Load() || guild == "" {
		return nil
	}
	found, _ := c.servers.Load(guild)
	s, _ := found.(*serverOverrides)
	return s
}

func (c *recordCache) overridesOf(guild string) overridesByChannel {
	if found, ok := c.servers.Load(guild); ok {
		return found.(*serverOverrides).overrides
	}
	return nil
}

// dropCompiledOverrides is for after a reload. A server that makes no further call would
// otherwise keep the whole configuration that its overrides were compiled under.
func (c *recordCache) dropCompiledOverrides() {
	for _, found := range c.servers.Range {
		found.(*serverOverrides).compiled.Store(nil)
	}
}
