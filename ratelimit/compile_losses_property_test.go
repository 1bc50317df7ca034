package ratelimit_test

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/testing/seeded"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/policyfile"
	"github.com/breather/breather/ratelimit/store"
)

// Every long window here allows one call, so no edit raises a limit. A short one allows more than the test makes.
var (
	editedLimits = []string{
		"limit: 1/day", "limit: 1/20h", "limit: 1/1h", "limit: cooldown 24h", "limit: cooldown 1h", "limit: cooldown 30m",
		"limit: 1/day sliding", "limit: 1/day token", "limit: 1/day per member", "limit: 1/day per guild", "limit: 1/day per user+guild",
		"limit: 1/day per global", "limit: 1/day by channel", "limit: 999/10s sliding", `limit: "999/10s sliding, 1/day"`, `limit: "1/day, 999/10s sliding"`,
		"windows: [{id: a, limit: 999/10s sliding}, {id: w1, limit: 1/day}]", "windows: [{id: day, limit: 1/day}]",
		"limit: once ever", "limit: 1 ever per member", "limit: 1/day unlocked", "limit: 1/day fail closed", "limit: 2 at once",
		`max: 1, reset: "@daily"`, `max: 1, reset: "@daily", timezone: Europe/Berlin`,
	}
	editedExtras = []string{
		"refund: true", "bucket: shop", "bucket: shop buy", "bucket: daily", "key_prefix: b", "store: other",
		"shadow: true", "locked: true", "locked: false", "missing_scope: skip", "interval_factor: 2", "formerly: claim",
	}
	editedEntries  = []string{"daily", "shop", "shop buy"}
	editedCommands = []string{"daily", "shop", "shop buy", "shop sell", "unlisted"}
)

// An editedFile holds the parts of a policy file by name. An edit replaces one part.
type editedFile map[string]string

func editedParts() map[string][]string {
	parts := map[string][]string{
		"key_prefix": {"", "a"},
		"limit_all":  {"false", "true"},
		"default":    {"1/day", "1/20h"},
		"ceiling":    {"off", "off", "off", "999/10s sliding", "1/day", "1/20h", `"999/10s sliding, 1/day"`},
	}
	for _, entry := range editedEntries {
		parts[entry] = slices.Concat(editedLimits, []string{"", "", "", "off"})
		parts[entry+" extra"] = slices.Concat(slices.Repeat(editedExtras[:1], 5), editedExtras)
		parts[entry+" strategy"] = []string{"highest", "lowest", "first"}
		for _, role := range []string{gold, muted} {
			parts[entry+" "+role] = slices.Concat(make([]string, 20), editedLimits, editedExtras, []string{"limit: off"})
		}
	}
	return parts
}

func (f editedFile) String() string {
	text := fmt.Sprintf("key_prefix: %q\nlimit_all: %s\ndefault: %s\nceiling: %s\ncommands:\n", f["key_prefix"], f["limit_all"], f["default"], f["ceiling"])
	for _, entry := range editedEntries {
		var roles []string
		for _, role := range []string{gold, muted} {
			if policy := f[entry+" "+role]; policy != "" {
				roles = append(roles, fmt.Sprintf("%s: {%s}", role, policy))
			}
		}
		switch f[entry] {
		case "":
		case "off":
			text += fmt.Sprintf("  %s: off\n", entry)
		default:
			text += fmt.Sprintf("  %s: {%s, %s, role_strategy: %s, roles: {%s}}\n", entry, f[entry], f[entry+" extra"], f[entry+" strategy"], strings.Join(roles, ", "))
		}
	}
	return text
}

func (f editedFile) load(t *rapid.T) *Config {
	config, err := policyfile.Parse("limits.yaml", []byte(f.String()))
	if err != nil || config.Check(nil) != nil {
		t.Skip("the parts do not go together")
	}
	return &config
}

// editedCalls has each command called with each set of roles: at home, in a DM, and in a server where the user is exempt.
func editedCalls() (calls []Call) {
	for _, command := range editedCommands {
		for _, roles := range [][]string{nil, {gold}, {muted}, {gold, muted}} {
			user := fmt.Sprint(1000 + len(calls))
			calls = append(calls, by(user, of(command), having(roles...)), by(user, of(command), having(roles...), elsewhere))
		}
		calls = append(calls, by(fmt.Sprint(1000+len(calls)), of(command), inDM))
	}
	return calls
}

func TestNoEditGivesAUseAwayInSilence(t *testing.T) {
	parts := editedParts()
	names := slices.Sorted(maps.Keys(parts))
	gains, quietEdits := 0, 0
	seeded.Check(t, func(t *rapid.T) {
		file := editedFile{}
		for _, name := range names {
			file[name] = rapid.SampledFrom(parts[name]).Draw(t, name)
		}
		now := time.Date(2026, 1, 1, 9, 0, 0, 0, time.UTC)
		r := newRig(t, Options{Config: *file.load(t), Now: func() time.Time { return now }, Stores: map[string]store.Store{"other": newStore(t)}})
		for range 8 {
			r.grant(exemptions.Grant{Kind: exemptions.Guild, ID: away, Guild: away})
			held := r.callsHeldByLongWindows(editedCalls())
			before, listed := file.String(), r.Commands()
			name := rapid.SampledFrom(names).Draw(t, "edited")
			file[name] = rapid.SampledFrom(parts[name]).Draw(t, "to")
			changes, err := r.Reload(r.ctx, Update{Config: file.load(t)})
			r.must(err)
			for _, call := range held {
				if d := r.peek(call); d.Outcome == ratelimit.Denied && !d.Shadow {
					continue
				}
				if entryOf(call.Command, listed) == "" && cmdpath.Covers(r.CurrentName("claim"), call.Command) {
					continue // "formerly" on a new entry says that nobody could call this name before
				}
				gains++
				if !warnsOf(changes, entryOf(call.Command, append(r.Commands(), listed...))) {
					t.Fatalf("%+v gains a use, and the changes are %q. From\n%s\nto\n%s", call, changes, before, file)
				}
			}
			if before != file.String() && !slices.ContainsFunc(changes, func(c ratelimit.Change) bool { return len(c.Warnings) > 0 }) {
				quietEdits++
			}
		}
	})
	if gains < 20 || quietEdits < 10 {
		t.Errorf("%d uses were gained, and %d edits had no warning: too few to tell", gains, quietEdits)
	}
}

// callsHeldByLongWindows uses up every limit. It returns the calls that are then denied by a window of an hour or more.
func (r *rig) callsHeldByLongWindows(calls []Call) (held []Call) {
	for _, call := range calls {
		_, err := r.Take(r.ctx, call)
		r.must(err)
	}
	for _, call := range calls {
		d := r.peek(call)
		isLong := func(result ratelimit.Result) bool {
			return result.Remaining < 1 && (result.Interval == 0 || result.Interval >= hour)
		}
		if d.Outcome == ratelimit.Denied && !d.Shadow && slices.ContainsFunc(d.Results(), isLong) {
			held = append(held, call)
		}
	}
	return held
}

// entryOf returns the nearest of the entries that covers a command, or "".
func entryOf(command string, entries []string) string {
	for command != "" && !slices.Contains(entries, command) {
		command = cmdpath.Parent(command)
	}
	return command
}

// warnsOf reports whether the entry or the ceiling has a warning.
func warnsOf(changes []ratelimit.Change, entry string) bool {
	return slices.ContainsFunc(changes, func(c ratelimit.Change) bool {
		return len(c.Warnings) > 0 && (c.Name == cmp.Or(entry, "default") || c.Name == "ceiling")
	})
}
