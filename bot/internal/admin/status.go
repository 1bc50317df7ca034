package admin

import (
	"fmt"
	"math"
	"slices"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/bot/internal/wording"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
)

// summarize returns a line for each of the commands that is limited and that the
// caller may use, the waits first.
func (t *task) summarize(call ratelimit.Call, paths []string, own string) (lines []string, exempt []exemptions.Exemption, err error) {
	var ready []string
	var ceiling string
	for _, path := range paths {
		if !t.botWide && !t.findCommand(path).permits(call) {
			continue
		}
		s, err := t.stateOf(call, path)
		if err != nil {
			return nil, nil, err
		}
		if e := s.why.Exemption; s.why.Limited && e.Reach != exemptions.None && !slices.Contains(exempt, e) {
			exempt = append(exempt, e)
		}
		if s.Shadow || !s.why.Limited && s.Allowed() {
			continue
		}
		// The ceiling is the same for every command, so it gets one line of its own.
		if r, counted := tightest(s.balances, isCeiling); counted {
			ceiling = readyIcon(r.RetryAfter == 0) + t.balance(r, own)
		}
		line := t.summaryLine(s, own)
		if s.Allowed() {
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

// summaryLine says in one line whether a command can be used, and what is left of it.
func (t *task) summaryLine(s commandState, own string) string {
	r, counted := tightest(s.balances, isCommandsOwn)
	var text string
	switch {
	case counted:
		r.RetryAfter = max(r.RetryAfter, s.RetryAfter) // the ceiling or a queue may hold the call longer
		text = t.balance(r, own)
	case s.dependsOnInput:
		text = "limited" + t.atRetry(s, ", ready %s")
	case s.why.Exemption.Reach != exemptions.None:
		text = "exempt" + t.atRetry(s, ", ready %s")
	default:
		text = "no limit of its own" + t.atRetry(s, ", ready %s")
	}
	if counted && s.why.Cost != 0 && s.why.Cost != 1 {
		text += fmt.Sprintf("; a use costs %g", s.why.Cost)
	}
	if !s.Allowed() && s.RetryAfter == 0 {
		text += "; held by " + s.obstacle()
	}
	icon := readyIcon(s.Allowed())
	if s.dependsOnInput {
		text += "; it depends on what is typed"
	}
	if s.dependsOnInput && s.Allowed() {
		icon = ":grey_question: "
	}
	return icon + t.readableLabel(s.path) + ": " + text
}

func readyIcon(ready bool) string {
	if ready {
		return ":white_check_mark: "
	}
	return ":hourglass_flowing_sand: "
}

// tightest returns, of the wanted results, the one that holds longest or else has least left.
func tightest(results []ratelimit.Result, wanted func(ratelimit.Result) bool) (found ratelimit.Result, ok bool) {
	for _, r := range results {
		if wanted(r) && (!ok || r.RetryAfter > found.RetryAfter || r.RetryAfter == found.RetryAfter && r.Remaining < found.Remaining) {
			found = r
			ok = true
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

func (t *task) cooldowns() (*reply.Data, error) {
	lines, _, err := t.summarize(t.Caller, t.commandsUnder(""), "your")
	if lines == nil {
		lines = []string{"No command is limited for you here."}
	}
	return embed(blue, "Your cooldowns", lines...), err
}

func (t *task) status() (*reply.Data, error) {
	member, err := t.memberOption()
	if err != nil {
		return nil, err
	}
	path, err := t.commandOption()
	if err != nil {
		return nil, err
	}
	paths := t.commandsUnder(path)
	if path != "" && (len(paths) == 1 || !t.isGroup(path)) {
		return t.statusOf(member, paths[0])
	}
	lines, exempt, err := t.summarize(member, paths, "their")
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
