package admin

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/bot/internal/wording"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
)

// A commandState is how one command would treat one caller right now.
type commandState struct {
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

// stateOf spends nothing. It fails if the store does, rather than guess.
func (t *task) stateOf(call ratelimit.Call, path string) (s commandState, err error) {
	ctx := t.contextFor(call)
	call.Command = path
	s.path = path
	s.why = t.Engine.Explain(ctx, call)
	if s.why.Cost == 0 {
		call.Cost = 1 // a cost function needs a real use to look at
	}
	s.Decision, err = t.Engine.Peek(ctx, call)
	if err == nil && s.Outage != nil && len(s.Results()) == 0 {
		err = s.Outage
	}
	return s, err
}

// summarize returns a line for each limited command under a path that the caller has
// the permissions for, the waits first.
func (t *task) summarize(call ratelimit.Call, path, own string) (lines []string, exempt []exemptions.Exemption, err error) {
	var ready []string
	var ceiling string
	for _, path := range t.commandsUnder(path) {
		if !t.botWide && !t.findCommand(path).permits(call.Permissions) {
			continue
		}
		s, err := t.stateOf(call, path)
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
			ceiling = readyIcon(r.RetryAfter == 0) + t.balance(r, own)
		}
		text := "no limit of its own"
		if r, counted := tightest(s.Results(), func(r ratelimit.Result) bool { return !r.Ceiling }); counted {
			text = t.balance(r, own)
		} else if s.why.Exemption.Reach != exemptions.None {
			text = "exempt"
		}
		line := readyIcon(s.Allowed()) + t.readableLabel(path) + ": " + text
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

func readyIcon(ready bool) string {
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

// describeLimit says whose limit a counter is, so that an admin knows who can change it.
func describeLimit(s commandState, r ratelimit.Result) string {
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
	lines, _, err := t.summarize(t.Caller, "", "your")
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
	if paths := t.commandsUnder(path); path != "" && len(paths) == 1 {
		return t.statusOf(member, paths[0])
	}
	lines, exempt, err := t.summarize(member, path, "their")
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
