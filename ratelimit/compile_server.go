package ratelimit

import (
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
	overrides overrides
	logger    *slog.Logger
	compiled  atomic.Pointer[compiledOverrides]
}

// compiledOverrides caches a server's commands, as compiled under one configuration.
type compiledOverrides struct {
	config *compiledConfig
	// active returns the overrides that are not suspended. It finds them at its first
	// use, so that a reload need not compile every server.
	active func() overrides
	// commands is by path. A command that is not overridden has a nil entry.
	commands boundedmap.Map[string, *overriddenCommand]
}

type overriddenCommand struct {
	*compiledCommand
	// forAll is false if only roles are overridden.
	forAll bool
	// combined caches the results of combinePolicies.
	combined boundedmap.Map[policyPair, *compiledPolicy]
}

type policyPair struct{ owners, servers *compiledPolicy }

// policyFor returns the policy for a caller in this server, given the owner's policy for them.
func (s *serverOverrides) policyFor(config *compiledConfig, owners *compiledPolicy, caller *member, now func() time.Time) *compiledPolicy {
	command := s.compiledUnder(config).command(owners.path)
	if command == nil {
		return owners
	}
	pair := policyPair{owners, command.base}
	applies := command.forAll
	if role := command.choose(caller, now); role != nil {
		pair.servers = role.compiledPolicy
		applies = applies || role.listedBy == LayerServer
	}
	if !applies {
		return owners
	}
	combined, known := command.combined.Load(pair)
	if !known {
		combined = combinePolicies(owners, pair.servers)
		command.combined.StoreWithin(combinedCacheBytes, pair, combined, combined.bytes())
	}
	return combined
}

func (s *serverOverrides) compiledUnder(config *compiledConfig) *compiledOverrides {
	last := s.compiled.Load()
	if last != nil && last.config == config {
		return last
	}
	compiled := &compiledOverrides{config: config}
	compiled.active = sync.OnceValue(func() overrides {
		if config.checkServerOverrides(s.overrides, "") == nil {
			return s.overrides
		}
		return config.possibleOverrides(s.overrides, s.logger)
	})
	if !s.compiled.CompareAndSwap(last, compiled) {
		return s.compiledUnder(config)
	}
	return compiled
}

// command returns nil if no active override covers the path.
func (c *compiledOverrides) command(path string) *overriddenCommand {
	command, known := c.commands.Load(path)
	if !known {
		command, _ = compileOverriddenCommand(c.config, path, c.active()) // the active overrides have no mistakes
		bytes := 0
		if command != nil {
			bytes = command.bytes()
		}
		c.commands.StoreWithin(serverCacheBytes, path, command, bytes)
	}
	return command
}

// compileOverriddenCommand returns nil if no override covers the path.
func compileOverriddenCommand(config *compiledConfig, path string, set overrides) (*overriddenCommand, error) {
	base, roles := set.covering(path)
	if base == nil && len(roles) == 0 {
		return nil, nil
	}
	c := &compiler{baseConfig: &config.baseConfig}
	merged := *config.command(path).base.merged
	merged.shadow = setting[bool]{} // a server's override is always enforced
	merged.keepInsideServer()
	if base != nil && base.givesRate() {
		merged.keepFirstWindow()
	}
	merged = c.overridden(merged, base, nil, LayerServer)
	command := c.compileCommand(path, merged, store.FromOverride)
	// A role's override replaces the windows too, so each starts from its own copy.
	for _, role := range roles {
		forRole := merged
		forRole.roles = nil
		if role.Policy.givesRate() {
			forRole.keepFirstWindow()
		}
		forRole = c.overridden(forRole, nil, []Role{role}, LayerServer)
		command.setRolePolicy(c.compileRole(path, forRole, forRole.roles[0], store.FromOverride))
	}
	if err := c.err(); err != nil {
		return nil, err
	}
	return &overriddenCommand{compiledCommand: command, forAll: base != nil}, nil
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

// combinePolicies joins a server's windows with those of the owner's that a server may not lift.
func combinePolicies(owners, servers *compiledPolicy) *compiledPolicy {
	p := newCompiledPolicy(owners.path, owners.merged)
	for _, window := range owners.windows {
		if !window.liftable {
			p.add(window)
		}
	}
	if owners.shadow && len(servers.windows) > 0 {
		// A store enforces all of a request or none of it, so the owner's windows get their own.
		kept := p
		p = newCompiledPolicy(owners.path, owners.merged)
		p.shadow = false
		p.inShadow = kept
	} else {
		p.setConcurrency(owners.concurrency)
	}
	p.role = servers.role
	p.override = servers.merged
	p.add(servers.windows...)
	return p
}
