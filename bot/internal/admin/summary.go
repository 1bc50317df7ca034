package admin

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/bot/internal/wording"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/texts"
	"github.com/breather/breather/ratelimit"
)

const (
	iconReady   = ":white_check_mark: "
	iconWaiting = ":hourglass_flowing_sand: "
	iconUnsure  = ":grey_question: "
)

func (t *task) cooldowns() *reply.Data {
	t.reader = t.Reader
	lines, _, err := t.summarizeWithFunctions(t.Caller, t.commandsUnder(""))
	if err != nil {
		t.Logger.Error("an admin command failed", "error", err)
		return t.cooldownsEmbed(red, texts.CooldownsFailedTitle, t.say(texts.CooldownsFailed))
	}
	if lines == nil {
		lines = []string{t.say(texts.CooldownsNoLimits)}
	}
	return t.cooldownsEmbed(blue, texts.CooldownsTitle, lines...)
}

func (t *task) cooldownsEmbed(color int, title texts.Key, lines ...string) *reply.Data {
	data := embed(color, markup.Cut(t.say(title), markup.MaxTitle))
	data.Embeds[0].Description = markup.LinesWith(lines, markup.MaxDescription, t.sayMore)
	return data
}

// summarizeWithFunctions is summarize after the lines of the functions that the commands may use.
func (t *task) summarizeWithFunctions(call ratelimit.Call, paths []string) ([]string, []exemptions.Exemption, error) {
	functions, err := t.otherFunctionLines(call, paths)
	if err != nil {
		return nil, nil, err
	}
	lines, exempt, err := t.summarize(call, paths)
	return append(functions, lines...), exempt, err
}

// summarize returns a line for each of the commands that is limited and that the
// caller may use, the waits first.
func (t *task) summarize(call ratelimit.Call, paths []string) (lines []string, exempt []exemptions.Exemption, err error) {
	var ready []string
	var ceiling string
	var allCommands string
	for _, path := range paths {
		if t.isHidden(path) || !t.botWide && !t.findCommand(path).permits(call) {
			continue
		}
		s, err := t.stateOf(call, path)
		if err != nil {
			return nil, nil, err
		}
		if e := s.why.Exemption; s.why.Limited && e.Reach != exemptions.None && !slices.Contains(exempt, e) {
			exempt = append(exempt, e)
		}
		used, err := t.functionStates(call, t.functionsUsedBy([]string{path}))
		if err != nil {
			return nil, nil, err
		}
		if s.Shadow || !s.why.Limited && s.Allowed() {
			if len(used) == 0 {
				continue
			}
			s = commandState{path: path, Decision: ratelimit.Decision{Outcome: ratelimit.Allowed}} // only its functions limit it
		}
		// The ceiling is the same for every command, so it gets one line of its own.
		if r, counted := tightest(s.balances, isCeiling); counted {
			ceiling = t.line(readyIcon(r.RetryAfter == 0), t.say(texts.CooldownsAllCommands), t.balance(r))
		}
		// So does the server's limit on all commands.
		if r, counted := tightest(s.balances, isAllCommands); counted {
			allCommands = t.line(readyIcon(r.RetryAfter == 0), t.allCommandsLabel(r), t.balance(r))
		}
		if s.Allowed() && !slices.ContainsFunc(used, isHeld) {
			ready = append(ready, t.summaryLine(s, used))
		} else {
			lines = append(lines, t.summaryLine(s, used))
		}
	}
	for _, line := range []string{allCommands, ceiling} {
		if line != "" {
			lines = slices.Insert(lines, 0, line)
		}
	}
	return append(lines, ready...), exempt, nil
}

func (t *task) allCommandsLabel(r ratelimit.Result) string {
	if r.Channel == "" {
		return t.say(texts.CooldownsAllInServer)
	}
	return t.say(texts.CooldownsAllInChannel, "{channel}", markup.Channel(r.Channel))
}

func (t *task) line(icon, command string, details []string) string {
	return icon + t.say(texts.CooldownsLine, "{command}", command, "{details}", strings.Join(details, t.say(texts.CooldownsSeparator)))
}

// summaryLine says in one line whether a command can be used, and what is left of it
// and of the functions that it uses.
func (t *task) summaryLine(s commandState, used []commandState) string {
	whole := s.withWaitsOf(used)
	icon := summaryIcon(whole)
	s.RetryAfter = whole.RetryAfter
	s.usedUp = whole.usedUp
	details := t.summaryDetails(s)
	for _, f := range used {
		details = append(details, t.line("", cmp.Or(t.functionLabel(f.path), t.say(texts.CooldownsPart)), t.summaryDetails(f)))
		if isHeld(f) {
			icon = iconWaiting
		}
	}
	return t.line(icon, t.readableLabel(s.path), details)
}

func (t *task) summaryDetails(s commandState) []string {
	details := t.standing(s)
	switch {
	case s.Allowed() || s.RetryAfter > 0:
	case s.Reason == ratelimit.ReasonBusy:
		details = append(details, t.say(texts.CooldownsRunning))
	case s.Reason == ratelimit.ReasonTooCostly:
		details = append(details, t.say(texts.CooldownsTooCostly))
	default:
		details = append(details, t.say(texts.CooldownsWaiting))
	}
	if s.dependsOnInput {
		details = append(details, t.say(texts.CooldownsDependsOnInput))
	}
	if s.dependsOnSubcommand {
		details = append(details, t.say(texts.CooldownsDependsOnSubcommand))
	}
	return details
}

func summaryIcon(s commandState) string {
	if s.Allowed() && (s.dependsOnInput || s.dependsOnSubcommand) {
		return iconUnsure
	}
	return readyIcon(s.Allowed())
}

// standing says what is left of a command, or why nothing is counted, and when it is ready.
func (t *task) standing(s commandState) []string {
	if r, counted := tightest(s.balances, isCommandsOwn); counted {
		r.RetryAfter = max(r.RetryAfter, s.RetryAfter) // another limit or a queue may hold the call longer
		if s.usedUp {
			r.Interval = ratelimit.Ever
		}
		details := t.balance(r)
		if s.why.Cost != 0 && s.why.Cost != 1 {
			details = append(details, t.say(texts.CooldownsCost, "{cost}", number(s.why.Cost)))
		}
		return details
	}
	first := t.say(texts.CooldownsNoOwnLimit)
	switch running := ownersLimit(s.why).running; {
	case s.dependsOnInput:
		first = t.say(texts.CooldownsLimited)
	case s.why.Exemption.Reach != exemptions.None:
		first = t.say(texts.CooldownsExempt)
	case running != "":
		first = t.say(texts.CooldownsAtOnce, "{count}", running)
	}
	switch {
	case s.usedUp:
		return []string{first, t.say(texts.CooldownsUsedUp)}
	case s.RetryAfter > 0:
		return []string{first, t.readyAfter(s.RetryAfter)}
	default:
		return []string{first}
	}
}

func (t *task) readyAfter(wait time.Duration) string {
	return t.say(texts.CooldownsReady, "{time}", t.Timestamp(t.Now().Add(wait)))
}

func readyIcon(ready bool) string {
	if ready {
		return iconReady
	}
	return iconWaiting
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

// balance describes one counter, as a list of phrases.
func (t *task) balance(r ratelimit.Result) []string {
	const hundredths = 100
	details := []string{t.say(texts.CooldownsLeft, "{left}", number(math.Floor(r.Remaining*hundredths)/hundredths), "{limit}", number(r.Limit))}
	if shared := sharing(r); shared != "" {
		details = append(details, t.say(shared))
	}
	switch {
	case wording.IsUsedUp(r):
		return append(details, t.say(texts.CooldownsUsedUp))
	case r.RetryAfter > 0:
		details = append(details, t.readyAfter(r.RetryAfter))
	case r.Remaining < r.Limit && r.Interval != ratelimit.Ever:
		details = append(details, t.say(texts.CooldownsFullAgain, "{time}", t.Timestamp(r.Reset)))
	}
	if !r.PenaltyEnd.IsZero() {
		details = append(details, t.say(texts.CooldownsPenalty))
	}
	if r.Violations > 0 {
		details = append(details, t.say(texts.CooldownsViolations, "{count}", strconv.Itoa(r.Violations)))
	}
	return details
}

// sharing says who else counts on a counter. It is empty if nobody does.
func sharing(r ratelimit.Result) texts.Key {
	switch {
	case r.Personal:
		return ""
	case r.Scope == ratelimit.ScopeGuild:
		return texts.CooldownsSharedByServer
	case r.Scope == ratelimit.ScopeChannel || r.Scope == ratelimit.ScopeThread:
		return texts.CooldownsSharedByChannel
	case r.Scope == ratelimit.ScopeCategory:
		return texts.CooldownsSharedByCategory
	case r.Scope == ratelimit.ScopeGlobal:
		return texts.CooldownsSharedByEveryone
	default:
		return texts.CooldownsSharedByOthers
	}
}

// number never uses an exponent.
func number(n float64) string { return strconv.FormatFloat(n, 'f', -1, 64) }
