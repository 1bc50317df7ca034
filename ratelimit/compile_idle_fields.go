package ratelimit

import (
	"cmp"
	"slices"
	"strings"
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
	const noOwnWindow = `changes nothing, as the policy has no user or member window (to widen a shared one, write "max")`
	capped := false
	anyOwn := false
	for p := range cmd.policies {
		capped = capped || p.merged.concurrent.from != nil
		anyOwn = anyOwn || slices.ContainsFunc(p.merged.windowsInForce(), mergedWindow.isOwn)
		if !p.merged.off.value {
			c.warnOfIdleScope(p.merged)
			c.warnOfIdleIntervalFactor(cmp.Or(cmd.path, "default"), p.merged)
		}
	}
	if from := cmd.base.merged.concurrentScope.from; from != nil && !capped && !isPreset(from.layer) {
		c.warnings.add(from.at.dot("concurrent_scope"), `changes nothing without "concurrent" (write, for example, "concurrent: 2")`)
	}
	if factor := cmd.base.merged.maxFactor; factor.value != 1 && !anyOwn && !isPreset(factor.from.layer) {
		c.warnings.add(factor.from.at.dot("max_factor"), noOwnWindow)
	}
	for _, role := range cmd.rolePolicies {
		m := role.merged
		setByRole := m.maxFactor.rank() > cmd.base.merged.applied && !isPreset(role.listedBy)
		if setByRole && m.maxFactor.value != 1 && !m.off.value && !slices.ContainsFunc(m.windowsInForce(), mergedWindow.isOwn) {
			c.warnings.add(m.maxFactor.from.at.dot("max_factor"), noOwnWindow)
		}
	}
}

// isPreset reports whether a layer serves many commands, so that a field may be meant for only some.
func isPreset(layer Layer) bool { return layer == LayerDefault || layer == LayerLimiter }

// warnOfIdleScope warns of "2 at once, per global", whose scope is that of a window which is not there.
func (c *compiler) warnOfIdleScope(m *mergedPolicy) {
	scope := m.shared.scope
	if m.hasNoRate() && m.concurrent.value > 0 && scope.rank() >= m.concurrentScope.rank() && scope.value[0] != m.jobScope() {
		c.warnings.add(scope.from.at.dot("scope"), `changes nothing, as there is no rate, and the calls that run at once are counted per %s (write "%d at once per %s")`,
			m.jobScope(), m.concurrent.value, scope.value[0])
	}
}

func (c *compiler) warnOfIdleIntervalFactor(command string, m *mergedPolicy) {
	factor := m.intervalFactor
	scales := func(w mergedWindow) bool { return w.takesIntervalFactor() && w.isOwn() }
	if factor.value != 1 && !slices.ContainsFunc(m.windowsInForce(), scales) {
		c.warnings.add(factor.from.at.dot("interval_factor"), `changes nothing for %q: it needs a user or member window that is not sliding, `+
			`and has no reset, align or ever (write "max_factor" for more uses, or "interval_factor: 1" there)`, command)
	}
}
