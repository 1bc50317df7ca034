// Package policies walks a configuration.
package policies

import (
	"iter"
	"maps"
	"slices"

	"github.com/breather/breather/ratelimit"
)

// All yields the default, each limiter and command, and the policies of their
// roles, in no set order.
func All(config ratelimit.Config) iter.Seq[ratelimit.Policy] {
	all := []ratelimit.Policy{config.Default}
	all = slices.AppendSeq(all, maps.Values(config.Limiters))
	all = slices.AppendSeq(all, maps.Values(config.Commands))
	for _, policy := range all {
		for _, role := range policy.Roles {
			all = append(all, role.Policy)
		}
	}
	return slices.Values(all)
}
