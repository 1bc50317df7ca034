package admin

import (
	"fmt"
	"slices"
	"strings"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/payload"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/ratelimit"
)

// This file tells an admin what a new limit leaves as it was, and what else it replaces.

// unaffectedSharers names the other commands, such as a button, that share a bucket
// with those that an override covers. They keep the owner's limit.
func (t *task) unaffectedSharers(o ratelimit.Override) []string {
	covered := t.commandsUnder(o.Command)
	buckets := map[string]bool{}
	for _, path := range covered {
		buckets[t.explain(ratelimit.Override{Command: path, Channel: o.Channel}).Bucket] = true
	}
	var names []string
	var paths []string
	for _, path := range t.commandsUnder("") {
		x := t.explain(ratelimit.Override{Command: path, Role: o.Role, Channel: o.Channel})
		if buckets[x.Bucket] && x.Limited && x.Server == "" && !slices.Contains(covered, path) {
			names = append(names, t.readableLabel(path))
			paths = append(paths, markup.Code(path))
		}
	}
	if names == nil {
		return nil
	}
	return []string{fmt.Sprintf("This does not change %s, though the bot's own limit counts them together with %s. To change that too, set a limit on %s.",
		joinNames(names), t.label(o.Command), joinNames(paths))}
}

// unaffectedRoles names the roles whose own limits an override does not replace.
func (t *task) unaffectedRoles(o ratelimit.Override) []string {
	var names []string
	tierNote := ""
	for _, path := range t.commandsUnder(o.Command) {
		for _, role := range t.explain(ratelimit.Override{Command: path, Channel: o.Channel}).RolesWithOwnRate {
			// The owner's policy may name the roles of other servers.
			foreign := t.guild != "" && payload.IsID(role) && !t.MayHaveRole(t.guild, role)
			name := t.mention(exemptions.Role, role)
			if role != o.Role && !foreign && !slices.Contains(names, name) {
				names = append(names, name)
			}
			if !payload.IsID(role) {
				tierNote = " Only the bot's owner can change a tier's limit, but a limit on all commands together holds for tiers too."
			}
		}
	}
	if t.botWide {
		tierNote = ""
	}
	switch {
	case names == nil:
		return nil
	case o.Role != "":
		return []string{"A member who also has " + strings.Replace(joinNames(names), " and ", " or ", 1) + " may get that role's own limit instead."}
	default:
		return []string{"This does not change the limit for " + joinNames(names) + ". A role with a limit of its own keeps it, unless you set one for that `role`." + tierNote}
	}
}

// otherChannels names the channels whose own limits win over one for the whole server.
func (t *task) otherChannels(o ratelimit.Override) []string {
	var names []string
	for _, other := range t.Engine.Overrides(t.guild) {
		name := t.mention(exemptions.Channel, other.Channel)
		if o.Channel == "" && other.Channel != "" && overlap(o, other) && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	if names == nil {
		return nil
	}
	return []string{"What is set for " + joinNames(names) + " comes first there."}
}

// replacedRoles names the roles whose limits for the whole server give way to a channel's.
func (t *task) replacedRoles(o ratelimit.Override) []string {
	if o.Channel == "" || o.Role != "" {
		return nil
	}
	var names []string
	all := t.Engine.Overrides(t.guild)
	for _, other := range all {
		setHereToo := slices.ContainsFunc(all, func(here ratelimit.Override) bool {
			return here.Channel == o.Channel && here.Role == other.Role && overlap(o, here)
		})
		name := t.mention(exemptions.Role, other.Role)
		if other.Channel == "" && other.Role != "" && overlap(o, other) && !setHereToo && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	if names == nil {
		return nil
	}
	return []string{"It holds for " + joinNames(names) + " too, unless you set a limit for that `role` in this `channel`."}
}

// overlap reports whether two overrides compete for a command. Those on all commands compete only with each other.
func overlap(a, b ratelimit.Override) bool {
	if a.Command == "" || b.Command == "" {
		return a.Command == b.Command
	}
	return cmdpath.Covers(a.Command, b.Command) || cmdpath.Covers(b.Command, a.Command)
}
