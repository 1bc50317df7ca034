package admin

import (
	"errors"
	"fmt"
	"slices"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/texts"
	"github.com/breather/breather/ratelimit"
)

func (t *task) statusOf(member ratelimit.Call, path string) (*reply.Data, error) {
	s, err := t.stateOfAny(member, path)
	if err != nil {
		return nil, err
	}
	used, err := t.functionStates(member, t.functionsUsedBy([]string{path}))
	if err != nil {
		return nil, err
	}
	others, err := t.otherFunctionsHolding(member, []string{path})
	if err != nil {
		return nil, err
	}
	color, verdict := t.headline(s, member, used, others)
	data := embed(color, "Status", verdict)
	byOption, err := t.balancesByOption(s)
	if err != nil {
		return nil, err
	}
	addField(data, "What is left", append(t.balanceLines(s), byOption...))
	addField(data, "What it uses, with limits of their own", t.functionLines(used))
	addField(data, "Other limits that hold them", t.functionLines(others))
	if e := s.why.Exemption; s.why.Limited && e.Reach != exemptions.None {
		lines := []string{t.whyExempt(e)}
		if why := t.whyUnliftable(path, s.why); e.Reach == exemptions.InServer && !s.why.Liftable && why != "" {
			lines = append(lines, "It has no effect here, because "+why+".")
		}
		addField(data, "Exempt", lines)
	}
	addField(data, "Limits", t.limits(s))
	addField(data, "Who set what", t.layers(s.why))
	subcommands, _, err := t.summarize(member, t.commandsUnder(path)[1:])
	addField(data, "Subcommands", subcommands)
	return data, err
}

func (t *task) balanceLines(s commandState) (lines []string) {
	for _, r := range s.balances {
		name := counterName(r)
		if r.By == ratelimit.ByChannel {
			name += " in this channel"
		}
		lines = append(lines, t.line("", name, t.balance(r)))
	}
	return lines
}

func (t *task) functionLines(states []commandState) (lines []string) {
	for _, s := range states {
		lines = append(lines, t.line(summaryIcon(s), t.label(s.path), t.summaryDetails(s)))
	}
	return lines
}

// balancesByOption returns a line for each value of an option that has a counter in use.
// A value may have been typed in another server, and then only the bot's owners see it.
func (t *task) balancesByOption(s commandState) (lines []string, err error) {
	if len(s.call.Options) == 0 {
		return nil, nil
	}
	results, err := t.searchSplit(s.call)
	if why, refused := errors.AsType[refusal](err); refused {
		return []string{why.Error()}, nil
	}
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

// headline says whether the member's next call would run to its end, and why. The command has
// been seen to call the functions in used. Those in others hold the member too, and it may call them.
func (t *task) headline(s commandState, member ratelimit.Call, used, others []commandState) (color int, text string) {
	s = s.withWaitsOf(used)
	color, text = t.ownHeadline(s, member)
	if color == amber {
		return color, text
	}
	if i := slices.IndexFunc(used, isHeld); i >= 0 {
		held := used[i]
		held.dependsOnInput = s.dependsOnInput
		return amber, fmt.Sprintf("%s can start %s, but **is blocked** from %s, which it uses, by %s.%s",
			markup.User(member.User), t.label(s.path), t.label(held.path), held.obstacle(), t.retrySentence(held))
	}
	if len(others) > 0 {
		return blue, fmt.Sprintf("%s **may be able to use** %s. They cannot if it needs %s, which is held by %s. The bot has not seen it do so since it started.",
			markup.User(member.User), t.label(s.path), t.label(others[0].path), others[0].obstacle())
	}
	if slices.ContainsFunc(used, func(f commandState) bool { return f.dependsOnInput }) {
		return blue, t.mayBeAble(member, s.path, texts.CooldownsDependsOnInput)
	}
	return color, text
}

func (t *task) retrySentence(s commandState) string {
	retry := t.atRetry(s, " They can use it again %s.")
	if s.dependsOnInput && retry != "" && !s.usedUp {
		retry += " It may take longer: that depends on what is typed."
	}
	return retry
}

func (t *task) mayBeAble(member ratelimit.Call, path string, why texts.Key) string {
	return fmt.Sprintf("%s **may be able to use** %s in this channel: %s.", markup.User(member.User), t.label(path), t.say(why))
}

// ownHeadline goes by the command's own limits. It is amber if they block the member.
func (t *task) ownHeadline(s commandState, member ratelimit.Call) (color int, text string) {
	who := markup.User(member.User)
	command := t.label(s.path)
	retry := t.retrySentence(s)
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
		return blue, t.mayBeAble(member, s.path, texts.CooldownsDependsOnInput)
	case s.dependsOnSubcommand:
		return blue, t.mayBeAble(member, s.path, texts.CooldownsDependsOnSubcommand)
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
