package ratelimit

import (
	"cmp"
	"context"
	"slices"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit/store"
)

// An Explanation says which limits apply to a call, and why. Its strings are for
// people to read. A program should use the typed fields.
type Explanation struct {
	// Limited is false if no window or concurrency cap applies to the call.
	Limited bool
	// Locked means that a server's admins cannot lift or loosen the owner's policy.
	Locked bool
	// Liftable means that a server's exemption lifts some limit that is enforced on this call.
	// LiftableForSomeRole says so of the owner's policy for any caller, whatever their roles.
	Liftable            bool
	LiftableForSomeRole bool
	// Shadow means that the owner's policy is on trial, and not enforced. A server's override still is.
	Shadow bool
	// Role is the ID of the role whose policy was chosen, if any.
	Role string
	// RolesWithOwnRate lists the roles, the owner's and the server's, that do not
	// take the command's rate because they have one of their own or are off.
	RolesWithOwnRate []string
	// Bucket names the counters. Commands with the same bucket share them.
	Bucket string

	// Policy is the owner's policy, in short, and Fields is all of it.
	Policy string
	Fields []Field
	// Server and ServerFields are the same for the server's override, if one applies.
	Server       string
	ServerFields []Field
	// ServerChannel is the channel, thread or category that this override names, if any.
	ServerChannel string
	// Kept is what of Policy still holds beside that override; empty if nothing.
	Kept string
	// Ceiling is the ceiling, if it applies.
	Ceiling string

	// Windows are the owner's windows that apply to the call, ServerWindows the
	// override's, and CeilingWindows the ceiling's. Each has its ID, Max, Algorithm
	// and Scope filled in, and either Interval or Reset and Timezone. Factors are applied,
	// so a window is listed twice if they change only some of its scopes.
	Windows        []Window
	ServerWindows  []Window
	CeilingWindows []Window
	// AllCommandsWindows are those of the server's limit on all commands together, if
	// one applies, and AllCommandsChannel is the channel that it names, if any.
	AllCommandsWindows []Window
	AllCommandsChannel string
	// Cost is what the policy charges for a call. It is zero if a function decides.
	Cost float64

	Exemption exemptions.Exemption
}

// Explain resolves a call without asking the store. It leaves out a [Call.Limit] that is wrong.
func (e *Engine) Explain(ctx context.Context, call Call) Explanation {
	ev := e.startEvaluation(&call)
	defer ev.end()
	_ = ev.resolve(ctx) // there is a policy to explain even then
	p := ev.policy
	ownersPart := cmp.Or(p.inShadow, p)
	owners := ownersPart.windowsFrom(store.FromPolicy, p.merged)
	x := Explanation{
		Limited:          p.isLimited(),
		Locked:           p.merged.locked.value && !p.merged.off.value,
		Shadow:           ownersPart.shadow,
		Role:             p.role,
		RolesWithOwnRate: ev.commandInServer().rolesWithOwnRate(),
		Bucket:           p.bucket(),
		Policy:           p.describe(),
		Fields:           p.merged.fields(),
		Windows:          fullWindows(owners),
		Exemption:        ev.findExemption(ctx),
	}
	x.Liftable = p.isLiftableFor(&call)
	for anyRoles := range ev.config.command(call.Command).policies {
		x.LiftableForSomeRole = x.LiftableForSomeRole || anyRoles.isLiftableFor(&call)
	}
	if p.costFunc == nil {
		x.Cost = p.cost.Float()
	}
	if ceiling := ev.config.ceilingPolicy; ceiling != nil && !call.SkipCeiling {
		x.CeilingWindows = fullWindows(ownersPart.windowsFrom(store.FromCeiling, ceiling.merged))
	}
	if x.CeilingWindows != nil {
		x.Ceiling = ev.config.ceilingPolicy.describe()
	}
	if p.override != nil {
		x.Server = p.override.merged.serverPolicy().String()
		x.ServerFields = p.override.merged.fields()
		x.ServerChannel = p.override.channel
		x.ServerWindows = p.override.overrideWindows()
		x.Kept = describeWindows(owners)
	}
	if p.allCommands != nil && !call.SkipCeiling && !call.SkipAllCommands {
		x.AllCommandsChannel = p.allCommands.channel
		x.AllCommandsWindows = p.allCommands.overrideWindows()
	}
	return x
}

// isLiftableFor reports whether a server's exemption lifts anything that the policy enforces on the call.
func (p *compiledPolicy) isLiftableFor(call *Call) bool {
	liftable := func(w compiledWindow) bool { return w.liftable && (!w.spansCommands || !call.skips(&w.rule.Series)) }
	return !p.shadow && (slices.ContainsFunc(p.windows, liftable) || p.concurrency != nil && p.concurrency.liftable)
}

// overrideWindows returns the windows of an override's own policy.
func (p *compiledPolicy) overrideWindows() []Window {
	return fullWindows(p.windowsFrom(overrideOrigin(p.channel), p.merged))
}

// commandInServer returns the call's command as its server overrides it where the call
// is made, or else as the owner has it.
func (ev *evaluation) commandInServer() *compiledCommand {
	if server := ev.engine.records.Load().server(ev.call.Guild); server != nil && ev.policy.path != "" {
		for overridden := range server.compiledUnder(ev.config).commandsFor(ev.policy.path, &ev.call) {
			return overridden.compiledCommand
		}
	}
	return ev.config.command(ev.policy.path)
}

func (c *compiledCommand) rolesWithOwnRate() []string {
	var ids []string
	for _, role := range c.rolePolicies {
		first := role.merged.windows()[0]
		// A role's layers are applied after all of the command's, so they rank higher.
		if max(first.max.rank(), first.period.rank(), role.merged.off.rank()) > c.base.merged.applied {
			ids = append(ids, role.role)
		}
	}
	return ids
}

// windowsFrom returns the windows of one origin that are in force, each with only
// the scopes that are. merged is the policy that they were compiled from.
func (p *compiledPolicy) windowsFrom(origin store.Origin, merged *mergedPolicy) []mergedWindow {
	var inForce []mergedWindow
	for _, w := range merged.windows() {
		w.scope.value = nil
		for _, compiled := range p.windows {
			if compiled.rule.Origin == origin && compiled.rule.Window == w.id {
				w.scope.value = append(w.scope.value, Scope(compiled.rule.Scope))
			}
		}
		if w.scope.value != nil {
			inForce = append(inForce, merged.scaledByScope(origin, w)...)
		}
	}
	return inForce
}

// fullWindows fills in the defaults that a window's short form leaves out.
func fullWindows(windows []mergedWindow) []Window {
	var list []Window
	for _, w := range windows {
		full := w.window()
		full.ID = w.id
		full.Algorithm = w.algorithm.value
		full.Scope = w.scope.value
		if full.Reset != "" {
			full.Timezone = w.timezone.value
		}
		list = append(list, full)
	}
	return list
}

func describeWindows(windows []mergedWindow) string {
	if len(windows) == 0 {
		return ""
	}
	var p Policy
	for _, w := range windows {
		p.Windows = append(p.Windows, w.window())
	}
	return p.String()
}

// serverPolicy is the part of a merged policy that a server's override enforces.
func (m *mergedPolicy) serverPolicy() Policy {
	all := m.policy()
	if all.Off {
		return all
	}
	p := Policy{
		Max: all.Max, Interval: all.Interval, Algorithm: all.Algorithm, Burst: all.Burst, BurstFactor: all.BurstFactor,
		Align: all.Align, Reset: all.Reset, Timezone: all.Timezone, Escalate: all.Escalate, Windows: all.Windows,
		Cost: all.Cost, CostFunc: all.CostFunc, KeyFunc: all.KeyFunc, Queue: all.Queue, KeepCount: all.KeepCount, By: all.By,
	}
	for i, w := range m.windows() {
		scope := scopesFor(store.FromOverride, w.scope.value)
		if len(p.Windows) > 0 {
			p.Windows[i].Scope = scope
		} else {
			p.Scope = scope
		}
	}
	return p
}
