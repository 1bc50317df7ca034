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
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/duration"
)

func (t *task) exempt() (*reply.Data, error) {
	g, err := t.grantOptions()
	if err != nil {
		return nil, err
	}
	if text, given := t.Options["duration"]; given && !duration.IsForever(text) {
		length, err := duration.Parse(text)
		if err := cmp.Or(checkOneReading(text), err); err != nil {
			return nil, refuse("%s\nA duration looks like `30m`, `2h`, `7 days` or `forever`.", sentence(err))
		}
		g.Expires = t.Now().Add(length)
	}
	g.Reason = strings.TrimSpace(t.Options["reason"])

	answer := t.describeExemption(g)
	if err := t.Engine.Grant(t.Detached, g); err != nil {
		return nil, err
	}
	return answer, nil
}

// describeExemption returns the answer for a grant that is about to be stored.
func (t *task) describeExemption(g exemptions.Grant) *reply.Data {
	what := fmt.Sprintf("%s from the limits on %s %s, %s", t.mention(g.Kind, g.ID), t.label(g.Command), t.where(), until(g.Expires))
	var notes []string
	if g.Reason != "" {
		notes = append(notes, "Reason: "+markup.Cut(markup.Escape(g.Reason), 500))
	}
	if slices.ContainsFunc(t.Engine.Grants(t.guild), func(old exemptions.Grant) bool { return sameTarget(old, g) && old.Command == g.Command }) {
		notes = append(notes, "It replaces the exemption that they had for this.")
	}
	const lead = "This does not lift"
	functions := t.unaffectedFunctions(g.Command, lead)
	if why := t.whyNoEffect(g); why != "" {
		return embed(amber, "This exemption has no effect", slices.Concat([]string{
			"It lifts nothing, because " + why + ".",
			fmt.Sprintf("It is saved all the same: if the limits change, it will exempt %s. If you do not want that, use /%s revoke.", what, markup.Escape(t.Name)),
		}, notes, functions)...)
	}
	return embed(green, "Exemption given", slices.Concat([]string{"Exempted " + what + "."}, notes, t.unaffectedLimits(t.limitsUnder(g.Command), lead), functions)...)
}

func sameTarget(a, b exemptions.Grant) bool { return a.Kind == b.Kind && a.ID == b.ID }

func until(expires time.Time) string {
	if expires.IsZero() {
		return "until it is revoked"
	}
	return fmt.Sprintf("until %s (%s)", markup.Absolute(expires), markup.Relative(expires))
}

func (t *task) revoke() (*reply.Data, error) {
	g, err := t.grantOptions()
	if err != nil {
		return nil, err
	}
	if t.Options["all"] == "true" {
		return t.revokeAll(g)
	}
	existed, err := t.Engine.Revoke(t.Detached, g)
	if err != nil {
		return nil, err
	}
	what := fmt.Sprintf("exemption for %s on %s %s", t.mention(g.Kind, g.ID), t.label(g.Command), t.where())
	if !existed {
		return nil, refuse("There is no %s.%s", what, t.otherExemptions(g))
	}
	return embed(green, "Exemption ended", "Ended the "+what+"."+t.otherExemptions(g)), nil
}

// revokeAll ends every exemption of the grant's user, role or channel that its command covers.
func (t *task) revokeAll(g exemptions.Grant) (*reply.Data, error) {
	var ended []string
	for _, other := range t.Engine.Grants(t.guild) {
		if !sameTarget(other, g) || !cmdpath.Covers(g.Command, other.Command) {
			continue
		}
		other.By = g.By
		if _, err := t.Engine.Revoke(t.Detached, other); err != nil {
			return nil, err
		}
		ended = append(ended, t.label(other.Command))
	}
	who := t.mention(g.Kind, g.ID)
	switch {
	case ended != nil:
		text := fmt.Sprintf("Ended %s for %s %s: on %s.", count(len(ended), "exemption"), who, t.where(), joinNames(ended))
		return embed(green, "Exemptions ended", text+t.otherExemptions(g)), nil
	case g.Command == "":
		return nil, refuse("There is no exemption for %s %s.", who, t.where())
	default:
		return nil, refuse("There is no exemption for %s on %s %s.%s", who, t.label(g.Command), t.where(), t.otherExemptions(g))
	}
}

// otherExemptions returns a further line that names what the grant's user, role or channel still has, or "".
func (t *task) otherExemptions(g exemptions.Grant) string {
	var others []string
	for _, other := range t.Engine.Grants(t.guild) {
		if sameTarget(other, g) {
			others = append(others, t.label(other.Command))
		}
	}
	if others == nil {
		return ""
	}
	return fmt.Sprintf("\nThey still have an exemption from %s. To end one, give its `command` here. To end them all, give `all: True` and no `command`.", joinNames(others))
}
