package ratelimit

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/breather/breather/internal/boundedmap"
	"github.com/breather/breather/ratelimit/store"
)

// A server is one server's overrides. A change replaces it whole.
//
// Its admins are not trusted with the owner's budget. So the owner's policy is
// resolved as if they did not exist, theirs is resolved on top of it into
// counters private to the server, and a call is held to a plan made of both.
type serverOverrides struct {
	overrides overrides
	resolved  atomic.Pointer[compiledOverrides]
}

// A serverTable holds what a server's overrides come to under one table.
type compiledOverrides struct {
	config *compiledConfig
	// commands is by path. A command that is not overridden has a nil entry.
	commands boundedmap.Map[string, *overriddenCommand]
}

type overriddenCommand struct {
	*compiledCommand
	// forAll is false if only roles are overridden.
	forAll   bool
	combined boundedmap.Map[[2]*compiledPolicy, *compiledPolicy]
}

// plan returns what a caller is held to, given the plan that the owner has for them.
func (s *serverOverrides) policyFor(t *compiledConfig, owners *compiledPolicy, caller *member, now func() time.Time) *compiledPolicy {
	c := s.command(t, owners.path)
	if c == nil {
		return owners
	}
	own, applies := c.base, c.forAll
	if v := c.choose(caller, now); v != nil {
		own, applies = v.compiledPolicy, applies || v.listedBy == LayerServer
	}
	if !applies {
		return owners
	}
	both := [2]*compiledPolicy{owners, own}
	p, known := c.combined.Load(both)
	if !known {
		p = combine(owners, own)
		c.combined.Store(both, p)
	}
	return p
}

func (s *serverOverrides) command(t *compiledConfig, path string) *overriddenCommand {
	resolved := s.resolved.Load()
	if resolved == nil || resolved.config != t {
		resolved = &compiledOverrides{config: t}
		s.resolved.Store(resolved)
	}
	c, known := resolved.commands.Load(path)
	if !known {
		// An override that a reload has made impossible gives way to the owner's policy.
		c, _ = compileOverriddenCommand(t, path, s.overrides)
		resolved.commands.Store(path, c)
	}
	return c
}

func compileOverriddenCommand(t *compiledConfig, path string, set overrides) (*overriddenCommand, error) {
	base, roles := set.covering(path)
	if base == nil && len(roles) == 0 {
		return nil, nil
	}
	r := &compiler{baseConfig: &t.baseConfig}
	d := *t.command(path).base.merged
	d.keepInsideServer()
	if base != nil && base.givesRate() {
		d.keepFirstWindow()
	}
	d = r.overridden(d, base, nil, LayerServer)
	c := r.compileCommand(path, d, store.FromOverride)
	// A role's override replaces the windows too, so each starts from its own draft.
	for _, role := range roles {
		forRole := d
		if forRole.roles = nil; role.Policy.givesRate() {
			forRole.keepFirstWindow()
		}
		forRole = r.overridden(forRole, nil, []Role{role}, LayerServer)
		c.setRolePolicy(r.compileRole(path, forRole, forRole.roles[0], store.FromOverride))
	}
	if err := r.err(); err != nil {
		return nil, err
	}
	return &overriddenCommand{compiledCommand: c, forAll: base != nil}, nil
}

func (c *compiledCommand) setRolePolicy(v *rolePolicy) {
	if i := slices.IndexFunc(c.rolePolicies, func(known *rolePolicy) bool { return known.role == v.role }); i >= 0 {
		c.rolePolicies[i] = v
	} else {
		c.rolePolicies = append(c.rolePolicies, v)
	}
}

// keepInsideServer drops what is global, which an override never replaces.
func (d *mergedPolicy) keepInsideServer() {
	var kept []mergedWindow
	for i, w := range d.windows() {
		if len(scopesFor(store.FromOverride, w.scope.value)) > 0 && d.list.from != nil {
			w, scope := d.list.value[i], w.scope
			if w.scope.from != nil || slices.Contains(scope.value, ScopeGlobal) {
				w.scope = setting[[]Scope]{scopesFor(store.FromOverride, scope.value), scope.from}
			}
			kept = append(kept, w)
		}
	}
	if d.list.value = kept; kept == nil {
		d.list.from = nil
	}
	if d.shared.scope.value = scopesFor(store.FromOverride, d.shared.scope.value); d.shared.scope.value == nil {
		d.shared.scope = setting[[]Scope]{value: []Scope{ScopeMember}}
	}
}

// keepFirstWindow leaves one window for a new rate to go into. It keeps the
// window's scope, algorithm and escalation, but not a capacity that was sized for
// the old rate.
func (d *mergedPolicy) keepFirstWindow() {
	if d.list.from != nil {
		first := d.list.value[0]
		first.inheritStyle(&d.shared)
		d.shared, d.list = first, setting[[]mergedWindow]{}
	}
	d.shared.id = "w1"
	d.shared.burst, d.shared.burstFactor = setting[float64]{}, setting[float64]{value: 1}
}

// combine holds a caller to a server's own windows, and to those of the owner's
// that the server may not lift.
func combine(owners, own *compiledPolicy) *compiledPolicy {
	p := newCompiledPolicy(owners.path, owners.merged)
	p.role, p.override = own.role, own.merged
	for _, m := range owners.windows {
		if !m.liftable {
			p.add(m)
		}
	}
	p.add(own.windows...)
	p.setConcurrency(owners.concurrency)
	return p
}
