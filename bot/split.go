package bot

import (
	"maps"
	"slices"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/args"
	"github.com/breather/breather/internal/suggest"
	"github.com/breather/breather/internal/texts"
	"github.com/breather/breather/ratelimit"
)

// This file is the bot's part in "by option:NAME": which options a call has, whether
// a policy names one that exists, and what a denial calls its value.

// A context menu and a select have no options, so these names stand for what the user chose.
const (
	targetOption   = "target"
	selectedOption = "selected"
)

// optionValues returns the call's options for [ratelimit.Call.Options].
func (c *call) optionValues() map[string]string {
	ctx := c.ctx
	added := map[string]string{}
	if target := ctx.Target(); target.given {
		added[targetOption] = target.text
	}
	if selected := ctx.Selected(); len(selected) > 0 {
		added[selectedOption] = joinPicked(selected)
	}
	for name, picked := range ctx.form.Values {
		added[name] = joinPicked(picked)
	}
	if c.options != nil {
		for name, typed := range c.options.Values {
			added[name] = args.MentionedID(typed)
		}
	}
	if len(added) == 0 {
		return ctx.values
	}
	all := map[string]string{}
	maps.Copy(all, ctx.values)
	maps.Copy(all, added)
	return all
}

// joinPicked sorts the values, so that picking them in another order gives no other counter.
func joinPicked(values []string) string {
	return strings.Join(slices.Sorted(slices.Values(values)), ",")
}

// optionNames returns false if only a call can tell which options the command has.
func (r *route) optionNames() (names []string, known bool) {
	switch {
	case r.kind == routePermit, r.Kind == KindModal, r.kind == routeGuarded && r.Kind != KindText:
		return nil, false
	case r.Kind == KindUserMenu, r.Kind == KindMessageMenu:
		return []string{targetOption}, true
	case r.Kind == KindSelect:
		return []string{selectedOption}, true
	}
	for _, o := range r.Options {
		names = append(names, strings.ToLower(o.Name))
	}
	return names, true
}

// reportUnknownOptions warns of each split by an option that its command does not have.
func (b *Bot) reportUnknownOptions(routes ...*route) {
	for _, problem := range unknownOptions(b.engine, routes) {
		b.logger.Warn("a limit is split by an unknown option, so all calls count as one value", "command", problem.Field, "problem", problem.Message)
	}
}

func unknownOptions(policies ratelimit.PolicySet, routes []*route) (problems ratelimit.Problems) {
	for _, r := range routes {
		names, known := r.optionNames()
		if !known || r.unlimited || r.isGroup() {
			continue
		}
		for _, name := range policies.SplitOptions(r.path) {
			if slices.Contains(names, name) {
				continue
			}
			problem := "the command has no option " + suggest.Quote(name) + suggest.Hint(name, names)
			if r.kind == routeGuarded {
				problem = "a guard reads no options from a message; give " + suggest.Quote(name) + " to AdmitMessage in AdmitOptions.Values"
			}
			problems = append(problems, ratelimit.Problem{Field: r.path, Message: problem})
		}
	}
	return problems
}

// splitText returns the text that says which counter of a split window this is, as in "/rob for that person".
func (c *call) splitText(r ratelimit.Result) texts.Key {
	switch name := r.By.Option(); {
	case r.By == ratelimit.ByChannel:
		return texts.ByChannel
	case r.Part == "":
		return texts.ByMissing
	case c.isPerson(name, r.Part):
		return texts.ByPerson
	case name == selectedOption:
		return texts.ByChoice
	default:
		return texts.ByOption
	}
}

// isPerson reports whether an option's value is the ID of a user.
func (c *call) isPerson(name, value string) bool {
	declared := slices.ContainsFunc(c.route.Options, func(o *discordgo.ApplicationCommandOption) bool {
		return o.Type == discordgo.ApplicationCommandOptionUser && strings.EqualFold(o.Name, name)
	})
	mentioned := c.ctx.Message != nil && slices.ContainsFunc(c.ctx.Message.Mentions, func(u *discordgo.User) bool { return u != nil && u.ID == value })
	return declared || mentioned || c.ctx.resolved().Users[value] != nil
}
