package admin

import (
	"errors"
	"fmt"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/exemptions"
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
		name := counterName(r)
		if r.By == ratelimit.ByChannel {
			name += " in this channel"
		}
		balances = append(balances, t.line("", name, t.balance(r)))
	}
	byOption, err := t.balancesByOption(s)
	if err != nil {
		return nil, err
	}
	addField(data, "What is left", append(balances, byOption...))
	if s.why.Limited && s.why.Exemption.Reach != exemptions.None {
		addField(data, "Exempt", []string{t.whyExempt(s.why.Exemption)})
	}
	addField(data, "Limits", t.limits(s.why))
	addField(data, "Who set what", t.layers(s.why))
	subcommands, _, err := t.summarize(member, t.commandsUnder(path)[1:])
	addField(data, "Subcommands", subcommands)
	return data, err
}

// balancesByOption returns a line for each value of an option that has a counter in use.
// A value may have been typed in another server, and then only the bot's owners see it.
func (t *task) balancesByOption(s commandState) (lines []string, err error) {
	if len(s.call.Options) == 0 {
		return nil, nil
	}
	err = t.limitSearch(s.call)
	if why, refused := errors.AsType[refusal](err); refused {
		return []string{why.Error()}, nil
	}
	if err != nil {
		return nil, err
	}
	results, err := t.Engine.PeekSplit(t.contextFor(s.call), s.call)
	for _, r := range results {
		if !isByOption(r) {
			continue
		}
		const longestValue = 40
		label := markup.Code(r.By.Option() + ": " + markup.Cut(r.Part, longestValue))
		switch acrossServers := r.Scope == ratelimit.ScopeUser || r.Scope == ratelimit.ScopeGlobal; {
		case acrossServers && !t.botWide:
			label = "One " + markup.Code(r.By.Option())
		case r.Part == "":
			label = "No " + markup.Code(r.By.Option())
		}
		lines = append(lines, t.line("", label, t.balance(r)))
	}
	return lines, err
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
		return amber, fmt.Sprintf("%s **is blocked** from %s for longer, because they kept trying past %s.%s", who, command, s.obstacle(), retry)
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

func addField(data *reply.Data, name string, lines []string) {
	if len(lines) > 0 {
		e := data.Embeds[0]
		e.Fields = append(e.Fields, &discordgo.MessageEmbedField{Name: name, Value: markup.Lines(lines, markup.MaxField)})
	}
}
