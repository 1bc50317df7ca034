// Package policies lists the policies in a configuration.
package policies

import (
	"maps"
	"slices"

	"github.com/breather/breather/ratelimit"
)

// All lists the default, each limiter, command and declaration, and the policies
// of their roles, in no set order.
func All(config ratelimit.Config, declared map[string]ratelimit.Policy) []ratelimit.Policy {
	all := []ratelimit.Policy{config.Default}
	for _, named := range []map[string]ratelimit.Policy{config.Limiters, config.Commands, declared} {
		all = slices.AppendSeq(all, maps.Values(named))
	}
	for _, policy := range all {
		for _, role := range policy.Roles {
			all = append(all, role.Policy)
		}
	}
	return all
}
