package ratelimit

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/breather/breather/internal/boundedmap"
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/ratelimit/store"
)

// An Update is a change to an engine's policies. Its parts are checked and applied
// together, as each may depend on another.
type Update struct {
	// Config, if set, replaces the configuration.
	Config *Config
	// Declare adds or replaces what the code declares for these paths.
	Declare map[string]Policy
	// Withdraw removes what the code declares for these paths.
	Withdraw []string
	// ClearChanged clears the counters and violations of each command whose policy
	// changes, which suits development. Otherwise all counters are kept.
	ClearChanged bool
	// Serve lists commands that the program has, whether it gives them a policy or not; see [Engine.Serves].
	Serve []string
	// Program, if set, replaces the description of the program.
	Program *Program
}

// Reload applies an update whole or not at all, and says what it changed. Each
// call sees the old policies or the new, never a mix. If the update has mistakes,
// the error is [Problems] and the old policies stay. The engine logs each of [Change.Warnings].
func (e *Engine) Reload(ctx context.Context, update Update) ([]Change, error) {
	applied, waited, err := e.swapAndRetry(&update)
	if err != nil {
		e.subscribers.send(Event{Kind: EventReload, Err: err})
		return nil, err
	}
	changes, err := e.finish(ctx, applied)
	_, clearErr := e.finish(ctx, waited)
	e.warnOfStore(clearErr)
	return changes, err
}

// Declare gives a command its policy in code. It is [Engine.Reload] for one path.
func (e *Engine) Declare(path string, policy Policy) error {
	_, err := e.Reload(context.Background(), Update{Declare: map[string]Policy{path: policy}})
	return err
}

// Config returns the configuration in force. Do not change what it refers to.
func (e *Engine) Config() Config { return e.config.Load().Config() }

// Commands lists, in order, the paths that have a policy in code or in the configuration.
func (e *Engine) Commands() []string { return e.config.Load().Commands() }

// Declared lists, in order, the paths that have a policy in code.
func (e *Engine) Declared() []string { return e.config.Load().Declared() }

// Declaration returns the policy that the code has declared at exactly this path.
func (e *Engine) Declaration(path string) (Policy, bool) {
	if l := e.config.Load().declared(cmdpath.Normalize(path)); l != nil {
		return *l.policy, true
	}
	return Policy{}, false
}

// Serves reports whether the program has a command at exactly this path: one that it has
// ever declared, or listed in [Update.Serve]. What only [Engine.Propose] declares does not count.
func (e *Engine) Serves(path string) bool {
	e.reloading.Lock()
	defer e.reloading.Unlock()
	return e.served[cmdpath.Normalize(path)]
}

// swapped says what one swap did. It is zero if there was none.
type swapped struct {
	before, after *compiledConfig
	clearChanged  bool
	// setsUp means that the program is telling the engine of its commands.
	setsUp bool
	// endsWait means that a proposed update has stopped waiting, which its source learns from an event.
	endsWait bool
}

// swapAndRetry puts an update in force, and then the proposed ones that it makes valid.
func (e *Engine) swapAndRetry(update *Update) (applied, waited swapped, err error) {
	e.reloading.Lock()
	defer e.reloading.Unlock()
	if e.closed.Load() {
		return applied, waited, ErrClosed
	}
	if applied, err = e.swap(update); err != nil {
		return applied, waited, err
	}
	e.noteServed(update.Declare)
	applied.endsWait = e.dropWaiting(update)
	return applied, e.swapWaiting(nil), nil
}

func (e *Engine) noteServed(declared map[string]Policy) {
	for path := range declared {
		e.served[cmdpath.Normalize(path)] = true
	}
}

// swap puts updates in force together. The caller holds e.reloading.
func (e *Engine) swap(updates ...*Update) (s swapped, err error) {
	s.before, s.after, err = e.rebuild(func(input *configInput) {
		for _, update := range updates {
			update.applyTo(input)
		}
	})
	if err != nil {
		return swapped{}, err
	}
	for _, update := range updates {
		s.clearChanged = s.clearChanged || update.ClearChanged
		s.setsUp = s.setsUp || len(update.Serve) > 0
		for _, path := range update.Serve {
			e.served[cmdpath.Normalize(path)] = true
		}
	}
	if s.before.keyPrefix != s.after.keyPrefix {
		// Grants and overrides live under the prefix too.
		e.stopWatch()
		e.records.Store(&recordCache{logger: e.logger})
		e.applyBotWideOverrides()
		e.watchRecords(s.after.keyPrefix)
		s.after = e.config.Load()
	}
	return s, nil
}

// finish does what follows a swap, and needs no lock. An error is from clearing counters.
func (e *Engine) finish(ctx context.Context, s swapped) (changes []Change, err error) {
	if s.after == nil {
		return nil, nil
	}
	changes = configEdit{s.before, s.after, e.now}.changes()
	e.logLosses(s, changes)
	if s.clearChanged {
		err = e.clearChanged(ctx, s.before, s.after)
	}
	e.queue.Wake("")
	if len(changes) > 0 || s.endsWait {
		e.subscribers.send(Event{Kind: EventReload, Changes: changes})
	}
	return changes, err
}

// paths returns the paths whose declarations the update sets.
func (u Update) paths() map[string]bool {
	paths := map[string]bool{}
	for _, path := range slices.AppendSeq(slices.Clone(u.Withdraw), maps.Keys(u.Declare)) {
		paths[cmdpath.Normalize(path)] = true
	}
	return paths
}

func (u Update) applyTo(input *configInput) {
	if u.Config != nil {
		input.config = *u.Config
	}
	input.program = cmp.Or(u.Program, input.program)
	replaced := u.paths()
	declared := map[string]Policy{}
	for path, policy := range input.declared {
		if !replaced[cmdpath.Normalize(path)] {
			declared[path] = policy
		}
	}
	maps.Copy(declared, u.Declare)
	input.declared = declared
}

// rebuild edits the current input, adds the current bot-wide overrides, and puts
// the compiled result in force.
func (e *Engine) rebuild(edit func(*configInput)) (before, after *compiledConfig, err error) {
	e.swapping.Lock()
	defer e.swapping.Unlock()
	before = e.config.Load()
	input := before.input
	edit(&input)
	stored := e.records.Load().overridesOf("")[""]
	input.overrides = stored
	if after, err = compileConfig(input); err != nil && len(stored) > 0 {
		after, err = e.compileWithoutBadOverrides(input, stored)
	}
	if err == nil {
		e.config.Store(after)
		e.records.Load().dropCompiledOverrides()
		e.logWarnings(before.warnings, after.warnings)
	}
	return before, after, err
}

// compileWithoutBadOverrides leaves out the overrides that do not fit the policies
// under them. A stored override must never keep the bot from starting or reloading.
func (e *Engine) compileWithoutBadOverrides(input configInput, stored overrides) (*compiledConfig, error) {
	input.overrides = nil
	cfg, err := compileConfig(input)
	if err != nil {
		return nil, err
	}
	input.overrides = cfg.possibleOverrides(stored, e.logger)
	return compileConfig(input)
}

func (e *Engine) applyBotWideOverrides() {
	// The rest of the input has compiled before, so this cannot fail.
	_, _, _ = e.rebuild(func(*configInput) {})
}

// clearChanged clears each counter whose bucket a changed policy counts in.
func (e *Engine) clearChanged(ctx context.Context, before, after *compiledConfig) error {
	buckets := map[string]bool{}
	for _, change := range (configEdit{before, after, e.now}).commandChanges() {
		if change.Before != change.After {
			before.command(change.path).markBuckets(buckets)
			after.command(change.path).markBuckets(buckets)
		}
	}
	if len(buckets) == 0 {
		return nil
	}
	// Any other bucket is the path of a command that inherits its policy.
	var changedPaths boundedmap.Map[string, bool]
	inheritsChange := func(path string) bool {
		changed, known := changedPaths.Load(path)
		if !known {
			changed = !before.buckets[path].named && !after.buckets[path].named &&
				before.command(path).describe() != after.command(path).describe()
			changedPaths.Store(path, changed)
		}
		return changed
	}
	_, err := e.clear(ctx, store.Filter{
		Prefixes: slices.Concat(before.keyPrefixes(), after.keyPrefixes()),
		Match: func(key store.Key) bool {
			ofCommand := key.Origin == store.FromPolicy || isOverride(key.Origin) && !spansCommands(&key.Series)
			return ofCommand && (buckets[key.Bucket] || inheritsChange(key.Bucket))
		},
	})
	return err
}

// logWarnings logs the warnings that the previous configuration did not have. Every
// declaration is a reload, so logging them all would repeat each many times.
func (e *Engine) logWarnings(previous, current Problems) {
	logged := map[Problem]bool{}
	for _, warning := range previous {
		logged[warning] = true
	}
	for _, warning := range current {
		if !logged[warning] {
			e.logger.Warn("a limit may not do what you mean", "warning", warning.String())
		}
	}
}

// logLosses logs what an edit gives away. A program that adds its commands makes no
// edit: what they had until then was only a part of their policy.
func (e *Engine) logLosses(s swapped, changes []Change) {
	for _, change := range changes {
		firstDeclared := s.before.declared(change.path) == nil && s.after.declared(change.path) != nil
		if s.setsUp || firstDeclared {
			continue
		}
		for _, warning := range change.Warnings {
			e.logger.Warn("an edit lets calls through that were denied", "limit", change.Name, "warning", warning)
		}
	}
}
