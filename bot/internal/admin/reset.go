package admin

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/memo"
	"github.com/breather/breather/ratelimit"
)

func (t *task) reset() (*reply.Data, error) {
	member, err := t.memberOption()
	if err != nil {
		return nil, err
	}
	path, err := t.commandOption()
	if err != nil {
		return nil, err
	}
	user := t.Options["user"]
	whom := "everyone"
	if user != "" {
		whom = markup.User(user)
	} else if path == "" {
		return nil, refuse("Give a `user`, a `command`, or both.")
	} else if err := t.limitWideReset(); err != nil {
		return nil, err
	}
	commands := t.limitsUnder(path)
	functions := t.functionsUsedBy(commands)
	selectors := t.resetSelectors(user, append([]string{path}, functions...))
	quotas, err := t.describeQuotas(selectors)
	if err != nil {
		return nil, err
	}
	cleared, err := t.clear(selectors)
	if err != nil {
		return nil, err
	}
	what := fmt.Sprintf("%s on %s %s", whom, t.label(path), t.where())
	if functions != nil {
		what += ", and on what it uses: " + joinNames(t.labels(functions))
	}
	first := fmt.Sprintf("Cleared %s for %s.", describeCleared(cleared), what)
	if cleared == (ratelimit.Cleared{}) {
		first = fmt.Sprintf("Cleared no cooldowns for %s.", what)
	}
	reached := slices.Concat(commands, functions)
	if user == "" {
		return embed(green, "Reset", slices.Concat([]string{first}, quotas, t.afterWideReset(reached))...), nil
	}
	fresh, held, err := t.finishMemberReset(member, reached)
	if err != nil {
		return nil, err
	}
	if cleared == (ratelimit.Cleared{}) && fresh != nil {
		first = fmt.Sprintf("Reset %s.", what)
	}
	others, err := t.otherFunctionsHolding(member, reached)
	for _, s := range others {
		held = append(held, fmt.Sprintf("This did not reset %s, which is held by %s. If %s needs it, reset %s too.",
			t.label(s.path), s.obstacle(), t.label(path), markup.Code("command:"+s.path)))
	}
	return embed(green, "Reset", slices.Concat([]string{first}, fresh, held)...), err
}

func (t *task) resetSelectors(user string, paths []string) (selectors []ratelimit.Selector) {
	for _, path := range paths {
		selectors = append(selectors, ratelimit.Selector{
			User: user, Guild: t.guild, Command: path, By: t.Caller.User,
			SpareLocked: t.guild != "", SpareSharedQuotas: t.Options[keepQuotasOption] == "true",
		})
	}
	return selectors
}

func (t *task) clear(selectors []ratelimit.Selector) (total ratelimit.Cleared, err error) {
	for _, s := range selectors {
		cleared, err := t.Engine.Reset(t.Detached, s)
		if err != nil {
			return total, err
		}
		total.Counters += cleared.Counters
		total.Violations += cleared.Violations
	}
	return total, nil
}

// afterWideReset says what a server's reset for everyone has left.
func (t *task) afterWideReset(paths []string) []string {
	if t.guild == "" {
		return nil
	}
	lines := []string{"If a member is still held back, their cooldown also counts in other servers. Reset them by `user` to give them a fresh count here."}
	if t.Options[keepQuotasOption] == "true" {
		lines = append(lines, "It kept any quota of the bot's that members share.")
	}
	return append(lines, t.unaffectedLimits(paths, "This does not reset")...)
}

// finishMemberReset gives the fresh counts that a member needs once their counters are
// cleared. It returns the lines that say so, and those that say what is left.
func (t *task) finishMemberReset(member ratelimit.Call, paths []string) (fresh, left []string, err error) {
	// The commands share each search for split counters. Nothing below adds or clears a counter of the member's.
	t.Own = memo.With(t.Own)
	t.Detached = memo.With(t.Detached)
	for _, path := range paths {
		member.Command = path
		given, err := t.giveFreshCount(member)
		if err != nil {
			return nil, nil, err
		}
		s, err := t.stateOfAny(member, path)
		if err != nil {
			return nil, nil, err
		}
		held, err := t.stillHeld(s)
		if err != nil {
			return nil, nil, err
		}
		violations, err := t.keptViolations(s)
		if err != nil {
			return nil, nil, err
		}
		fresh = append(fresh, given...)
		left = slices.Concat(left, held, violations)
	}
	return fresh, left, nil
}

// stillHeld returns a line that says what holds a member after a reset, or none if nothing does.
func (t *task) stillHeld(s commandState) ([]string, error) {
	command := t.label(s.path)
	if !s.Allowed() {
		return []string{fmt.Sprintf("%s is still held by %s.%s", command, s.obstacle(), t.atRetry(s, " It frees up %s."))}, nil
	}
	if s.Shadow || len(s.call.Options) == 0 {
		return nil, nil
	}
	results, err := t.searchSplit(s.call)
	if why, refused := errors.AsType[refusal](err); refused {
		return []string{fmt.Sprintf("%s may still be held. %s", command, why)}, nil
	}
	for _, r := range results {
		if isByOption(r) && r.RetryAfter > 0 {
			return []string{fmt.Sprintf("%s is still held for at least one %s by %s.", command, markup.Code(r.By.Option()), s.limitOf(r))}, nil
		}
	}
	return nil, err
}

func describeCleared(c ratelimit.Cleared) string {
	if c.Violations == 0 {
		return count(c.Counters, "cooldown")
	}
	return count(c.Counters, "cooldown") + " and " + count(c.Violations, "penalty record")
}

// giveFreshCount lets a member past the counters that a server cannot clear, because
// other servers share them. It returns a line that says so, or none if none held them.
func (t *task) giveFreshCount(member ratelimit.Call) ([]string, error) {
	if t.guild == "" {
		return nil, nil
	}
	command := t.label(member.Command)
	end, err := t.freshCountInEachChannel(member)
	why, refused := errors.AsType[refusal](err)
	switch {
	case refused:
		return []string{fmt.Sprintf("They could not be given a fresh count on %s. %s", command, why)}, nil
	case isInvalid(err):
		return []string{fmt.Sprintf("They could not be given a fresh count on %s. %s", command, sentence(err))}, nil
	case err != nil || end.IsZero():
		return nil, err
	default:
		return []string{fmt.Sprintf("Their cooldown on %s counts in other servers too, so it was not cleared. Instead they have a fresh count here %s, under the same limit.",
			command, until(end))}, nil
	}
}

// freshCountInEachChannel returns when the last fresh count ends. A limit set for the
// admin's channel may hide a shared counter that holds the member in the other channels.
func (t *task) freshCountInEachChannel(member ratelimit.Call) (last time.Time, err error) {
	var channels []string
	for _, o := range t.Engine.Overrides(t.guild) {
		if o.Channel == "" || o.Command == "" || !cmdpath.Covers(o.Command, member.Command) {
			continue
		}
		if channels == nil {
			channels = []string{""} // it stands for those that have no limit of their own
		}
		if o.Limit == defaultLimit {
			channels = append(channels, o.Channel)
		}
	}
	calls := []ratelimit.Call{member}
	for _, channel := range channels {
		elsewhere := member
		elsewhere.Thread = ""
		elsewhere.Channel = channel
		elsewhere.Category = ""
		calls = append(calls, elsewhere)
	}
	for _, call := range calls {
		if err := t.limitFreshCountSearch(call); err != nil {
			return time.Time{}, err
		}
		end, err := t.Engine.GiveFreshCount(t.contextFor(call), call)
		if err != nil {
			return time.Time{}, err
		}
		if end.After(last) {
			last = end
		}
	}
	return last, nil
}
