package ratelimit

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/ratelimit/store"
)

// isQuota reports whether the window is a quota, as [Policy.Locked] defines it.
func (w compiledWindow) isQuota() bool {
	scope := Scope(w.rule.Scope)
	acrossServers := scope == ScopeUser || scope == ScopeCustom || scope == ScopeGlobal
	return (acrossServers && w.period.isLong() || w.period.isEver()) && w.rule.Origin == store.FromPolicy
}

// isLong reports whether the window is long enough for a quota, before or after its factor.
func (w compiledWindow) isLong() bool {
	return w.period.isLong() || w.rule.Interval >= millis(time.Hour)
}

// isLong reports whether the period is long enough for a quota.
func (p period) isLong() bool { return p.reset != "" || p.interval >= time.Hour }

// lock locks a policy that is still being compiled.
func (p *compiledPolicy) lock(from *source) {
	p.merged.locked = setting[bool]{true, from}
	for i := range p.windows {
		p.windows[i].liftable = false
	}
	if p.concurrency != nil {
		p.concurrency.liftable = false
	}
}

// lockByDefault locks a command that has a quota or a paid tier. A quota in one role's
// policy locks it for everyone, because a server's admins can give and take roles.
func (cmd *compiledCommand) lockByDefault() {
	locks := len(cmd.skus()) > 0
	for p := range cmd.policies {
		locks = locks || slices.ContainsFunc(p.windows, compiledWindow.isQuota)
	}
	for p := range cmd.policies {
		if locks && p.merged.locked.from == nil {
			p.lock(nil)
		}
	}
}

// A bucketInfo is what the policies that count in one bucket say about it.
type bucketInfo struct {
	// named means that a policy gives the name, so it is not only a command's path.
	named bool
	// locked means that any of the policies is locked.
	locked bool
	// lockedForAll means that commands disagree on locked. All of them are then
	// locked, or a server's admins could reach one's counters through the other.
	lockedForAll bool
}

// A bucketUse is one policy that counts in a bucket.
type bucketUse struct {
	path   string
	merged *mergedPolicy
}

// findBuckets fills in the buckets, once every command is compiled.
func (cfg *compiledConfig) findBuckets(c *compiler) {
	uses := map[string][]bucketUse{}
	addUses := func(path string, cmd *compiledCommand) {
		for p := range cmd.policies {
			if name := p.bucket(); name != "" && !p.merged.off.value {
				uses[name] = append(uses[name], bucketUse{path, p.merged})
			}
		}
	}
	for _, path := range slices.Sorted(maps.Keys(cfg.commands)) {
		addUses(path, cfg.commands[path])
	}
	// A bucket's name may also be the path of a subcommand that inherits its policy.
	for _, name := range slices.Sorted(maps.Keys(uses)) {
		path := cfg.renames.currentName(name)
		_, _, inherits := cmdpath.Longest(cfg.entries, path)
		if parent, cmd, _ := cmdpath.Longest(cfg.commands, path); inherits && parent != path && cfg.renames.oldestName(path) == name {
			for p := range cmd.policies {
				if p.merged.bucket.value == "" && !p.merged.off.value {
					uses[name] = append(uses[name], bucketUse{path, p.merged})
				}
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(uses)) {
		cfg.buckets[name] = c.checkBucket(name, uses[name])
	}
}

func (c *compiler) checkBucket(name string, uses []bucketUse) (info bucketInfo) {
	var locked, unlocked []bucketUse
	for _, use := range uses {
		info.named = info.named || use.merged.bucket.from != nil
		list := &unlocked
		if use.merged.locked.value {
			list = &locked
		}
		// Two paths of each kind are enough to find two commands that disagree.
		if len(*list) == 0 || len(*list) == 1 && (*list)[0].path != use.path {
			*list = append(*list, use)
		}
	}
	info.locked = len(locked) > 0
	for _, a := range locked {
		for _, b := range unlocked {
			if a.path != b.path {
				at := latest(cmp.Or(b.merged.bucket.from, a.merged.bucket.from)).at.dot("bucket")
				c.warnings.add(at, "bucket %q is shared by %q, which is locked, and %q, which is not, so all its commands are locked (give them the same locked)",
					name, cmp.Or(a.path, "default"), cmp.Or(b.path, "default"))
				info.lockedForAll = true
				return info
			}
		}
	}
	return info
}

// lockSharedBuckets locks the command's policies whose bucket is locked for all.
func (cfg *compiledConfig) lockSharedBuckets(cmd *compiledCommand) {
	for p := range cmd.policies {
		if !p.merged.locked.value && cfg.buckets[p.bucket()].lockedForAll {
			p.lock(p.merged.bucket.from)
		}
	}
}

// isLocked reports whether any policy that counts in the bucket is locked.
func (cfg *compiledConfig) isLocked(name string) bool {
	if b, known := cfg.buckets[name]; known && (b.locked || b.named) {
		return b.locked
	}
	for p := range cfg.command(name).policies {
		if p.merged.locked.value {
			return true
		}
	}
	return false
}
