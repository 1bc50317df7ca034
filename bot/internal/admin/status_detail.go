package admin

import (
	"fmt"
	"slices"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/duration"
	"github.com/breather/breather/internal/texts"
	"github.com/breather/breather/ratelimit"
)

func (t *task) statusOf(member ratelimit.Call, path string) (*reply.Data, error) {
	s, err := t.stateOf(member, path)
	if err != nil {
		return nil, err
	}
	color, verdict := t.headline(s, member)
	data := embed(color, "Status", verdict)
	var balances []string
	for _, r := range s.balances {
		window := "Scheduled"
		if r.Interval > 0 {
			window = "Per " + duration.Format(r.Interval)
		}
		if r.Ceiling {
			window = t.say(texts.CooldownsAllCommands)
		}
		balances = append(balances, t.line("", window, t.balance(r)))
	}
	addField(data, "Balances", balances)
	if s.why.Limited && s.why.Exemption.Reach != exemptions.None {
		addField(data, "Exempt", []string{t.whyExempt(s.why.Exemption)})
	}
	addField(data, "Limits", t.limits(s.why))
	addField(data, "Who set what", t.layers(s.why))
	subcommands, _, err := t.summarize(member, t.commandsUnder(path)[1:])
	addField(data, "Subcommands", subcommands)
	return data, err
}

// headline says whether the member's next call would run, and why.
func (t *task) headline(s commandState, member ratelimit.Call) (color int, text string) {
	who := markup.User(member.User)
	command := t.label(s.path)
	retry := t.atRetry(s, " They can use it again %s.")
	if s.dependsOnInput && retry != "" {
		retry += " It may take longer: that depends on what is typed."
	}
	switch {
	case !t.botWide && !t.findCommand(s.path).permits(member):
		return amber, fmt.Sprintf("%s **is blocked** from %s, because they lack the permissions that it needs.", who, command)
	case !s.Allowed() && s.Reason == ratelimit.ReasonPenalty:
		return amber, fmt.Sprintf("%s **is blocked** from %s by a penalty for going over %s.%s", who, command, s.obstacle(), retry)
	case !s.Allowed():
		return amber, fmt.Sprintf("%s **is blocked** from %s by %s.%s", who, command, s.obstacle(), retry)
	case !s.why.Limited:
		return green, fmt.Sprintf("%s **can use** %s, which has no limit for them.", who, command)
	case s.Outcome == ratelimit.Exempt:
		return green, fmt.Sprintf("%s **can use** %s, because they are exempt.", who, command)
	case s.Outcome == ratelimit.Denied:
		return green, fmt.Sprintf("%s **can use** %s. They are over its limit, but that is on trial and not enforced.", who, command)
	case s.dependsOnInput:
		return blue, fmt.Sprintf("%s **may be able to use** %s in this channel: it depends on what is typed.", who, command)
	case s.dependsOnSubcommand:
		return blue, fmt.Sprintf("%s **may be able to use** %s in this channel: %s.", who, command, t.say(texts.CooldownsDependsOnSubcommand))
	default:
		return green, fmt.Sprintf("%s **can use** %s in this channel right now.", who, command)
	}
}

// whyExempt keeps the details of a bot-wide exemption for the bot's owners.
func (t *task) whyExempt(e exemptions.Exemption) string {
	switch {
	case e.Source == exemptions.FromPermission:
		return "By their permissions, from the limits that a server can lift."
	case e.Source == exemptions.FromGrant && e.Grant.Guild != "":
		return "By this server: " + t.describeGrant(e.Grant)
	case t.guild != "":
		return "By the bot's owner."
	case e.Source == exemptions.FromGrant:
		return "Bot-wide: " + t.describeGrant(e.Grant)
	case e.Source == exemptions.FromSchedule:
		return fmt.Sprintf("By a schedule for %s, %s.", t.mention(e.Grant.Kind, e.Grant.ID), until(e.Grant.Expires))
	case e.Source == exemptions.FromBypass:
		return fmt.Sprintf("By the bypass list, which has %s.", t.mention(e.Grant.Kind, e.Grant.ID))
	default:
		return "By the bot's own code."
	}
}

func (t *task) limits(x ratelimit.Explanation) (lines []string) {
	if x.Server != "" {
		lines = append(lines, "Set in this server: "+markup.Code(x.Server))
	}
	owners := x.Kept
	if x.Server == "" && x.Limited {
		owners = x.Policy
	}
	switch {
	case owners == "":
	case x.Shadow:
		lines = append(lines, "The bot's own, on trial and not enforced: "+markup.Code(owners))
	case x.Locked:
		lines = append(lines, "The bot's own, locked by its owner: "+markup.Code(owners))
	default:
		lines = append(lines, "The bot's own: "+markup.Code(owners))
	}
	if x.Ceiling != "" {
		lines = append(lines, "All commands together: "+markup.Code(x.Ceiling))
	}
	return lines
}

// layers says which layer set each field, leaving out those that nobody set and
// those that tell only of the owner's set-up.
func (t *task) layers(x ratelimit.Explanation) (lines []string) {
	fields := x.Fields
	if x.Server != "" {
		fields = x.ServerFields
	}
	var order []string
	set := map[string][]string{}
	for _, f := range fields {
		if f.Layer == ratelimit.LayerBuiltIn || slices.Contains([]string{"key_prefix", "store", "message", "on_store_error"}, f.Name) {
			continue
		}
		layer := t.layerName(f)
		if set[layer] == nil {
			order = append(order, layer)
		}
		set[layer] = append(set[layer], markup.Code(f.Name+" "+f.Value))
	}
	for _, layer := range order {
		lines = append(lines, markup.Cut(layer+": "+strings.Join(set[layer], ", "), markup.MaxField/2))
	}
	return lines
}

func (t *task) layerName(f ratelimit.Field) string {
	switch f.Layer {
	case ratelimit.LayerDefault:
		return "The bot's default"
	case ratelimit.LayerLimiter:
		return "The preset " + markup.Code(f.From)
	case ratelimit.LayerCode:
		return "The bot's code"
	case ratelimit.LayerFile:
		return "The bot's policy file"
	case ratelimit.LayerServer:
		return "This server"
	case ratelimit.LayerRole:
		return "For " + t.mention(exemptions.Role, f.From)
	default:
		return "The bot's owner"
	}
}

func addField(data *reply.Data, name string, lines []string) {
	if len(lines) > 0 {
		e := data.Embeds[0]
		e.Fields = append(e.Fields, &discordgo.MessageEmbedField{Name: name, Value: markup.Lines(lines, markup.MaxField)})
	}
}
