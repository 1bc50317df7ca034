package ratelimit

import (
	"iter"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/breather/breather/internal/boundedmap"
	"github.com/breather/breather/ratelimit/store"
)

// serverOverrides holds one server's overrides. A change replaces the whole value.
//
// A server's admins are not trusted with the owner's budget. So the owner's policy
// is compiled without them, their overrides are compiled on top of it into counters
// private to the server, and a call must pass a combination of the two.
type serverOverrides struct {
	overrides overridesByChannel
	logger    *slog.Logger
	compiled  atomic.Pointer[compiledOverrides]
}

// compiledOverrides caches a server's commands, as compiled under one configuration.
type compiledOverrides struct {
	config *compiledConfig
	// active returns the overrides that are not suspended, under today's names. It finds
	// them at its first use, so that a reload need not compile every server.
	active   func() overridesByChannel
	commands boundedmap.Map[overrideTarget, *overriddenCommand]
}

// An overrideTarget is a command in one channel, thread or category. An empty channel
// is the whole server, and an empty path is all commands together.
type overrideTarget struct{ channel, path string }

type overriddenCommand struct {
	*compiledCommand
	// forAll is false if only roles are overridden.
	forAll bool
	// isDefault means that those without an overridden role keep the owner's policy.
	isDefault bool
}

// policyParts are the policies that apply to one call. The server's two may be nil.
type policyParts struct{ owners, servers, allCommands *compiledPolicy }

// policyFor returns the policy for a call in this server, given the owner's policy for it.
func (s *serverOverrides) policyFor(config *compiledConfig, owners *compiledPolicy, call *Call, caller *member, now func() time.Time) *compiledPolicy {
	compiled := s.compiledUnder(config)
	parts := policyParts{owners: owners}
	if owners.path != "" {
		parts.servers = compiled.mostSpecific(owners.path, call, caller, now)
	}
	if all := compiled.mostSpecific("", call, caller, now); all != nil && len(all.windows) > 0 && parts.limitCommand() {
		parts.allCommands = all
	}
	if parts.servers == nil && parts.allCommands == nil {
		return owners
	}
	combined, known := config.combined.Load(combinedCacheBytes, parts)
	if !known {
		combined = combinePolicies(parts)
		config.combined.StoreWithin(combinedCacheBytes, parts, combined, combined.bytes())
	}
	return combined
}

func (s *serverOverrides) compiledUnder(config *compiledConfig) *compiledOverrides {
	last := s.compiled.Load()
	if last != nil && last.config == config {
		return last
	}
	compiled := &compiledOverrides{config: config}
	compiled.active = sync.OnceValue(func() overridesByChannel {
		active := config.renames.currentOverridesByChannel(s.overrides)
		for channel, set := range active {
			if config.checkServerOverrides(set, "") != nil {
				active[channel] = config.possibleOverrides(set, s.logger)
			}
		}
		return active
	})
	if !s.compiled.CompareAndSwap(last, compiled) {
		return s.compiledUnder(config)
	}
	return compiled
}

// commandsFor yields a path as it is overridden in the call's thread, channel, category
// and whole server, in that order.
func (c *compiledOverrides) commandsFor(path string, call *Call) iter.Seq[*overriddenCommand] {
	return func(yield func(*overriddenCommand) bool) {
		for _, channel := range [...]string{call.Thread, call.Channel, call.Category} {
			if channel == "" {
				continue
			}
			if command := c.command(overrideTarget{channel, path}); command != nil && !yield(command) {
				return
			}
		}
		if command := c.command(overrideTarget{"", path}); command != nil {
			yield(command)
		}
	}
}

// mostSpecific returns the policy of the override that wins for a call, or nil if there is none.
func (c *compiledOverrides) mostSpecific(path string, call *Call, caller *member, now func() time.Time) *compiledPolicy {
	for command := range c.commandsFor(path, call) {
		role := command.choose(caller, now)
		switch {
		case role != nil && (role.listedBy == LayerServer || command.forAll):
			return role.compiledPolicy
		case command.forAll:
			return command.base
		case command.isDefault:
			return nil
		}
	}
	return nil
}

// command returns nil if no active override covers the target.
func (c *compiledOverrides) command(target overrideTarget) *overriddenCommand {
	set := c.active()[target.channel]
	if !set.covers(target.path) {
		return nil
	}
	command, known := c.commands.Load(target)
	if !known {
		command, _ = compileOverriddenCommand(c.config, set, target) // the active overrides have no mistakes
		if command != nil {
			c.commands.StoreWithin(serverCacheBytes, target, command, command.bytes())
		}
	}
	return command
}

// compileOverriddenCommand returns nil if none of the channel's overrides covers the path.
func compileOverriddenCommand(config *compiledConfig, set overrides, target overrideTarget) (*overriddenCommand, error) {
	if !set.covers(target.path) {
		return nil, nil
	}
	var merged mergedPolicy
	base, roles := set.covering(target.path)
	if target.path == "" {
		base, roles = set.onAllCommands()
		merged = builtIn()
	} else {
		merged = *config.command(target.path).base.merged
	}
	isDefault := base != nil && base.isDefault()
	if isDefault {
		base = nil
	}
	c := &compiler{baseConfig: &config.baseConfig, forAdmins: true}
	origin := overrideOrigin(target.channel)
	merged.shadow = setting[bool]{} // a server's override is always enforced
	merged.keepInsideServer()
	if base != nil && base.givesRate() {
		merged.keepFirstWindow()
	}
	merged = c.overridden(merged, base, nil, LayerServer)
	command := c.compileCommand(target.path, merged, origin)
	// A role's override replaces the windows too, so each starts from its own copy.
	for _, role := range roles {
		forRole := merged
		forRole.roles = nil
		if role.Policy.givesRate() {
			forRole.keepFirstWindow()
		}
		forRole = c.overridden(forRole, nil, []Role{role}, LayerServer)
		command.setRolePolicy(c.compileRole(target.path, forRole, forRole.roles[0], origin))
	}
	if err := c.err(); err != nil {
		return nil, err
	}
	for p := range command.policies {
		p.channel = target.channel
	}
	return &overriddenCommand{compiledCommand: command, forAll: base != nil, isDefault: isDefault}, nil
}

func (c *compiledCommand) setRolePolicy(policy *rolePolicy) {
	i := slices.IndexFunc(c.rolePolicies, func(known *rolePolicy) bool { return known.role == policy.role })
	if i >= 0 {
		c.rolePolicies[i] = policy
	} else {
		c.rolePolicies = append(c.rolePolicies, policy)
	}
}

// keepInsideServer drops the global scope, which an override never replaces, and
// each window that has no other scope.
func (m *mergedPolicy) keepInsideServer() {
	var kept []mergedWindow
	for i, resolved := range m.windows() {
		inside := scopesFor(store.FromOverride, resolved.scope.value)
		if len(inside) == 0 || m.list.from == nil {
			continue
		}
		listed := m.list.value[i]
		if listed.scope.from != nil || slices.Contains(resolved.scope.value, ScopeGlobal) {
			listed.scope = setting[[]Scope]{inside, resolved.scope.from}
		}
		kept = append(kept, listed)
	}
	m.list.value = kept
	if kept == nil {
		m.list.from = nil
	}
	m.shared.scope.value = scopesFor(store.FromOverride, m.shared.scope.value)
	if m.shared.scope.value == nil {
		m.shared.scope = setting[[]Scope]{value: []Scope{ScopeMember}}
	}
}

// keepFirstWindow leaves one window for a new rate to go into. It keeps the
// window's scope, algorithm and escalation, but not a capacity that was sized for
// the old rate.
func (m *mergedPolicy) keepFirstWindow() {
	if m.list.from != nil {
		first := m.list.value[0]
		first.inheritStyle(&m.shared)
		m.shared = first
		m.list = setting[[]mergedWindow]{}
	}
	m.shared.id = "w1"
	m.shared.burst = setting[float64]{}
	m.shared.burstFactor = setting[float64]{value: 1}
}
