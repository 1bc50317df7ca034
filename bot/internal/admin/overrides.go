package admin

import (
	"fmt"
	"slices"
	"strings"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/payload"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/everyday"
	"github.com/breather/breather/ratelimit"
)

// overrideOptions reads which override a request is about.
func (t *task) overrideOptions() (o ratelimit.Override, err error) {
	o = ratelimit.Override{Guild: t.guild, Limit: t.Options["limit"], By: t.Caller.User}
	if o.Command, err = t.commandOption(); err != nil {
		return o, err
	}
	if o.Command == "" {
		return o, refuse("Say which `command` you mean.")
	}
	o.Role, err = t.roleOption()
	if o.Role == t.guild {
		o.Role = "" // @everyone
	}
	return o, err
}

// overrideLabel names an override, as in "/ping for @Members".
func (t *task) overrideLabel(command, role string) string {
	if role == "" {
		return t.label(command)
	}
	return t.label(command) + " for " + t.mention(exemptions.Role, role)
}

// explain resolves a command for a member whom an override covers.
func (t *task) explain(o ratelimit.Override) ratelimit.Explanation {
	call := ratelimit.Call{Command: o.Command, Guild: t.guild}
	if o.Role != "" {
		call.Roles = []string{o.Role}
	}
	return t.Engine.Explain(t.Detached, call)
}

func (t *task) set() (*reply.Data, error) {
	o, err := t.overrideOptions()
	if err != nil {
		return nil, err
	}
	if err := everyday.CheckThousands(o.Limit); err != nil {
		return nil, refuse("%s", sentence(err))
	}
	err = t.Engine.SetOverride(t.Detached, o)
	if isInvalid(err) {
		return nil, refuse("%s\nA limit looks like `3/10s`, `20/h per channel` or `off`.", sentence(err))
	}
	if err != nil {
		return nil, err
	}
	x := t.explain(o)
	inForce := x.Server
	if t.guild == "" {
		inForce = x.Policy
	}
	policy, _ := ratelimit.Parse(o.Limit) // SetOverride has parsed it already
	lines := []string{fmt.Sprintf("Set the limit on %s %s to %s, until it is unset.", t.overrideLabel(o.Command, o.Role), t.where(), markup.Code(policy.String()))}
	if t.hasSubcommands(o.Command) {
		lines = append(lines, "It covers each subcommand that has none set for itself, and they count separately.")
	}
	if !t.isGroup(o.Command) && inForce != "" && inForce != policy.String() {
		lines = append(lines, "What you left out stays as it was, so that comes to "+markup.Code(inForce)+".")
	}
	lines = append(lines, t.unaffectedLimits(o.Command, "This does not loosen")...)
	if x.Kept != "" && !x.Shadow && !t.isGroup(o.Command) {
		lines = append(lines, "The bot's own limit, "+markup.Code(x.Kept)+", still holds as well.")
	}
	if x.Shadow && t.guild == "" {
		lines = append(lines, "The command's policy is in shadow, so this limit is not enforced either.")
	}
	lines = append(lines, t.unaffectedSharers(o)...)
	lines = append(lines, t.unaffectedRoles(o)...)
	return embed(green, "Limit set", lines...), nil
}

// unaffectedSharers names the other commands, such as a button, that share a bucket
// with those that an override covers. They keep the owner's limit.
func (t *task) unaffectedSharers(o ratelimit.Override) []string {
	covered := t.commandsUnder(o.Command)
	buckets := map[string]bool{}
	for _, path := range covered {
		buckets[t.explain(ratelimit.Override{Command: path}).Bucket] = true
	}
	var names []string
	var paths []string
	for _, path := range t.commandsUnder("") {
		x := t.explain(ratelimit.Override{Command: path, Role: o.Role})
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
	for _, path := range t.commandsUnder(o.Command) {
		for _, role := range t.explain(ratelimit.Override{Command: path}).RolesWithOwnRate {
			// The owner's policy may name the roles of other servers.
			foreign := t.guild != "" && payload.IsID(role) && !t.MayHaveRole(t.guild, role)
			name := t.mention(exemptions.Role, role)
			if role != o.Role && !foreign && !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
	}
	switch {
	case names == nil:
		return nil
	case o.Role != "":
		return []string{"A member who also has " + strings.Replace(joinNames(names), " and ", " or ", 1) + " may get that role's own limit instead."}
	default:
		return []string{"This does not change the limit for " + joinNames(names) + ". A role with a limit of its own keeps it, unless you set one for that `role`."}
	}
}

func (t *task) unset() (*reply.Data, error) {
	o, err := t.overrideOptions()
	if err != nil {
		return nil, err
	}
	existed, err := t.Engine.UnsetOverride(t.Detached, o)
	if err != nil {
		return nil, err
	}
	var others []string
	for _, other := range t.Engine.Overrides(t.guild) {
		if other.Command == o.Command {
			others = append(others, t.overrideLabel(other.Command, other.Role))
		}
	}
	rest := ""
	if others != nil {
		rest = fmt.Sprintf("\nA limit is still set on %s.", joinNames(others))
	}
	if !existed {
		return nil, refuse("No limit has been set on %s %s.%s", t.overrideLabel(o.Command, o.Role), t.where(), rest)
	}
	x := t.explain(o)
	now := "It is not limited now."
	if t.isGroup(o.Command) {
		now = "Its subcommands have their own limits again."
	} else if x.Server != "" {
		now = "Its limit is now " + markup.Code(x.Server) + "."
	} else if x.Limited {
		now = "It is back to the bot's own limit, " + markup.Code(x.Policy) + "."
	}
	return embed(green, "Limit removed", fmt.Sprintf("Removed the limit that was set on %s %s. %s%s", t.overrideLabel(o.Command, o.Role), t.where(), now, rest)), nil
}
