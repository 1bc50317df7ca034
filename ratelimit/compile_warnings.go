package ratelimit

import (
	"log/slog"

	"github.com/breather/breather/internal/everyday"
)

// warnOfAmbiguity warns of a number such as 1.000 in a layer's one-line forms.
func (c *compiler) warnOfAmbiguity(at fieldPath, p *Policy) {
	if p.ambiguity != nil {
		c.warnings.add(at.dot("limit"), "%s", everyday.AsWarning(p.ambiguity))
	}
	for _, role := range p.Roles {
		c.warnOfAmbiguity(at.dot("roles").dot(role.ID), &role.Policy)
	}
}

// warnOfSecondAllowance warns of each role that moves a window to another counter. Its
// holders can use that one, and then the usual one where they lack the role, as in a DM.
func (c *compiler) warnOfSecondAllowance(cmd *compiledCommand) {
	usual := cmd.base
	for _, role := range cmd.rolePolicies {
		if len(usual.windows) == 0 {
			usual = role.compiledPolicy // only roles are limited, so they are compared with the first
		}
		if sharesCounterWithEver(usual, role.compiledPolicy) {
			c.warnings.add(role.at, `the role changes a window to or from "ever" on the same counter, so a holder who has used the window `+
				`of "ever" waits ten years in the other one too (give the role its own "bucket")`)
		}
		if change := counterChange(usual, role.compiledPolicy); change != "" {
			c.warnings.add(role.at, "the role changes a window's %s, so its holders get a second allowance wherever they lack the role "+
				`(change only max, or give a fixed window "keep_count: true")`, change)
		}
	}
}

// sharesCounterWithEver reports whether a window of [Ever] in one policy has the counter of one that refills in the other.
func sharesCounterWithEver(a, b *compiledPolicy) bool {
	for _, inA := range a.windows {
		for _, inB := range b.windows {
			if inA.rule.Series == inB.rule.Series && inA.period.isEver() != inB.period.isEver() {
				return true
			}
		}
	}
	return false
}

// counterChange returns "algorithm" or "period" if that differs in a window of both policies, and otherwise "".
func counterChange(a, b *compiledPolicy) string {
	for _, inA := range a.windows {
		for _, inB := range b.windows {
			switch x, y := inA.rule, inB.rule; {
			case x.Window != y.Window || x.Scope != y.Scope || x.Bucket != y.Bucket:
			case inA.period.isEver(): // a trial before a tier that refills, which must have another counter
			case x.Algorithm != y.Algorithm:
				return "algorithm"
			case unsplitPeriod(x) != unsplitPeriod(y):
				return "period"
			}
		}
	}
	return ""
}

// warnIfAmbiguous logs a number such as 1.000 in an override.
func (o parsedOverride) warnIfAmbiguous(logger *slog.Logger) {
	if o.policy != nil && o.policy.ambiguity != nil {
		logger.Warn("an override may not do what you mean", "guild", o.Guild, "command", o.Command, "warning", everyday.AsWarning(o.policy.ambiguity))
	}
}
