package ratelimit

import (
	"cmp"
	"maps"
	"slices"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/boundedmap"
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/ratelimit/store"
)

// maxVariants bounds commands times roles, which a small file can make huge.
const maxVariants = 100_000

// tableInput is all that the bot's owner has said about limits.
type configInput struct {
	config    Config
	declared  map[string]Policy
	overrides overrides // the bot-wide ones
	keyPrefix string
	stores    map[string]store.Store
}

// A table is a tableInput, resolved. It never changes; a reload swaps in another.
type compiledConfig struct {
	baseConfig
	input configInput
	// entries are the layers, code and then file, of each path that has any.
	entries  map[string][]layer
	commands map[string]*compiledCommand
	// derived holds the commands that have no entry of their own.
	derived boundedmap.Map[string, *compiledCommand]
	buckets map[string]bucketInfo
	// ceilingPlan is nil without a ceiling, and rules without lists or schedules.
	ceilingPolicy *compiledPolicy
	rules         *exemptions.Rules
}

// A bucket is what is known of a name that counters go by.
type bucketInfo struct {
	firstPath string
	locked    bool
	// named means that a policy gives the name, so it is not only a command's path.
	named bool
}

func compileConfig(input configInput) (*compiledConfig, error) {
	config := &input.config
	t := &compiledConfig{input: input, commands: map[string]*compiledCommand{}, buckets: map[string]bucketInfo{}}
	t.keyPrefix, t.stores = cmp.Or(config.KeyPrefix, input.keyPrefix), input.stores
	r := &compiler{baseConfig: &t.baseConfig}
	r.locate, r.problems = config.Source.Locate, slices.Clone(config.Source.Problems)

	r.checkConfig(config)
	t.limiters = r.limiterLayers(config.Limiters)
	t.entries = r.entryLayers(input.declared, config.Commands)
	t.base = r.stack(builtIn(), r.layer(config.Default, LayerDefault, inConfig("default")))
	for _, name := range slices.Sorted(maps.Keys(t.limiters)) {
		r.checkPreset(r.stack(t.base, t.limiters[name]))
	}
	if r.checkPreset(t.base); t.base.off.value {
		r.add(inConfig("default"), "cannot be off: commands that declare nothing are unlimited already")
	}
	if t.ceilingPolicy = r.compileCeiling(config.Ceiling); t.ceilingPolicy != nil {
		t.ceiling = t.ceilingPolicy.windows
	}
	t.compileCommands(r)
	if err := r.err(); err != nil {
		return nil, err
	}
	return t, t.compileRules()
}

func (t *compiledConfig) compileCommands(r *compiler) {
	paths := slices.AppendSeq(slices.Collect(maps.Keys(t.entries)), maps.Keys(t.input.overrides))
	slices.Sort(paths)
	variants := 0
	// The empty path stands for every command that has no policy.
	for _, path := range append(slices.Compact(paths), "") {
		c := t.compile(r, path)
		if variants += len(c.rolePolicies); variants > maxVariants {
			r.add(inConfig("commands"), "the commands have more than %d role policies between them", maxVariants)
			return
		}
		t.commands[path] = c
		t.noteBuckets(r, c)
	}
	// A name may also be the path of a subcommand that inherits its policy.
	for _, name := range slices.Sorted(maps.Keys(t.buckets)) {
		if _, _, inherits := cmdpath.Longest(t.entries, name); inherits && t.commands[name] == nil {
			t.noteBuckets(r, t.command(name))
		}
	}
}

func (t *compiledConfig) compile(r *compiler, path string) *compiledCommand {
	_, layers, limited := cmdpath.Longest(t.entries, path)
	d := r.stack(t.base, layers...)
	if !limited && !t.input.config.LimitAll {
		d.off.value = true
	}
	base, roles := t.input.overrides.covering(path)
	d = r.overridden(d, base, roles, LayerOverride)
	d.defaultLocked()
	return r.compileCommand(path, d, store.FromPolicy)
}

// noteBuckets refuses a bucket that locked and unlocked commands share: a
// server's admin could then reset the one through the other.
func (t *compiledConfig) noteBuckets(r *compiler, c *compiledCommand) {
	for p := range c.policies {
		d := p.merged
		name := p.bucket()
		if d.off.value || name == "" {
			continue
		}
		b, known := t.buckets[name]
		if !known {
			b = bucketInfo{firstPath: c.path, locked: d.locked.value}
		}
		if b.firstPath != c.path && b.locked != d.locked.value {
			locked, unlocked := b.firstPath, cmp.Or(c.path, "default")
			if d.locked.value {
				locked, unlocked = unlocked, locked
			}
			r.add(t.bucketPlace(d, b), "bucket %q is shared by %q, which is locked, and %q, which is not (give both the same locked)", name, locked, unlocked)
		}
		b.locked, b.named = b.locked || d.locked.value, b.named || d.bucket.from != nil
		t.buckets[name] = b
	}
}

func (t *compiledConfig) bucketPlace(d *mergedPolicy, b bucketInfo) fieldPath {
	return latest(cmp.Or(d.bucket.from, t.command(b.firstPath).base.merged.bucket.from)).at.dot("bucket")
}

func (t *compiledConfig) compileRules() (err error) {
	config := &t.input.config
	b := &config.Bypass
	if len(b.Users)+len(b.Guilds)+len(b.Roles)+len(b.Channels)+len(config.Schedules) > 0 || b.Permissions != 0 {
		t.rules, err = exemptions.NewRules(config.Bypass, config.Schedules)
	}
	return err
}

// command returns the command at a path, however the path is spelt.
func (t *compiledConfig) command(path string) *compiledCommand {
	if c := t.commands[path]; c != nil {
		return c
	}
	if c, ok := t.derived.Load(path); ok {
		return c
	}
	normal := cmdpath.Normalize(path)
	c := t.commands[normal]
	if c == nil {
		// Its layers were checked under the path that they were written for.
		c = t.compile(&compiler{baseConfig: &t.baseConfig}, normal)
	}
	t.derived.Store(path, c)
	return c
}

// isLocked reports whether any policy that counts in the bucket is locked.
func (t *compiledConfig) isLocked(name string) bool {
	if b, known := t.buckets[name]; known && (b.locked || b.named) {
		return b.locked
	}
	for p := range t.command(name).policies {
		if p.merged.locked.value {
			return true
		}
	}
	return false
}

// keyPrefixes lists every prefix that a policy gives its counters.
func (t *compiledConfig) keyPrefixes() []string {
	prefixes := map[string]bool{t.keyPrefix: true}
	for _, limiter := range t.limiters {
		prefixes[cmp.Or(limiter.policy.KeyPrefix, t.keyPrefix)] = true
	}
	for _, c := range t.commands {
		for p := range c.policies {
			prefixes[t.prefixFor(p.merged)] = true
		}
	}
	return slices.Sorted(maps.Keys(prefixes))
}
