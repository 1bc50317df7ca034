package admin

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/everyday"
	"github.com/breather/breather/ratelimit"
)

// overrideOptions reads which override a request is about.
func (t *task) overrideOptions() (o ratelimit.Override, err error) {
	o = ratelimit.Override{Guild: t.guild, Channel: t.Options["channel"], Limit: t.Options["limit"], By: t.Caller.User}
	if o.Command, err = t.commandOption(); err != nil {
		return o, err
	}
	switch {
	case t.botWide && o.Channel != "":
		return o, refuse("A channel is in one server. Leave out `channel` or `everywhere`.")
	case t.botWide && o.Command == "":
		return o, refuse("Say which `command` you mean. For all commands everywhere, set `ceiling` in the policy file.")
	case o.Channel != "" && !t.hasChannel(o.Channel):
		return o, refuse("That channel is not in this server.")
	}
	o.Role, err = t.roleOption()
	if o.Role == t.guild {
		o.Role = "" // @everyone
	}
	return o, err
}

// overrideLabel names an override, as in "/ping for @Members in #general".
func (t *task) overrideLabel(o ratelimit.Override) string {
	label := t.label(o.Command)
	if o.Command == "" {
		label += " together"
	}
	if o.Role != "" {
		label += " for " + t.mention(exemptions.Role, o.Role)
	}
	if o.Channel != "" {
		label += " " + t.whereIn(o.Channel)
	}
	return label
}

// fullLabel is overrideLabel that always says where the override holds.
func (t *task) fullLabel(o ratelimit.Override) string {
	if o.Channel != "" {
		return t.overrideLabel(o)
	}
	return t.overrideLabel(o) + " " + t.where()
}

// whereIn says where an override with the channel holds. The channel may be empty.
func (t *task) whereIn(channel string) string {
	if channel == "" {
		return t.where()
	}
	return "in " + t.mention(exemptions.Channel, channel)
}

// explain resolves a command for a member whom an override covers.
func (t *task) explain(o ratelimit.Override) ratelimit.Explanation {
	call := ratelimit.Call{Command: o.Command, Guild: t.guild, Channel: o.Channel, SkipCeiling: t.findCommand(o.Command).SkipsCeiling}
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
	if o.Limit, err = t.limitOption(o); err != nil {
		return nil, err
	}
	err = t.Engine.SetOverride(t.Detached, o)
	if errors.Is(err, everyday.ErrZeroRate) {
		return nil, refuse("%s\nTo disable a slash command here, use Server Settings > Integrations.", sentence(err))
	}
	if isInvalid(err) {
		return nil, refuse("%s\nA limit looks like `3/10s`, `20/h per channel` or `off`.", sentence(err))
	}
	if err != nil {
		return nil, err
	}
	var lines []string
	if o.Command == "" {
		lines = t.describeSetOnAllCommands(o)
	} else {
		lines = t.describeSetOnCommand(o)
	}
	return embed(green, "Limit set", slices.Concat(lines, t.otherChannels(o), t.replacedRoles(o))...), nil
}

// limitOption reads the limit option, in which "usual" is another word for "default".
func (t *task) limitOption(o ratelimit.Override) (string, error) {
	if err := checkOneReading(o.Limit); err != nil {
		return "", refuse("%s", sentence(err))
	}
	word := strings.ToLower(strings.TrimSpace(o.Limit))
	switch {
	case t.botWide || word != defaultLimit && word != "usual":
		return o.Limit, nil
	case o.Channel == "" || o.Role != "":
		return "", refuse("%s goes with a `channel` and no `role`. To take back a limit that was set, use /%s unset.", markup.Code(word), markup.Escape(t.Name))
	default:
		return defaultLimit, nil
	}
}

func (t *task) describeSetOnAllCommands(o ratelimit.Override) []string {
	described := t.describeOverride(o)
	if described == noLimit {
		return []string{fmt.Sprintf("There is now no limit on %s. Each command keeps its own limit.", t.fullLabel(o))}
	}
	lines := []string{
		fmt.Sprintf("Set the limit on %s to **%s**.", t.fullLabel(o), described),
		"Each command keeps its own limit as well.",
	}
	var unlimited []string
	for _, path := range t.commandsUnder("") {
		x := t.explain(ratelimit.Override{Command: path, Role: o.Role, Channel: o.Channel})
		if x.AllCommandsWindows == nil && !t.findCommand(path).SkipsCeiling {
			unlimited = append(unlimited, t.readableLabel(path))
		}
	}
	if unlimited != nil {
		lines = append(lines, "It leaves out commands that have no limit: "+joinNames(unlimited)+". Give one a limit to include it.")
	}
	if o.Channel == "" && o.Role == "" {
		lines = append(lines, fmt.Sprintf("To leave a channel out, use /%s set with that `channel` and `limit:default`.", markup.Escape(t.Name)))
	}
	return lines
}

func (t *task) describeSetOnCommand(o ratelimit.Override) []string {
	x := t.explain(o)
	group := t.isGroup(o.Command)
	var described string
	switch {
	case group:
		described = t.describeOverride(o)
	case o.Limit == defaultLimit:
		described = "the bot's own: " + t.describe(ownersLimit(x))
	case t.botWide:
		described = t.describe(ownersLimit(x))
	default:
		described = t.describe(serversLimit(x))
	}
	lines := []string{fmt.Sprintf("Set the limit on %s to **%s**.", t.fullLabel(o), described)}
	if described == noLimit {
		lines[0] = fmt.Sprintf("Turned off the limit on %s.", t.fullLabel(o))
	}
	if t.hasSubcommands(o.Command) {
		lines = append(lines, "It covers each subcommand that has none set for itself, and they count separately.")
	}
	if x.AllCommandsWindows != nil && !group {
		lines = append(lines, "The limit that is set on all commands together holds as well.")
	}
	if o.Limit == defaultLimit && !t.botWide {
		return lines
	}
	lines = append(lines, t.unaffectedLimits(t.commandsUnder(o.Command), "This does not loosen")...)
	lines = append(lines, t.unaffectedFunctions(o.Command, "This does not change")...)
	if x.Kept != "" && !x.Shadow && !group {
		lines = append(lines, "The bot's own limit still holds as well: "+t.describe(ownersLimit(x))+".")
	}
	if x.Shadow && t.botWide {
		lines = append(lines, "The command's policy is in shadow, so this limit is not enforced either.")
	}
	return slices.Concat(lines, t.unaffectedSharers(o), t.unaffectedRoles(o))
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
		// An admin who gives no command may have meant any of the limits.
		if other.Command == o.Command || !existed && (o.Command == "" || other.Command == "") {
			others = append(others, t.overrideLabel(other))
		}
	}
	rest := ""
	if others != nil {
		rest = fmt.Sprintf("\nA limit is still set on %s.", joinNames(others))
	}
	if !existed {
		return nil, refuse("No limit has been set on %s.%s", t.fullLabel(o), rest)
	}
	return embed(green, "Limit removed", fmt.Sprintf("Removed the limit that was set on %s. %s%s", t.fullLabel(o), t.afterUnset(o), rest)), nil
}

// afterUnset says what holds in the place of an override that was removed.
func (t *task) afterUnset(o ratelimit.Override) string {
	// The answer does not know the channel's category, so any other channel's limit may be the one.
	mayApply := func(other ratelimit.Override) bool {
		return other.Channel != "" && other.Command != "" && cmdpath.Covers(other.Command, o.Command)
	}
	x := t.explain(o)
	switch {
	case o.Command == "":
		return "Each command keeps its own limit."
	case t.isGroup(o.Command):
		return "Its subcommands have their own limits again."
	case o.Channel != "" && slices.ContainsFunc(t.Engine.Overrides(t.guild), mayApply):
		return fmt.Sprintf("To see what holds there now, use /%s status there.", markup.Escape(t.Name))
	case x.Server != "":
		return "It now has: " + t.describe(serversLimit(x)) + "."
	case !ownersLimit(x).isEmpty():
		return "It is back to the bot's own limit: " + t.describe(ownersLimit(x)) + "."
	default:
		return "It is not limited now."
	}
}
