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
			c.warnOfIdleFactors(cmp.Or(cmd.path, "default"), p.merged)
		}
	}
	// The default and a limiter may say who shares the caps that only some commands have.
	if from := cmd.base.merged.concurrentScope.from; from != nil && !capped && from.layer != LayerDefault && from.layer != LayerLimiter {
		c.warnings.add(from.at.dot("concurrent_scope"), `changes nothing without "concurrent" (write, for example, "concurrent: 2")`)
	}
}

func (c *compiler) warnOfIdleFactors(command string, m *mergedPolicy) {
	factor := m.intervalFactor
	scales := func(w mergedWindow) bool {
		return w.takesIntervalFactor() && slices.ContainsFunc(w.scope.value, func(scope Scope) bool { return isOwn(store.FromPolicy, scope) })
	}
	if factor.value != 1 && !slices.ContainsFunc(m.windowsInForce(), scales) {
		c.warnings.add(factor.from.at.dot("interval_factor"), `changes nothing for %q: it needs a user or member window that is not sliding, `+
			`and has no reset, align or ever (write "max_factor" for more uses, or "interval_factor: 1" there)`, command)
	}
}
