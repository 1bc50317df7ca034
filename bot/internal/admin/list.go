package admin

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
)

const noSuchCommand = "the bot has no such command"

// An entry is an override or a grant, as the list shows it. Each can be removed from
// the list's menu, which is the only way to name a role or channel that was deleted.
type entry struct {
	// key identifies it in the menu, even after the list has changed.
	key string
	// line is markdown, and label plain text.
	line, label string
	remove      func() (existed bool, err error)
}

// keyOf is a hash, as a path may be longer than a menu's value can be.
func keyOf(identity ...string) string {
	return fmt.Sprintf("%.16x", sha256.Sum256(fmt.Appendf(nil, "%q", identity)))
}

func (t *task) overrideEntry(o ratelimit.Override, hasCommand bool) entry {
	line := fmt.Sprintf("%s: %s%s", t.overrideLabel(o), t.describeOverride(o), by(o.By))
	target := t.plainLabel(o.Command)
	if o.Channel != "" {
		target += " in a channel"
	}
	switch {
	case !hasCommand:
		line = "**Limit with no effect**, because " + noSuchCommand + ": " + line
	case o.Suspended != "":
		line = "**Suspended limit** on " + line + ". It has no effect, because the bot has changed. " + sentence(errors.New(o.Suspended))
	default:
		line = "**Limit** on " + line
	}
	return entry{
		key:   keyOf("limit", o.Role, o.Command, o.Channel),
		line:  line,
		label: fmt.Sprintf("Limit on %s: %s", target, t.describeOverride(o)),
		remove: func() (bool, error) {
			o.By = t.Caller.User
			return t.Engine.UnsetOverride(t.Detached, o)
		},
	}
}

func (t *task) grantEntry(g exemptions.Grant, hasCommand bool) entry {
	line := "**Exempt:** " + t.describeGrant(g)
	why := noSuchCommand
	if hasCommand {
		why = t.whyNoEffect(g)
	}
	if why != "" {
		line = "**Exemption with no effect**, because " + why + ": " + t.describeGrant(g)
	}
	return entry{
		key:   keyOf(string(g.Kind), g.ID, g.Command),
		line:  line,
		label: fmt.Sprintf("Exemption of a %s from %s", strings.Replace(string(g.Kind), "guild", "server", 1), t.plainLabel(g.Command)),
		remove: func() (bool, error) {
			g.By = t.Caller.User
			return t.Engine.Revoke(t.Detached, g)
		},
	}
}

// settings lists what admins have set, the overrides first.
type settings struct {
	task      *task
	overrides []ratelimit.Override
	grants    []exemptions.Grant
	mayHave   func(path string) bool
}

func (t *task) settings() settings {
	return settings{t, t.Engine.Overrides(t.guild), t.Engine.Grants(t.guild), t.CommandTest()}
}

func (s settings) length() int { return len(s.overrides) + len(s.grants) }

func (s settings) entry(i int) entry {
	if i < len(s.overrides) {
		o := s.overrides[i]
		return s.task.overrideEntry(o, s.mayHave(o.Command))
	}
	g := s.grants[i-len(s.overrides)]
	return s.task.grantEntry(g, s.mayHave(g.Command))
}

func (t *task) list() (*reply.Data, error) { return t.listPage(0), nil }

func (t *task) listPage(n int) *reply.Data {
	all := t.settings()
	l := listing{
		name:    "list",
		title:   fmt.Sprintf("%s and %s %s", count(len(all.overrides), "limit"), count(len(all.grants), "exemption"), t.where()),
		ifEmpty: "Admins have set no limits and given no exemptions.",
		length:  all.length(),
		line:    func(i int) string { return fmt.Sprintf("`%d` %s", i+1, all.entry(i).line) },
	}
	if t.botWide {
		l.ifEmpty = "There are no bot-wide limits or exemptions. Each server's own are in its own list."
	}
	data := t.page(l, n)
	n, from, to := l.span(n)
	menu := discordgo.SelectMenu{CustomID: t.controlID("remove", n), Placeholder: "Remove one, by its number"}
	for i := from; i < to; i++ {
		e := all.entry(i)
		menu.Options = append(menu.Options, discordgo.SelectMenuOption{Value: e.key, Label: markup.Cut(fmt.Sprintf("%d: %s", i+1, e.label), markup.MaxChoice)})
	}
	if menu.Options != nil {
		data.Components = append(data.Components, discordgo.ActionsRow{Components: []discordgo.MessageComponent{menu}})
	}
	return data
}

// remove takes out the entry that was picked, and shows the nth page as it then is.
func (t *task) remove(picked []string, n int) (*reply.Data, error) {
	all := t.settings()
	outcome := "That one had gone already."
	for i := range all.length() {
		if e := all.entry(i); slices.Contains(picked, e.key) {
			existed, err := e.remove()
			if err != nil {
				return nil, err
			}
			if existed {
				outcome = "You removed this one:\n" + markup.Cut(e.line, longestLine)
			}
			break
		}
	}
	page := t.listPage(n)
	page.Content = outcome
	return page, nil
}
