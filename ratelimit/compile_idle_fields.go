package ratelimit

import (
	"cmp"
	"slices"
	"strings"

	"github.com/breather/breather/ratelimit/store"
)

// warnOfBucketUnlocked warns of "3/10s token bucket unlocked", whose last word is a bucket's name.
func (c *compiler) warnOfBucketUnlocked(at fieldPath, p *Policy) {
	isBucket := func(w Window) bool { return w.Algorithm.isBucket() }
	if strings.EqualFold(p.Bucket, "unlocked") && p.Locked == nil && (isBucket(p.window()) || slices.ContainsFunc(p.Windows, isBucket)) {
		c.warnings.add(at.dot("limit"), `"bucket unlocked" names the counters "unlocked", and does not unlock the policy `+
			`(write "token unlocked" or "leaky unlocked", which starts new counters, or add "locked" or "unlocked" to keep the name)`)
	}
	for _, role := range p.Roles {
		c.warnOfBucketUnlocked(at.dot("roles").dot(role.ID), &role.Policy)
	}
}

// warnOfIdleFields warns of fields that change nothing in one of the command's policies.
func (c *compiler) warnOfIdleFields(cmd *compiledCommand) {
	capped := false
	for p := range cmd.policies {
		capped = capped || p.merged.concurrent.from != nil
		if !p.merged.off.value {
			c.warnOfIdleIntervalFactor(cmp.Or(cmd.path, "default"), p.merged)
		}
	}
	if from := cmd.base.merged.concurrentScope.from; from != nil && !capped && !isPreset(from.layer) {
		c.warnings.add(from.at.dot("concurrent_scope"), `changes nothing without "concurrent" (write, for example, "concurrent: 2")`)
	}
	for _, role := range cmd.rolePolicies {
		m := role.merged
		setByRole := m.maxFactor.rank() > cmd.base.merged.applied && !isPreset(role.listedBy)
		if setByRole && m.maxFactor.value != 1 && !m.off.value && !slices.ContainsFunc(m.windowsInForce(), mergedWindow.hasOwnScope) {
			c.warnings.add(m.maxFactor.from.at.dot("max_factor"), `changes nothing, as the policy has no user or member window (to widen a shared one, write "max")`)
		}
	}
}

// isPreset reports whether a layer serves many commands, so that a field may be meant for only some.
func isPreset(layer Layer) bool { return layer == LayerDefault || layer == LayerLimiter }

func (w mergedWindow) hasOwnScope() bool {
	return slices.ContainsFunc(w.scope.value, func(scope Scope) bool { return isOwn(store.FromPolicy, scope) })
}

func (c *compiler) warnOfIdleIntervalFactor(command string, m *mergedPolicy) {
	factor := m.intervalFactor
	scales := func(w mergedWindow) bool { return w.takesIntervalFactor() && w.hasOwnScope() }
	if factor.value != 1 && !slices.ContainsFunc(m.windowsInForce(), scales) {
		c.warnings.add(factor.from.at.dot("interval_factor"), `changes nothing for %q: it needs a user or member window that is not sliding, `+
			`and has no reset, align or ever (write "max_factor" for more uses, or "interval_factor: 1" there)`, command)
	}
}
