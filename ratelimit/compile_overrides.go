package ratelimit

import (
	"cmp"
	"maps"
	"slices"

	"github.com/breather/breather/internal/cmdpath"
)

// overridesByChannel holds one server's overrides, or the bot-wide ones, by the channel,
// thread or category that they name. Those that name none are under "". It is never changed.
type overridesByChannel map[string]overrides

// with returns a copy that has the override or, if its policy is nil, lacks it.
func (all overridesByChannel) with(o parsedOverride) overridesByChannel {
	changed := overridesByChannel{}
	maps.Copy(changed, all)
	changed[o.Channel] = all[o.Channel].with(o)
	if len(changed[o.Channel]) == 0 {
		delete(changed, o.Channel)
	}
	return changed
}

// find returns the override that has the same identity.
func (all overridesByChannel) find(o Override) (parsedOverride, bool) {
	found, ok := all[o.Channel][o.Command][o.Role]
	return found, ok
}

func (all overridesByChannel) list() (list []Override) {
	for _, channel := range slices.Sorted(maps.Keys(all)) {
		list = append(list, all[channel].list()...)
	}
	return list
}

// overrides holds the overrides of one channel, one whole server or the whole bot, by command and then by role.
// A set that is in use is never changed.
type overrides map[string]map[string]parsedOverride

// with returns a copy that has the override or, if its policy is nil, lacks it.
func (set overrides) with(o parsedOverride) overrides {
	changed := overrides{}
	maps.Copy(changed, set)
	byRole := map[string]parsedOverride{}
	maps.Copy(byRole, set[o.Command])
	byRole[o.Role] = o
	if o.policy == nil {
		delete(byRole, o.Role)
	}
	changed[o.Command] = byRole
	if len(byRole) == 0 {
		delete(changed, o.Command)
	}
	return changed
}

func (set overrides) list() (list []Override) {
	for _, byRole := range set {
		for _, o := range byRole {
			list = append(list, o.Override)
		}
	}
	slices.SortFunc(list, func(a, b Override) int {
		return cmp.Or(cmp.Compare(a.Command, b.Command), cmp.Compare(a.Role, b.Role))
	})
	return list
}

// covers reports whether an override names the path or one above it. For the empty
// path, it reports whether one names no command.
func (set overrides) covers(path string) bool {
	for len(set) > 0 {
		if _, named := set[path]; named {
			return true
		}
		path = cmdpath.Parent(path)
		if path == "" {
			break
		}
	}
	return false
}

// covering returns the override for everyone, and those for roles in the order
// in which they were set. For each, the longest path that has one supplies it.
// Overrides that name no command are not included; see [overrides.onAllCommands].
func (set overrides) covering(path string) (base *Policy, roles []Role) {
	var found []parsedOverride
	for ; path != "" && len(set) > 0; path = cmdpath.Parent(path) {
		for role, o := range set[path] {
			if !slices.ContainsFunc(found, func(f parsedOverride) bool { return f.Role == role }) {
				found = append(found, o)
			}
		}
	}
	return splitByRole(found)
}

// onAllCommands is [overrides.covering] for the overrides that name no command.
func (set overrides) onAllCommands() (base *Policy, roles []Role) {
	return splitByRole(slices.Collect(maps.Values(set[""])))
}

func splitByRole(found []parsedOverride) (base *Policy, roles []Role) {
	slices.SortFunc(found, func(a, b parsedOverride) int { return cmp.Or(a.At.Compare(b.At), cmp.Compare(a.Role, b.Role)) })
	for _, o := range found {
		if o.Role == "" {
			base = o.policy
		} else {
			roles = append(roles, Role{o.Role, *o.policy})
		}
	}
	return base, roles
}

// overridden applies the overrides that [overrides.covering] found to a policy.
func (c *compiler) overridden(merged mergedPolicy, base *Policy, roles []Role, kind Layer) mergedPolicy {
	from := source{layer: kind}
	if base != nil {
		merged = c.stack(merged, layer{base, from})
	}
	merged.addRoles(roles, &from)
	for _, role := range merged.roles {
		if role.from == &from {
			c.stack(merged, role.layer()) // only to find the role's mistakes
		}
	}
	return merged
}
