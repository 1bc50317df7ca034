package admin

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/bot/internal/wording"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/duration"
	"github.com/breather/breather/ratelimit"
)

// A standing is how one command would treat one caller right now.
type standing struct {
	ratelimit.Decision
	path string
	why  ratelimit.Explanation
}

func (t *task) contextFor(call ratelimit.Call) context.Context {
	if call.User == t.Caller.User {
		return t.Own
	}
	return t.Detached
}

// standingOf spends nothing. It fails if the store does, rather than guess.
func (t *task) standingOf(call ratelimit.Call, path string) (s standing, err error) {
	ctx := t.contextFor(call)
	call.Command, s.path = path, path
	s.why = t.Engine.Explain(ctx, call)
	if slices.ContainsFunc(s.why.Fields, func(f ratelimit.Field) bool { return f.Name == "cost" && !isNumber(f.Value) }) {
		call.Cost = 1 // a cost function needs a real use to look at
	}
	if s.Decision, err = t.Engine.Peek(ctx, call); err == nil && s.Outage != nil && len(s.Results()) == 0 {
		err = s.Outage
	}
	return s, err
}

func isNumber(text string) bool {
	_, err := strconv.ParseFloat(text, 64)
	return err == nil
}

// survey returns a line for each limited command under a path that the caller has
// the permissions for, the waits first.
func (t *task) survey(call ratelimit.Call, path, own string) (lines []string, exempt []exemptions.Exemption, err error) {
	var ready []string
	var ceiling string
	for _, path := range t.under(path) {
		if !t.botWide && !t.find(path).permits(call.Permissions) {
			continue
		}
		s, err := t.standingOf(call, path)
		if err != nil {
			return nil, nil, err
		}
		if e := s.why.Exemption; s.why.Limited && e.Reach != exemptions.None && !slices.Contains(exempt, e) {
			exempt = append(exempt, e)
		}
		if !s.why.Limited || s.Shadow {
			continue
		}
		// The ceiling is the same for every command, so it gets one line of its own.
		if r, counted := tightest(s.Results(), isCeiling); counted {
			ceiling = mark(r.RetryAfter == 0) + t.balance(r, own)
		}
		text := "no limit of its own"
		if r, counted := tightest(s.Results(), func(r ratelimit.Result) bool { return !r.Ceiling }); counted {
			text = t.balance(r, own)
		} else if s.why.Exemption.Reach != exemptions.None {
			text = "exempt"
		}
		if line := mark(s.Allowed()) + t.spoken(path) + ": " + text; s.Allowed() {
			ready = append(ready, line)
		} else {
			lines = append(lines, line)
		}
	}
	if ceiling != "" {
		lines = slices.Insert(lines, 0, ceiling)
	}
	return append(lines, ready...), exempt, nil
}

func mark(ready bool) string {
	if ready {
		return ":white_check_mark: "
	}
	return ":hourglass_flowing_sand: "
}

func isCeiling(r ratelimit.Result) bool { return r.Ceiling }

// tightest returns, of the wanted results, the one that holds longest or else has least left.
func tightest(results []ratelimit.Result, wanted func(ratelimit.Result) bool) (found ratelimit.Result, ok bool) {
	for _, r := range results {
		if wanted(r) && (!ok || r.RetryAfter > found.RetryAfter || r.RetryAfter == found.RetryAfter && r.Remaining < found.Remaining) {
			found, ok = r, true
		}
	}
	return found, ok
}

// balance describes one counter.
func (t *task) balance(r ratelimit.Result, own string) string {
	const hundredths = 100
	text := fmt.Sprintf("%g of %g left", math.Floor(r.Remaining*hundredths)/hundredths, r.Limit)
	if r.Ceiling {
		text += " for all commands together"
	} else if whose := wording.Whose(r, own); whose != own {
		text += " of " + whose + " limit"
	}
	switch {
	case !r.PenaltyEnd.IsZero():
		text += fmt.Sprintf(", under a penalty for %s, ready %s", count(r.Violations, "violation"), markup.Relative(t.Now().Add(r.RetryAfter)))
	case r.RetryAfter > 0:
		text += ", ready " + markup.Relative(t.Now().Add(r.RetryAfter))
	case r.Remaining < r.Limit:
		text += ", full again " + markup.Relative(r.Reset)
	}
	if r.PenaltyEnd.IsZero() && r.Violations > 0 {
		text += " (" + count(r.Violations, "violation") + " on record)"
	}
	return text
}

// holder says what holds a call, and so who could change that.
func holder(s standing, r ratelimit.Result) string {
	switch {
	case r.Ceiling:
		return "the bot's overall limit on all commands together"
	case r.Scope == ratelimit.ScopeGlobal:
		return "a limit that all servers share"
	case s.why.Locked && !r.Override:
		return "a limit that the bot's owner has locked"
	default:
		return wording.Whose(r, "their personal") + " limit"
	}
}

func (t *task) cooldowns() (*reply.Data, error) {
	lines, _, err := t.survey(t.Caller, "", "your")
	if lines == nil {
		lines = []string{"No command is limited for you here."}
	}
	return embed(blue, "Your cooldowns", lines...), err
}

func (t *task) status() (*reply.Data, error) {
	member, err := t.member()
	if err != nil {
		return nil, err
	}
	path, err := t.command()
	if err != nil {
		return nil, err
	}
	if paths := t.under(path); path != "" && len(paths) == 1 {
		return t.statusOf(member, paths[0])
	}
	lines, exempt, err := t.survey(member, path, "their")
	if lines == nil {
		lines = []string{"Nothing is limited for them."}
	}
	data := embed(blue, "Status", append([]string{fmt.Sprintf("%s on %s, in this channel:", markup.User(member.User), t.label(path))}, lines...)...)
	var reasons []string
	for _, e := range exempt {
		reasons = append(reasons, t.whyExempt(e))
	}
	addField(data, "Exempt", slices.Compact(reasons))
	return data, err
}

func (t *task) statusOf(member ratelimit.Call, path string) (*reply.Data, error) {
	s, err := t.standingOf(member, path)
	if err != nil {
		return nil, err
	}
	color, verdict := t.verdict(s, markup.User(member.User))
	data := embed(color, "Status", verdict)
	var balances []string
	for _, r := range s.Results() {
		window := "Scheduled"
		if r.Interval > 0 {
			window = "Per " + duration.Format(r.Interval)
		}
		balances = append(balances, window+": "+t.balance(r, "their"))
	}
	addField(data, "Balances", balances)
	if s.why.Limited && s.why.Exemption.Reach != exemptions.None {
		addField(data, "Exempt", []string{t.whyExempt(s.why.Exemption)})
	}
	addField(data, "Limits", t.limits(s.why))
	addField(data, "Who set what", t.layers(s.why))
	return data, nil
}

func (t *task) verdict(s standing, who string) (color int, text string) {
	command := t.label(s.path)
	switch held, _ := s.Tightest(); {
	case !s.why.Limited:
		return green, fmt.Sprintf("%s **can use** %s, which has no limit for them.", who, command)
	case s.Outcome == ratelimit.Exempt:
		return green, fmt.Sprintf("%s **can use** %s, because they are exempt.", who, command)
	case s.Outcome == ratelimit.Allowed:
		return green, fmt.Sprintf("%s **can use** %s in this channel right now.", who, command)
	case s.Shadow:
		return green, fmt.Sprintf("%s **can use** %s. They are over its limit, but that is on trial and not enforced.", who, command)
	case s.RetryAfter == 0:
		return amber, fmt.Sprintf("%s **is blocked** from %s: one use costs more than %s allows.", who, command, holder(s, held))
	case s.Reason == ratelimit.ReasonPenalty:
		return amber, fmt.Sprintf("%s **is blocked** from %s by a penalty for going over %s. They can use it again %s.",
			who, command, holder(s, held), markup.Relative(t.Now().Add(s.RetryAfter)))
	default:
		return amber, fmt.Sprintf("%s **is blocked** from %s by %s. They can use it again %s.", who, command, holder(s, held), markup.Relative(t.Now().Add(s.RetryAfter)))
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
	if owners != "" && x.Locked {
		lines = append(lines, "The bot's own, locked by its owner: "+markup.Code(owners))
	} else if owners != "" {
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
