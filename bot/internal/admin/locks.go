package admin

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/ratelimit"
)

// This file says what a server cannot lift, and why.

// defaultLock returns the rule that locks a command whose owner did not. It is empty for any other command.
func (t *task) defaultLock(path string, x ratelimit.Explanation) string {
	byDefault := slices.ContainsFunc(x.Fields, func(f ratelimit.Field) bool { return f.Name == "locked" && f.Layer == ratelimit.LayerBuiltIn })
	long := slices.ContainsFunc(x.Windows, func(w ratelimit.Window) bool { return w.Interval >= time.Hour })
	switch {
	case !x.Locked || !byDefault:
		return ""
	case len(t.Engine.SKUs(path)) > 0:
		return "limits with a paid tier are locked by default"
	case slices.ContainsFunc(x.Windows, func(w ratelimit.Window) bool { return w.Interval == ratelimit.Ever }):
		return "limits that never come back are locked by default"
	case !long && slices.ContainsFunc(x.Windows, func(w ratelimit.Window) bool { return w.Reset != "" }):
		return "limits that reset at set times are locked by default"
	default:
		return "limits of an hour or more are locked by default"
	}
}

// unaffectedLimits names the limits on the paths that a server cannot lift. Each line starts with lead.
func (t *task) unaffectedLimits(paths []string, lead string) (lines []string) {
	if t.guild == "" {
		return nil
	}
	locked := map[string][]string{} // by the rule that locks them
	var global []string
	ceiling := ""
	for _, path := range paths {
		x := t.explain(ratelimit.Override{Command: path})
		if x.Shadow {
			continue
		}
		if x.Locked {
			rule := t.defaultLock(path, x)
			locked[rule] = append(locked[rule], t.label(path))
		} else if hasScope(x.Windows, ratelimit.ScopeGlobal) || ownersLimit(x).runningScope == ratelimit.ScopeGlobal {
			global = append(global, t.label(path))
		}
		if x.CeilingWindows != nil {
			ceiling = t.describe(ceilingLimit(x))
		}
	}
	for _, rule := range slices.Sorted(maps.Keys(locked)) {
		if rule == "" {
			lines = append(lines, fmt.Sprintf("%s %s, which the bot's owner has locked.", lead, joinNames(locked[rule])))
		} else {
			lines = append(lines, fmt.Sprintf("%s %s, because %s. The bot's owner can unlock them.", lead, joinNames(locked[rule]), rule))
		}
	}
	if global != nil {
		lines = append(lines, fmt.Sprintf("%s the limit that all servers share on %s.", lead, joinNames(global)))
	}
	if ceiling != "" {
		lines = append(lines, fmt.Sprintf("%s the bot's overall limit on all commands together: %s.", lead, ceiling))
	}
	return lines
}

func hasScope(windows []ratelimit.Window, scope ratelimit.Scope) bool {
	return slices.ContainsFunc(windows, func(w ratelimit.Window) bool { return slices.Contains(w.Scope, scope) })
}

// whyUnliftable is for a command in which a server can lift nothing. It is empty if the command has no limit.
func (t *task) whyUnliftable(path string, x ratelimit.Explanation) string {
	switch rule := t.defaultLock(path, x); {
	case ownersLimit(x).isEmpty():
		return ""
	case x.Shadow:
		return "the limit is on trial and not enforced"
	case rule != "":
		return rule + ", and only the bot's owner can unlock them"
	case x.Locked:
		return "the bot's owner has locked the limit"
	default:
		return "all servers share the limit"
	}
}

// whyNoEffect says why a server's exemption lifts nothing. It is empty if it may lift something for someone.
func (t *task) whyNoEffect(g exemptions.Grant) string {
	if g.Guild == "" {
		return "" // it also lifts the limits that any server has set
	}
	why, known := t.noEffect[g.Command]
	if !known {
		why = t.whyNothingIsLifted(g.Command)
		t.noEffect[g.Command] = why
	}
	return why
}

func (t *task) whyNothingIsLifted(under string) string {
	paths := t.limitsUnder(under)
	// The bot learns of some commands only when they are called.
	unseen := slices.DeleteFunc(append(t.Engine.Commands(), under), func(path string) bool { return !cmdpath.Covers(under, path) })
	overrides := t.Engine.Overrides(t.guild)
	if slices.ContainsFunc(slices.Concat(paths, unseen), func(path string) bool { return t.isLiftable(path, overrides) }) {
		return ""
	}
	var reasons []string
	for _, path := range paths {
		why := t.whyUnliftable(path, t.explain(ratelimit.Override{Command: path}))
		if why != "" && !slices.Contains(reasons, why) {
			reasons = append(reasons, why)
		}
	}
	if under == "" {
		return cmp.Or(strings.Join(reasons, "; and "), "no command has a limit")
	}
	return cmp.Or(strings.Join(reasons, "; and "), t.label(under)+" has no limit of its own")
}

// isLiftable reports whether an exemption lifts a limit on the command for any role, in any channel.
func (t *task) isLiftable(path string, overrides []ratelimit.Override) bool {
	x := t.explain(ratelimit.Override{Command: path})
	ownersMayApply := x.Server == "" || len(x.RolesWithOwnRate) > 0
	return x.Liftable || x.LiftableForSomeRole && ownersMayApply || slices.ContainsFunc(overrides, func(o ratelimit.Override) bool {
		return cmdpath.Covers(o.Command, path) && t.explain(ratelimit.Override{Command: path, Role: o.Role, Channel: o.Channel}).Liftable
	})
}
