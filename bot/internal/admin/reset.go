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
	cleared, err := t.Engine.Reset(t.Detached, ratelimit.Selector{User: user, Guild: t.guild, Command: path, SpareLocked: t.guild != "", By: t.Caller.User})
	if err != nil {
		return nil, err
	}
	lines := []string{fmt.Sprintf("Cleared %s for %s on %s %s.", describeCleared(cleared), whom, t.label(path), t.where())}
	if cleared == (ratelimit.Cleared{}) {
		lines[0] = fmt.Sprintf("Cleared no cooldowns for %s on %s %s.", whom, t.label(path), t.where())
	}
	if user == "" {
		if t.guild != "" {
			lines = append(lines, "If a member is still held back, their cooldown also counts in other servers. Reset them by `user` to give them a fresh count here.")
		}
		return embed(green, "Reset", append(lines, t.unaffectedLimits(path, "This does not reset")...)...), nil
	}
	// The commands share each search for split counters. Nothing below adds or clears a counter of the member's.
	t.Own = memo.With(t.Own)
	t.Detached = memo.With(t.Detached)
	var fresh []string
	var held []string
	for _, path := range t.commandsUnder(path) {
		member.Command = path
		line, err := t.giveFreshCount(member)
		if err != nil {
			return nil, err
		}
		fresh = append(fresh, line...)
		s, err := t.stateOf(member, path)
		if err != nil {
			return nil, err
		}
		line, err = t.stillHeld(s)
		if err != nil {
			return nil, err
		}
		held = append(held, line...)
	}
	if cleared == (ratelimit.Cleared{}) && fresh != nil {
		lines = []string{fmt.Sprintf("Reset %s on %s %s.", whom, t.label(path), t.where())}
	}
	return embed(green, "Reset", slices.Concat(lines, fresh, held)...), nil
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
	err := t.limitSearch(s.call)
	if why, refused := errors.AsType[refusal](err); refused {
		return []string{fmt.Sprintf("%s may still be held. %s", command, why)}, nil
	}
	if err != nil {
		return nil, err
	}
	results, err := t.Engine.PeekSplit(t.contextFor(s.call), s.call)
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
