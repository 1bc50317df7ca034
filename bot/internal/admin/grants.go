package admin

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/duration"
	"github.com/breather/breather/internal/everyday"
	"github.com/breather/breather/ratelimit"
)

func (t *task) exempt() (*reply.Data, error) {
	g, err := t.grantOptions()
	if err != nil {
		return nil, err
	}
	if text, given := t.Options["duration"]; given && !duration.IsForever(text) {
		length, err := duration.Parse(text)
		if err := cmp.Or(everyday.CheckThousands(text), err); err != nil {
			return nil, refuse("%s\nA duration looks like `30m`, `2h`, `7 days` or `forever`.", sentence(err))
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
	lines = append(lines, t.unaffectedLimits(g.Command, "This does not lift")...)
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

// unaffectedLimits names the limits under a path that a server cannot lift. Each
// line starts with lead.
func (t *task) unaffectedLimits(path, lead string) (lines []string) {
	if t.guild == "" {
		return nil
	}
	var locked, global []string
	ceiling := ""
	for _, path := range t.commandsUnder(path) {
		x := t.Engine.Explain(t.Detached, ratelimit.Call{Command: path, Guild: t.guild})
		if x.Shadow {
			continue
		}
		if x.Locked {
			locked = append(locked, t.label(path))
		} else if hasScope(x.Windows, ratelimit.ScopeGlobal) {
			global = append(global, t.label(path))
		}
		if x.CeilingWindows != nil {
			ceiling = t.describe(ceilingLimit(x))
		}
	}
	if locked != nil {
		lines = append(lines, fmt.Sprintf("%s %s, which the bot's owner has locked.", lead, joinNames(locked)))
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

func (t *task) revoke() (*reply.Data, error) {
	g, err := t.grantOptions()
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
	what := fmt.Sprintf("exemption for %s on %s %s", t.mention(g.Kind, g.ID), t.label(g.Command), t.where())
	rest := ""
	if others != nil {
		rest = fmt.Sprintf("\nThey are still exempt from %s. To end that, give the same `command` here, or remove it in /%s list.", joinNames(others), markup.Escape(t.Name))
	}
	if !existed {
		return nil, refuse("There is no %s.%s", what, rest)
	}
	return embed(green, "Exemption ended", "Ended the "+what+"."+rest), nil
}
