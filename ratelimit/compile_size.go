package ratelimit

// Commands, roles, windows and scopes multiply, so a small file can ask for more
// memory than the machine has. These limits are for all commands together.
const (
	maxRolePolicies = 100_000
	// maxCompiledWindows counts a window once for each scope, role and command.
	maxCompiledWindows = 500_000
)

// The memory, in bytes, that each cache of compiled policies may hold. What does
// not fit is compiled again for each call.
const (
	derivedCacheBytes   = 64 << 20 // a configuration's commands that have no entry
	serverCacheBytes    = 16 << 20 // one server's overridden commands
	combinedCacheBytes  = 64 << 20 // all servers' combined policies
	callLimitCacheBytes = 64 << 20 // the commands under the limits that calls give
)

// checkSize reports whether the commands are within the limits. It only counts,
// so that a refusal takes little memory.
func (cfg *compiledConfig) checkSize(c *compiler, paths []string) bool {
	rolePolicies := 0
	windows := 0
	for _, path := range paths {
		merged := cfg.merge(c, path)
		windows += merged.countWindows()
		for role := range merged.rolesInForce {
			forRole := c.withRole(merged, role)
			rolePolicies++
			windows += forRole.countWindows()
			if windows > maxCompiledWindows {
				break
			}
		}
		switch {
		case rolePolicies > maxRolePolicies:
			c.add(inConfig("commands"), "the commands have more than %d role policies between them", maxRolePolicies)
			return false
		case windows > maxCompiledWindows:
			c.add(inConfig("commands"), "the commands have more than %d windows between them, counting each window once for each scope and role "+
				"(give roles only to the commands that need them)", maxCompiledWindows)
			return false
		}
	}
	return true
}

// countWindows returns how many compiled windows the policy has of its own.
func (m *mergedPolicy) countWindows() (count int) {
	if m.off.value {
		return 0
	}
	for _, w := range m.windows() {
		count += len(w.scope.value)
	}
	return count
}

// bytes is a rough estimate of the policy's memory.
func (p *compiledPolicy) bytes() int {
	const perPolicy, perWindow = 1500, 500
	return perPolicy + perWindow*len(p.windows)
}

// bytes is a rough estimate of the command's memory.
func (cmd *compiledCommand) bytes() (total int) {
	for p := range cmd.policies {
		total += p.bytes()
	}
	return total
}
