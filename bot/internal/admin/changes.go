package admin

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/duration"
	"github.com/breather/breather/ratelimit"
)

func (t *task) exempt() (*reply.Data, error) {
	g, err := t.target()
	if err != nil {
		return nil, err
	}
	if text, given := t.Options["duration"]; given {
		length, err := duration.Parse(text)
		if err != nil {
			return nil, refuse("%s\nA duration looks like `30m`, `2h` or `7 days`.", sentence(err))
		}
		g.Expires = t.Now().Add(length)
	}
	g.Reason = strings.TrimSpace(t.Options["reason"])

	lines := []string{fmt.Sprintf("Exempted %s from the limits on %s %s, %s.", t.mention(g.Kind, g.ID), t.label(g.Command), t.where(), until(g.Expires))}
	if g.Reason != "" {
		lines = append(lines, "Reason: "+markup.Cut(markup.Escape(g.Reason), 500))
	}
	if slices.ContainsFunc(t.Engine.Grants(t.guild), func(old exemptions.Grant) bool { return sameTarget(old, g) && old.Command == g.Command }) {
		lines = append(lines, "It replaces the exemption that they had for this.")
	}
	lines = append(lines, t.beyondReach(g.Command, "This does not lift")...)
	if err := t.Engine.Grant(t.Detached, g); err != nil {
		return nil, err
	}
	return embed(green, "Exemption given", lines...), nil
}

func sameTarget(a, b exemptions.Grant) bool { return a.Kind == b.Kind && a.ID == b.ID }

func until(expires time.Time) string {
	if expires.IsZero() {
		return "until it is revoked"
	}
	return fmt.Sprintf("until %s (%s)", markup.Absolute(expires), markup.Relative(expires))
}

// beyondReach says which limits under a path are not a server's to lift.
func (t *task) beyondReach(path, lead string) (lines []string) {
	if t.guild == "" {
		return nil
	}
	var locked, global []string
	ceiling := ""
	for _, path := range t.under(path) {
		x := t.Engine.Explain(t.Detached, ratelimit.Call{Command: path, Guild: t.guild})
		if x.Locked {
			locked = append(locked, t.label(path))
		} else if slices.ContainsFunc(x.Fields, isGlobalScope) {
			global = append(global, t.label(path))
		}
		ceiling = max(ceiling, x.Ceiling)
	}
	if locked != nil {
		lines = append(lines, fmt.Sprintf("%s %s, which the bot's owner has locked.", lead, series(locked)))
	}
	if global != nil {
		lines = append(lines, fmt.Sprintf("%s the limit that all servers share on %s.", lead, series(global)))
	}
	if ceiling != "" {
		lines = append(lines, fmt.Sprintf("%s the bot's overall limit on all commands together, %s.", lead, markup.Code(ceiling)))
	}
	return lines
}

func isGlobalScope(f ratelimit.Field) bool {
	return strings.HasSuffix(f.Name, "scope") && strings.Contains(f.Value, string(ratelimit.ScopeGlobal))
}

func (t *task) revoke() (*reply.Data, error) {
	g, err := t.target()
	if err != nil {
		return nil, err
	}
	existed, err := t.Engine.Revoke(t.Detached, g)
	if err != nil {
		return nil, err
	}
	var others []string
	for _, other := range t.Engine.Grants(t.guild) {
		if sameTarget(other, g) {
			others = append(others, t.label(other.Command))
		}
	}
	what, rest := fmt.Sprintf("exemption for %s on %s %s", t.mention(g.Kind, g.ID), t.label(g.Command), t.where()), ""
	if others != nil {
		rest = fmt.Sprintf("\nThey are still exempt from %s. To end that, give the same `command` here, or remove it in /%s list.", series(others), markup.Escape(t.Name))
	}
	if !existed {
		return nil, refuse("There is no %s.%s", what, rest)
	}
	return embed(green, "Exemption ended", "Ended the "+what+"."+rest), nil
}

// override reads which override a request is about.
func (t *task) override() (o ratelimit.Override, err error) {
	o = ratelimit.Override{Guild: t.guild, Limit: t.Options["limit"], By: t.Caller.User}
	if o.Command, err = t.command(); err != nil {
		return o, err
	}
	if o.Command == "" {
		return o, refuse("Say which `command` you mean.")
	}
	if o.Role, err = t.role(); o.Role == t.guild {
		o.Role = "" // @everyone
	}
	return o, err
}

// subject names an override, as in "/ping for @Members".
func (t *task) subject(command, role string) string {
	if role == "" {
		return t.label(command)
	}
	return t.label(command) + " for " + t.mention(exemptions.Role, role)
}

// explain resolves a command as it is for those whom an override is about.
func (t *task) explain(o ratelimit.Override) ratelimit.Explanation {
	call := ratelimit.Call{Command: o.Command, Guild: t.guild}
	if o.Role != "" {
		call.Roles = []string{o.Role}
	}
	return t.Engine.Explain(t.Detached, call)
}

func (t *task) set() (*reply.Data, error) {
	o, err := t.override()
	if err != nil {
		return nil, err
	}
	if err := t.Engine.SetOverride(t.Detached, o); isInvalid(err) {
		return nil, refuse("%s\nA limit looks like `3/10s`, `20/h per channel` or `off`.", sentence(err))
	} else if err != nil {
		return nil, err
	}
	x := t.explain(o)
	inForce := x.Server
	if t.guild == "" {
		inForce = x.Policy
	}
	policy, _ := ratelimit.Parse(o.Limit) // the engine has read it
	lines := []string{fmt.Sprintf("Set the limit on %s %s to %s, until it is unset.", t.subject(o.Command, o.Role), t.where(), markup.Code(policy.String()))}
	if t.isGroup(o.Command) {
		lines = append(lines, "It covers each subcommand that has none set for itself, and they count separately.")
	} else if inForce != "" && inForce != policy.String() {
		lines = append(lines, "What you left out stays as it was, so that comes to "+markup.Code(inForce)+".")
	}
	lines = append(lines, t.beyondReach(o.Command, "This does not loosen")...)
	if x.Kept != "" && !t.isGroup(o.Command) {
		lines = append(lines, "The bot's own limit, "+markup.Code(x.Kept)+", still holds as well.")
	}
	return embed(green, "Limit set", lines...), nil
}

func (t *task) unset() (*reply.Data, error) {
	o, err := t.override()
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
			others = append(others, t.subject(other.Command, other.Role))
		}
	}
	rest := ""
	if others != nil {
		rest = fmt.Sprintf("\nA limit is still set on %s.", series(others))
	}
	if !existed {
		return nil, refuse("No limit has been set on %s %s.%s", t.subject(o.Command, o.Role), t.where(), rest)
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
	return embed(green, "Limit removed", fmt.Sprintf("Removed the limit that was set on %s %s. %s%s", t.subject(o.Command, o.Role), t.where(), now, rest)), nil
}
