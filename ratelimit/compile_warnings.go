package ratelimit

import "github.com/breather/breather/internal/everyday"

// warnOfAmbiguity warns of a number such as 1.000 in a layer's one-line forms.
func (c *compiler) warnOfAmbiguity(at fieldPath, p *Policy) {
	if p.ambiguity != nil {
		c.warnings.add(at.dot("limit"), "%s", everyday.AsWarning(p.ambiguity))
	}
	for _, role := range p.Roles {
		c.warnOfAmbiguity(at.dot("roles").dot(role.ID), &role.Policy)
	}
}

// logWarnings logs the warnings that the previous configuration did not have. Every
// declaration is a reload, so logging them all would repeat each many times.
func (e *Engine) logWarnings(previous, current Problems) {
	logged := map[Problem]bool{}
	for _, warning := range previous {
		logged[warning] = true
	}
	for _, warning := range current {
		if !logged[warning] {
			e.logger.Warn("a limit may not do what you mean", "warning", warning.String())
		}
	}
}

// warnOfAmbiguousOverride logs a number such as 1.000 in an override.
func (e *Engine) warnOfAmbiguousOverride(o parsedOverride) {
	if o.policy != nil && o.policy.ambiguity != nil {
		e.logger.Warn("an override may not do what you mean", "guild", o.Guild, "command", o.Command, "warning", everyday.AsWarning(o.policy.ambiguity))
	}
}
