package ratelimit

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/roles"
)

// This file finds what an edit loses: counts, locks and limits. They are [Change.Warnings].

const noLongerLimited = "no longer limited"

// A configEdit is one configuration replacing another.
type configEdit struct {
	before, after *compiledConfig
	now           func() time.Time
}

// lossesAt lists what the command at a path loses, and what those lose that take their policy from it.
func (e configEdit) lossesAt(path string) []string {
	if _, _, listed := cmdpath.Longest(e.before.entries, path); !listed && e.after.renames.oldestName(path) != path {
		return nil // a new name, whose command is compared under its former one
	}
	before := e.before.command(path)
	after := e.after.command(path)
	losses := e.commandLosses(before, after)
	if name := e.likelyNewName(path); name != "" && (len(losses) > 0 || before.hasLongWindow()) {
		return append(losses, fmt.Sprintf(`if %q is its new name, that starts new counters (give it "formerly %s")`, name, path))
	}
	if len(losses) == 0 && (before.describe() != after.describe() || e.after.buckets[after.base.bucket()].lockedForAll) {
		return e.subcommandLosses(path)
	}
	return losses
}

// subcommandLosses is for the subcommands that have no entry. Each counts in a bucket of its
// own unless the policy names one, so it can lose a count or a lock that its parent keeps.
func (e configEdit) subcommandLosses(path string) (losses []string) {
	subcommand := path + " *"
	if path == "" || cmdpath.Parent(subcommand) != path {
		return nil
	}
	for _, loss := range e.commandLosses(e.before.command(subcommand), e.after.command(subcommand)) {
		losses = append(losses, "for its subcommands, if it has any, "+loss)
	}
	return losses
}

// likelyNewName returns the path of a new entry that has the policy of a removed one, or "".
func (e configEdit) likelyNewName(path string) string {
	if e.before.entries[path] == nil || e.after.entries[e.after.renames.currentName(path)] != nil {
		return ""
	}
	old := e.before.command(path)
	for _, name := range slices.Sorted(maps.Keys(e.after.entries)) {
		added := e.after.command(name)
		if e.before.entries[name] == nil && added.base.bucket() != old.base.bucket() && added.describe() == old.describe() {
			return name
		}
	}
	return ""
}

// commandLosses compares the policies that each caller has before and after. Of the roles
// that lose the same thing it names the first, and none if callers without a role lose it too.
func (e configEdit) commandLosses(before, after *compiledCommand) (losses []string) {
	seen := map[string]bool{}
	old := before.rankRoles(e.now)
	current := after.rankRoles(e.now)
	names := distinctRoles(before, after)
	for _, from := range names {
		for _, to := range names {
			// A caller who has both roles gets the policy of the first before, and of the second after.
			if from != to && (old.rank(from) >= old.rank(to) || current.rank(to) >= current.rank(from)) {
				continue
			}
			for _, loss := range policyLosses(old.policy(from), current.policy(to)) {
				if !seen[loss] {
					seen[loss] = true
					losses = append(losses, forRoles(from, to)+loss)
				}
			}
		}
	}
	return losses
}

func forRoles(a, b string) string {
	switch {
	case a == "" && b == "":
		return ""
	case a == "" || b == "" || a == b:
		return fmt.Sprintf("for role %s, ", cmp.Or(a, b))
	default:
		return fmt.Sprintf("for callers with roles %s and %s, ", a, b)
	}
}

// distinctRoles lists the roles of both commands, after "", which stands for no role.
func distinctRoles(a, b *compiledCommand) []string {
	names := []string{""}
	for _, role := range slices.Concat(a.rolePolicies, b.rolePolicies) {
		if !slices.Contains(names, role.role) {
			names = append(names, role.role)
		}
	}
	return names
}

// A roleRanking has a command's policies in the order in which its strategy prefers them. The base policy is last.
type roleRanking struct {
	policies []*compiledPolicy
	ranks    map[string]int
}

func (cmd *compiledCommand) rankRoles(now func() time.Time) roleRanking {
	instant := now()
	beats := func(challenger, holder *rolePolicy) bool {
		chosen, _ := roles.Choose(cmd.base.merged.strategy.value, []*rolePolicy{holder, challenger},
			func(*rolePolicy) bool { return true },
			func(rp *rolePolicy) roles.Rates { return rp.ratesAt(instant) })
		return chosen == challenger
	}
	sorted := slices.Clone(cmd.rolePolicies)
	slices.SortStableFunc(sorted, func(a, b *rolePolicy) int {
		switch {
		case beats(a, b):
			return -1
		case beats(b, a):
			return 1
		default:
			return 0
		}
	})
	ranking := roleRanking{ranks: map[string]int{}}
	for rank, rp := range sorted {
		ranking.ranks[rp.role] = rank
		ranking.policies = append(ranking.policies, rp.compiledPolicy)
	}
	ranking.policies = append(ranking.policies, cmd.base)
	return ranking
}

func (r roleRanking) rank(role string) int {
	if rank, listed := r.ranks[role]; listed {
		return rank
	}
	return len(r.policies) - 1
}

func (r roleRanking) policy(role string) *compiledPolicy { return r.policies[r.rank(role)] }

// policyLosses lists what a caller's limit loses in going from one of a command's policies to another.
func policyLosses(before, after *compiledPolicy) []string {
	switch {
	case !before.limitsCommand() || before.shadow:
		return nil
	case !after.limitsCommand():
		return []string{noLongerLimited}
	case after.shadow:
		return []string{noLongerLimited + `, because "shadow" lets denied calls run`}
	}
	losses := windowLosses(before, after, store.FromPolicy)
	if before.merged.locked.value && !after.merged.locked.value {
		losses = append(losses, `no longer locked, so any player can lift it in a server of their own (write "locked" to keep the lock)`)
	}
	return losses
}

func (e configEdit) ceilingLosses() []string {
	switch {
	case e.before.ceilingPolicy == nil:
		return nil
	case e.after.ceilingPolicy == nil:
		return []string{noLongerLimited}
	default:
		return windowLosses(e.before.ceilingPolicy, e.after.ceilingPolicy, store.FromCeiling)
	}
}

// limitsCommand reports whether the policy has a limit other than the ceiling.
func (p *compiledPolicy) limitsCommand() bool {
	return len(p.countedWindows(store.FromPolicy)) > 0 || p.concurrency != nil
}

func (cmd *compiledCommand) hasLongWindow() bool {
	for p := range cmd.policies {
		if slices.ContainsFunc(p.countedWindows(store.FromPolicy), countedWindow.isLong) {
			return true
		}
	}
	return false
}
