package admin

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/texts"
	"github.com/breather/breather/ratelimit"
)

// A command's handler may call limited functions, which have counters of their own. The bot
// learns which ones only as it sees the calls. So an answer also names a function that
// holds the member and that the command has not been seen to use.

// functionsUsedBy lists the functions that the commands have been seen to call.
func (t *task) functionsUsedBy(commands []string) (functions []string) {
	for _, path := range commands {
		functions = append(functions, t.findCommand(path).Functions...)
	}
	slices.Sort(functions)
	return slices.DeleteFunc(slices.Compact(functions), func(f string) bool { return slices.Contains(commands, f) })
}

// otherFunctions lists the functions that the commands have not been seen to call.
func (t *task) otherFunctions(commands []string) (functions []string) {
	used := t.functionsUsedBy(commands)
	for _, f := range t.functions {
		if !slices.Contains(used, f.Path) && !slices.Contains(commands, f.Path) {
			functions = append(functions, f.Path)
		}
	}
	return functions
}

func (t *task) isFunction(path string) bool {
	return slices.ContainsFunc(t.functions, func(f Command) bool { return f.Path == path })
}

// limitsUnder lists the commands and the functions that a path covers.
func (t *task) limitsUnder(path string) []string {
	paths := t.commandsUnder(path)
	for _, f := range t.functions {
		if cmdpath.Covers(path, f.Path) && !slices.Contains(paths, f.Path) {
			paths = append(paths, f.Path)
		}
	}
	return paths
}

// functionStates returns the states of those of the functions that limit the member, the longest wait first.
func (t *task) functionStates(member ratelimit.Call, functions []string) (states []commandState, err error) {
	member.SkipCeiling = true
	for _, path := range functions {
		s, err := t.stateOfAny(member, path)
		if err != nil {
			return nil, err
		}
		if !s.Shadow && (!s.Allowed() || len(s.balances) > 0 || s.dependsOnInput) {
			states = append(states, s)
		}
	}
	slices.SortStableFunc(states, func(a, b commandState) int { return cmp.Compare(b.RetryAfter, a.RetryAfter) })
	return states, nil
}

func isHeld(s commandState) bool { return !s.Allowed() }

// withWaitsOf lets a command's wait, if it has one, last until the functions that it uses are ready too.
func (s commandState) withWaitsOf(functions []commandState) commandState {
	for _, f := range functions {
		if s.RetryAfter > 0 && !s.Shadow {
			s.RetryAfter = max(s.RetryAfter, f.RetryAfter)
			s.usedUp = s.usedUp || f.usedUp
		}
		s.dependsOnInput = s.dependsOnInput || f.dependsOnInput
	}
	return s
}

// stateOfAny is stateOf for a path that may be a function's.
func (t *task) stateOfAny(member ratelimit.Call, path string) (commandState, error) {
	s, err := t.stateOf(member, path)
	seen := slices.ContainsFunc(t.known, func(c Command) bool { return slices.Contains(c.Functions, path) })
	if err != nil || !s.Allowed() || seen || !t.isFunction(path) {
		return s, err
	}
	// A function that is given no context is never seen, and counts all its callers together.
	together, err := t.stateOf(ratelimit.Call{SkipCeiling: true}, path)
	if err != nil || !together.Allowed() {
		return together, err
	}
	return s, nil
}

// otherFunctionsHolding returns the states of the functions that hold the member, and
// that the commands have not been seen to call.
func (t *task) otherFunctionsHolding(member ratelimit.Call, commands []string) ([]commandState, error) {
	if len(commands) == 1 && t.findCommand(commands[0]).NoCommand {
		return nil, nil
	}
	states, err := t.functionStates(member, t.otherFunctions(commands))
	return slices.DeleteFunc(states, func(s commandState) bool { return s.Allowed() }), err
}

// otherFunctionLines has a line for each function that the commands have not been seen to
// call, if it is in use or has a label.
func (t *task) otherFunctionLines(member ratelimit.Call, commands []string) (lines []string, err error) {
	states, err := t.functionStates(member, t.otherFunctions(commands))
	for _, s := range states {
		inUse := !s.Allowed() || slices.ContainsFunc(s.balances, func(r ratelimit.Result) bool { return r.Remaining < r.Limit })
		if !t.isHidden(s.path) && (inUse || t.findCommand(s.path).Label != "") {
			name := cmp.Or(t.functionLabel(s.path), t.say(texts.CooldownsSomeCommands))
			lines = append(lines, t.line(summaryIcon(s), name, t.summaryDetails(s)))
		}
	}
	return lines, err
}

// functionLabel is empty for a member if the function has no label, because its name means nothing to them.
func (t *task) functionLabel(path string) string {
	if t.reader != nil && t.isFunction(path) && t.reader.Label(path) == "" {
		return ""
	}
	return t.readableLabel(path)
}

// unaffectedFunctions names the functions that a path's commands use, whose limits a
// change to that path leaves as they are. Each line starts with lead.
func (t *task) unaffectedFunctions(path, lead string) (lines []string) {
	if path == "" {
		return nil
	}
	for _, function := range t.functionsUsedBy(t.commandsUnder(path)) {
		x := t.Engine.Explain(t.Detached, ratelimit.Call{Command: function, Guild: t.guild, SkipCeiling: true})
		if !x.Limited || x.Shadow && !x.Liftable {
			continue
		}
		advice := "To reach it, give " + markup.Code("command:"+function) + "."
		if !t.botWide && !x.Liftable {
			advice = "A server cannot lift it, because " + t.whyUnliftable(function, x) + "."
		}
		lines = append(lines, fmt.Sprintf("%s the limit on %s, which %s uses. %s", lead, t.label(function), t.label(path), advice))
	}
	return lines
}
