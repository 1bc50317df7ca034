package ratelimit

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/ratelimit/store"
)

// A Selector says what to reset. A counter must meet every field that is set.
type Selector struct {
	// User selects the user's own counters, and their violations of shared ones.
	User string
	// Guild selects the counters that are private to a server, but never the ceiling's.
	Guild string
	// Channel selects the counters of a channel, thread or category, and those of its overrides.
	Channel string
	// Command selects a command's counters, those of its subcommands, and any
	// that they share with others: a bucket's, or a server's for all commands together.
	Command string
	Scope   Scope

	// Key selects by [Result.Key]. Without its ":w:ID" it selects all the windows,
	// and without its ":by:" part all the counters of a split window.
	Key string
	// Prefix selects the keys that start with it.
	Prefix string
	// Pattern selects the keys that it matches, where * is any text and ? any character.
	// It and Prefix see a key's ":w:ID" only if they hold ":w:" themselves.
	Pattern string

	// All selects everything. A selector that has no other field needs it.
	All bool
	// SpareLocked leaves out the counters of locked policies. With Guild, it makes
	// a reset safe to offer to that server's admins.
	SpareLocked bool
	// SpareSharedQuotas leaves out the counters of each [SharedQuota], such as a monthly budget.
	SpareSharedQuotas bool
	// By is the ID of the user who resets, for the log.
	By string
}

// Reset clears counters and their violations, in every store. It never touches
// grants or overrides. After an error, some may have been cleared.
//
// With both User and Guild, it reads only that member's keys, however large the store is. Any
// other reset reads every counter, except that sqlstore finds a user's or a server's by an index,
// and memstore a user's in one of its shards. [Engine.PeekSplit] searches at the same cost.
func (e *Engine) Reset(ctx context.Context, s Selector) (Cleared, error) {
	if e.closed.Load() {
		return Cleared{}, ErrClosed
	}
	config := e.config.Load()
	match, err := s.matcher(config)
	if err != nil {
		return Cleared{}, invalid(err)
	}
	cleared, err := e.clear(ctx, store.Filter{Prefixes: config.keyPrefixes(), User: s.User, Guild: s.Guild, Match: match})
	if err != nil {
		return cleared, err
	}
	entry := LogEntry{By: s.By, Action: ActionReset, Command: e.CurrentName(s.Command), Cleared: cleared}
	if s.User != "" {
		entry = entry.about(exemptions.User, s.User)
	}
	e.logChange(ctx, s.Guild, entry)
	call := Call{Command: entry.Command, User: s.User, Guild: s.Guild, Channel: s.Channel}
	e.subscribers.send(Event{Kind: EventReset, Call: call, Cleared: cleared, key: s.Key})
	return cleared, nil
}

func (e *Engine) clear(ctx context.Context, filter store.Filter) (total Cleared, err error) {
	stores := e.config.Load().stores
	reach := &resetReach{filter: filter}
	for _, name := range slices.Sorted(maps.Keys(stores)) {
		cleared, failed := stores[name].Reset(ctx, reach.watchedFilter())
		total.Counters += cleared.Counters
		total.Violations += cleared.Violations
		err = errors.Join(err, failed)
	}
	e.queue.WakeFunc(filter.Guild, reach.selects())
	if err != nil {
		return total, fmt.Errorf("ratelimit: reset: %w", err)
	}
	if total != (Cleared{}) {
		e.warnOfStore(e.putRecord(ctx, reach.record(e.now())))
	}
	return total, nil
}

func (s Selector) matcher(config *compiledConfig) (func(store.Key) bool, error) {
	if (s == Selector{SpareLocked: s.SpareLocked, SpareSharedQuotas: s.SpareSharedQuotas, By: s.By}) {
		return nil, errors.New("ratelimit: the selector is empty; set All to reset everything")
	}
	if err := scopes.Check(s.Scope); err != nil {
		return nil, err
	}
	command, err := commandFilter(s.Command)
	if err != nil {
		return nil, fmt.Errorf("ratelimit: %w", err)
	}
	inCommand := config.bucketsOf(config.renames.currentName(command))
	named := s.nameMatcher()
	quotas := config.sharedQuotas()
	return func(key store.Key) bool {
		if s.SpareSharedQuotas && quotas.find(key) != nil {
			return false
		}
		if key.Origin == store.FromCeiling && key.Guild != "" && (s.Guild != "" || s.SpareLocked) {
			return false
		}
		key, part := cutSplit(key) // a split counter belongs to its scope
		return (s.Channel == "" || s.Channel == overrideChannel(key.Origin) || s.Channel == key.ID && Scope(key.Scope) != ScopeCustom) &&
			(s.Scope == "" || s.Scope == scopeOf(key)) &&
			(s.Command == "" || inCommand(key) || countsAllCommands(&key.Series)) &&
			(!s.SpareLocked || isOverride(key.Origin) || !config.isLocked(key.Bucket)) &&
			(named == nil || named(key, part))
	}, nil
}

// nameMatcher returns the test of a counter's name, or nil if there is none.
func (s Selector) nameMatcher() func(store.Key, splitPart) bool {
	if s.Key == "" && s.Prefix == "" && s.Pattern == "" {
		return nil
	}
	glob := strings.NewReplacer(`\*`, ".*", `\?`, ".").Replace(regexp.QuoteMeta(s.Pattern))
	pattern, _ := regexp.Compile("(?s)^" + glob + "$") // nil for text that is not UTF-8
	matches := func(name string) bool {
		return (s.Key == "" || s.Key == name) && strings.HasPrefix(name, s.Prefix) &&
			(s.Pattern == "" || pattern != nil && pattern.MatchString(name))
	}
	// Every key has a window, but few names show it: "*1" must not match by a hidden ":w:w1".
	byWindow := strings.Contains(s.Key+" "+s.Prefix+" "+s.Pattern, windowSuffix(""))
	return func(key store.Key, part splitPart) bool {
		whole := counterName(key)
		return slices.ContainsFunc([]string{whole, whole + part.suffix()}, func(name string) bool {
			return matches(name) || byWindow && matches(name+windowSuffix(key.Window))
		})
	}
}

// bucketsOf returns a test for the counters of a command and its subcommands.
func (c *compiledConfig) bucketsOf(command string) func(store.Key) bool {
	named := map[string]bool{command: true}
	// A bucket's name may be the path of a subcommand that inherits its policy.
	paths := slices.AppendSeq(slices.AppendSeq([]string{command}, maps.Keys(c.commands)), maps.Keys(c.buckets))
	for _, path := range paths {
		if command != "" && cmdpath.Covers(command, c.renames.currentName(path)) {
			c.command(path).markBuckets(named)
		}
	}
	return func(key store.Key) bool {
		return key.Bucket != "" && (named[key.Bucket] || cmdpath.Covers(command, c.renames.currentName(key.Bucket)) && !c.buckets[key.Bucket].named)
	}
}
