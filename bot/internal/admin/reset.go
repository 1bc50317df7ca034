package admin

import (
	"fmt"
	"time"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/exemptions"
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
	}
	cleared, err := t.Engine.Reset(t.Detached, ratelimit.Selector{User: user, Guild: t.guild, Command: path, SpareLocked: t.guild != "", By: t.Caller.User})
	if err != nil {
		return nil, err
	}
	lines := []string{fmt.Sprintf("Cleared %s for %s on %s %s.", describeCleared(cleared), whom, t.label(path), t.where())}
	if user == "" {
		if t.guild != "" {
			lines = append(lines, "If a member is still held back, their cooldown also counts in other servers. Reset them by `user` to let them past it here.")
		}
		return embed(green, "Reset", append(lines, t.unaffectedLimits(path, "This does not reset")...)...), nil
	}
	for _, path := range t.commandsUnder(path) {
		line, err := t.letPast(member, path)
		if err != nil {
			return nil, err
		}
		lines = append(lines, line...)
	}
	return embed(green, "Reset", lines...), nil
}

func describeCleared(c ratelimit.Cleared) string {
	if c.Violations == 0 {
		return count(c.Counters, "cooldown")
	}
	return count(c.Counters, "cooldown") + " and " + count(c.Violations, "violation record")
}

// letPast deals with what a reset has left holding a member. A counter that other
// servers share is not cleared: a grant lifts it here, for as long as it would hold.
func (t *task) letPast(member ratelimit.Call, path string) (lines []string, err error) {
	s, err := t.stateOf(member, path)
	if err != nil {
		return nil, err
	}
	if wait := t.sharedWait(s); wait > 0 {
		g := exemptions.Grant{
			Guild: t.guild, Kind: exemptions.User, ID: member.User, Command: path,
			Expires: t.Now().Add(wait), Reason: "reset of a cooldown that other servers share", By: t.Caller.User,
		}
		if err := t.Engine.Grant(t.Detached, g); isInvalid(err) {
			lines = append(lines, fmt.Sprintf("They could not be let past their cooldown on %s. %s", t.label(path), sentence(err)))
		} else if err != nil {
			return nil, err
		} else {
			lines = append(lines, fmt.Sprintf("Their cooldown on %s counts in other servers too, so it was not cleared. Instead they are exempt from it here %s.",
				t.label(path), until(g.Expires)))
		}
		if s, err = t.stateOf(member, path); err != nil {
			return nil, err
		}
	}
	if held, ok := s.Tightest(); ok && !s.Allowed() && s.RetryAfter > 0 {
		lines = append(lines, fmt.Sprintf("%s is still held by %s. It frees up %s.", t.label(path), describeLimit(s, held), markup.Relative(t.Now().Add(s.RetryAfter))))
	}
	return lines, nil
}

// sharedWait is how long unlocked user counters hold a call, if a server may lift them.
func (t *task) sharedWait(s commandState) (wait time.Duration) {
	if t.guild == "" || s.Allowed() {
		return 0
	}
	for _, r := range s.Results() {
		if r.Scope == ratelimit.ScopeUser && r.Liftable && !r.Override {
			wait = max(wait, r.RetryAfter)
		}
	}
	return wait
}
