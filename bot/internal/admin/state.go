package admin

import (
	"context"
	"fmt"
	"slices"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/wording"
	"github.com/breather/breather/ratelimit"
)

// An option, and a cost or key that comes from a function, depend on what the user types.
// A preview uses these in their place, so that it is denied only if every call would be.
const (
	smallestCost = 0.000001
	unusedKey    = "\x00preview"
)

// A commandState is how one command would treat one caller right now.
type commandState struct {
	ratelimit.Decision
	path string
	// call is the one that was previewed.
	call ratelimit.Call
	why  ratelimit.Explanation
	// defaultLock is the result of [task.defaultLock].
	defaultLock string
	// balances are the caller's counters, as far as they can be known without a real call.
	balances []ratelimit.Result
	// usedUp means that a counter that never refills holds the call.
	usedUp bool
	// dependsOnInput means that a real call may be denied, or wait longer, for its cost, key or options.
	dependsOnInput bool
	// dependsOnSubcommand means that the command may have subcommands that count on other counters.
	dependsOnSubcommand bool
}

func (t *task) contextFor(call ratelimit.Call) context.Context {
	if call.User == t.Caller.User {
		return t.Own
	}
	return t.Detached
}

// stateOf spends nothing. It fails if the store does, rather than guess.
func (t *task) stateOf(call ratelimit.Call, path string) (commandState, error) {
	ctx := t.contextFor(call)
	call.Command = path
	if t.findCommand(path).Prefix != "" {
		call.SKUs = nil // a message carries no entitlements
	}
	call.SkipCeiling = call.SkipCeiling || t.findCommand(path).SkipsCeiling
	s := commandState{path: path, why: t.Engine.Explain(ctx, call)}
	s.defaultLock = t.defaultLock(path, s.why)
	costVaries := s.why.Cost == 0
	if costVaries {
		call.Cost = smallestCost
	}
	call.Key = unusedKey
	call.Options = map[string]string{}
	if !t.isFunction(path) { // a function is given no options
		for _, name := range t.Engine.SplitOptions(path) {
			call.Options[name] = unusedKey
		}
	}
	needsOption := func(r ratelimit.Result) bool { return isByOption(r) && len(call.Options) > 0 }
	s.call = call
	var err error
	s.Decision, err = t.Engine.Preview(ctx, call)
	if err != nil {
		return s, err
	}
	results := s.Results()
	if s.Outage != nil && len(results) == 0 {
		return s, s.Outage
	}
	s.usedUp = wording.AnyUsedUp(s.Decision)
	hasKey := slices.ContainsFunc(results, isCustom)
	s.dependsOnInput = !s.Shadow && (hasKey || slices.ContainsFunc(results, needsOption) || costVaries && slices.ContainsFunc(results, isCommandsOwn))
	s.balances = slices.DeleteFunc(results, func(r ratelimit.Result) bool { return isCustom(r) || needsOption(r) })
	// A counter in use shows that calls count under this very path, and a bucket that they all share it.
	inUse := slices.ContainsFunc(s.balances, func(r ratelimit.Result) bool { return isCommandsOwn(r) && r.Remaining < r.Limit })
	s.dependsOnSubcommand = t.findCommand(path).MayHaveSubcommands && t.Engine.CurrentName(s.why.Bucket) == path && !inUse &&
		!s.Shadow && slices.ContainsFunc(s.balances, isCommandsOwn)
	if hasKey {
		s.balances = append(s.balances, t.customBalances(ctx, call)...)
	}
	return s, nil
}

// customBalances returns the counters of the key that the owner's function gives without a real call.
func (t *task) customBalances(ctx context.Context, call ratelimit.Call) []ratelimit.Result {
	// A function that reads the command's options may panic here, and the key is then unknown.
	defer func() { _ = recover() }()
	call.Key = ""
	d, err := t.Engine.Peek(ctx, call)
	if err != nil {
		return nil
	}
	return slices.DeleteFunc(d.Results(), func(r ratelimit.Result) bool { return !isCustom(r) || isByOption(r) })
}

func isCustom(r ratelimit.Result) bool      { return r.Scope == ratelimit.ScopeCustom }
func isByOption(r ratelimit.Result) bool    { return r.By.Option() != "" }
func isCeiling(r ratelimit.Result) bool     { return r.Ceiling }
func isAllCommands(r ratelimit.Result) bool { return r.AllCommands }
func isCommandsOwn(r ratelimit.Result) bool { return !r.Ceiling && !r.AllCommands }

// obstacle says what denies the call, so that an admin knows who can change it.
func (s commandState) obstacle() string {
	r, _ := s.Tightest()
	switch {
	case s.Reason == ratelimit.ReasonBusy:
		return "earlier uses that are still running"
	case r.RetryAfter == 0:
		return "earlier uses that are waiting their turn"
	default:
		return s.limitOf(r)
	}
}

// limitOf names the limit that one of the command's counters belongs to.
func (s commandState) limitOf(r ratelimit.Result) string {
	switch {
	case r.Ceiling:
		return "the bot's overall limit on all commands together"
	case r.AllCommands && r.Channel != "":
		return "the limit on all commands together in " + markup.Channel(r.Channel)
	case r.AllCommands:
		return "this server's limit on all commands together"
	case r.Channel != "":
		return "the limit set for " + markup.Channel(r.Channel)
	case r.Scope == ratelimit.ScopeGlobal:
		return "a limit that all servers share"
	case s.defaultLock != "" && !r.Override:
		return "a limit that only the bot's owner can unlock (" + s.defaultLock + ")"
	case s.why.Locked && !r.Override:
		return "a limit that the bot's owner has locked"
	default:
		return wording.Whose(r, "their personal") + " limit"
	}
}

// atRetry puts the time at which the call will pass into a format. It returns nothing if that is unknown.
func (t *task) atRetry(s commandState, format string) string {
	if s.usedUp {
		return " It is used up, and does not come back."
	}
	if s.RetryAfter == 0 {
		return ""
	}
	return fmt.Sprintf(format, markup.Relative(t.Now().Add(s.RetryAfter)))
}
