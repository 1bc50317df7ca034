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

// maxRolePolicies bounds commands times roles, which a small file can make huge.
const maxRolePolicies = 100_000

// A configInput is all that the bot's owner has said about limits.
type configInput struct {
	config    Config
	declared  map[string]Policy
	overrides overrides // the bot-wide ones
	keyPrefix string
	stores    map[string]store.Store
}

// A compiledConfig is a configInput with every command compiled. It never changes;
// a reload replaces it.
type compiledConfig struct {
	baseConfig
	input configInput
	// entries are the layers, code and then file, of each path that has any.
	entries  map[string][]layer
	commands map[string]*compiledCommand
	// derived holds the commands that have no entry of their own. Each is compiled
	// at its first call.
	derived boundedmap.Map[string, *compiledCommand]
	buckets map[string]bucketInfo
	// ceilingPolicy is nil without a ceiling, and rules without bypass lists or schedules.
	ceilingPolicy *compiledPolicy
	rules         *exemptions.Rules
}

// A bucketInfo is what the policies that count in one bucket say about it.
type bucketInfo struct {
	firstPath string
	locked    bool
	// named means that a policy gives the name, so it is not only a command's path.
	named bool
}

// compileConfig checks and compiles the input. The error is [Problems].
func compileConfig(input configInput) (*compiledConfig, error) {
	config := &input.config
	cfg := &compiledConfig{input: input, commands: map[string]*compiledCommand{}, buckets: map[string]bucketInfo{}}
	cfg.keyPrefix = cmp.Or(config.KeyPrefix, input.keyPrefix)
	cfg.stores = input.stores
	c := &compiler{baseConfig: &cfg.baseConfig}
	c.locate = config.Source.Locate
	c.problems = slices.Clone(config.Source.Problems)

	c.checkConfig(config)
	cfg.limiters = c.limiterLayers(config.Limiters)
	cfg.entries = c.entryLayers(input.declared, config.Commands)
	cfg.base = c.stack(builtIn(), c.layer(config.Default, LayerDefault, inConfig("default")))
	for _, name := range slices.Sorted(maps.Keys(cfg.limiters)) {
		c.checkPreset(c.stack(cfg.base, cfg.limiters[name]))
	}
	c.checkPreset(cfg.base)
	if cfg.base.off.value {
		c.add(inConfig("default"), "cannot be off: commands that declare nothing are unlimited already")
	}
	cfg.ceilingPolicy = c.compileCeiling(config.Ceiling)
	if cfg.ceilingPolicy != nil {
		cfg.ceiling = cfg.ceilingPolicy.windows
	}
	cfg.compileCommands(c)
	if err := c.err(); err != nil {
		return nil, err
	}
	return cfg, cfg.compileRules()
}

func (cfg *compiledConfig) compileCommands(c *compiler) {
	paths := slices.AppendSeq(slices.Collect(maps.Keys(cfg.entries)), maps.Keys(cfg.input.overrides))
	slices.Sort(paths)
	rolePolicies := 0
	// The empty path stands for every command that has no policy.
	for _, path := range append(slices.Compact(paths), "") {
		cmd := cfg.compile(c, path)
		rolePolicies += len(cmd.rolePolicies)
		if rolePolicies > maxRolePolicies {
			c.add(inConfig("commands"), "the commands have more than %d role policies between them", maxRolePolicies)
			return
		}
		cfg.commands[path] = cmd
		cfg.noteBuckets(c, cmd)
	}
	// A name may also be the path of a subcommand that inherits its policy.
	for _, name := range slices.Sorted(maps.Keys(cfg.buckets)) {
		if _, _, inherits := cmdpath.Longest(cfg.entries, name); inherits && cfg.commands[name] == nil {
			cfg.noteBuckets(c, cfg.command(name))
		}
	}
}

// compile merges the layers of one path, and compiles the result.
func (cfg *compiledConfig) compile(c *compiler, path string) *compiledCommand {
	_, layers, limited := cmdpath.Longest(cfg.entries, path)
	merged := c.stack(cfg.base, layers...)
	if !limited && !cfg.input.config.LimitAll {
		merged.off.value = true
	}
	base, roles := cfg.input.overrides.covering(path)
	merged = c.overridden(merged, base, roles, LayerOverride)
	merged.defaultLocked()
	return c.compileCommand(path, merged, store.FromPolicy)
}

// noteBuckets refuses a bucket that locked and unlocked commands share: a
// server's admin could then reset the one through the other.
func (cfg *compiledConfig) noteBuckets(c *compiler, cmd *compiledCommand) {
	for p := range cmd.policies {
		merged := p.merged
		name := p.bucket()
		if merged.off.value || name == "" {
			continue
		}
		b, known := cfg.buckets[name]
		if !known {
			b = bucketInfo{firstPath: cmd.path, locked: merged.locked.value}
		}
		if b.firstPath != cmd.path && b.locked != merged.locked.value {
			locked := b.firstPath
			unlocked := cmp.Or(cmd.path, "default")
			if merged.locked.value {
				locked, unlocked = unlocked, locked
			}
			c.add(cfg.bucketPlace(merged, b), "bucket %q is shared by %q, which is locked, and %q, which is not (give both the same locked)", name, locked, unlocked)
		}
		b.locked = b.locked || merged.locked.value
		b.named = b.named || merged.bucket.from != nil
		cfg.buckets[name] = b
	}
}

func (cfg *compiledConfig) bucketPlace(merged *mergedPolicy, b bucketInfo) fieldPath {
	return latest(cmp.Or(merged.bucket.from, cfg.command(b.firstPath).base.merged.bucket.from)).at.dot("bucket")
}

func (cfg *compiledConfig) compileRules() (err error) {
	config := &cfg.input.config
	b := &config.Bypass
	if len(b.Users)+len(b.Guilds)+len(b.Roles)+len(b.Channels)+len(config.Schedules) > 0 || b.Permissions != 0 {
		cfg.rules, err = exemptions.NewRules(config.Bypass, config.Schedules)
	}
	return err
}

// command returns the command at a path, however the path is spelt.
func (cfg *compiledConfig) command(path string) *compiledCommand {
	if cmd := cfg.commands[path]; cmd != nil {
		return cmd
	}
	if cmd, ok := cfg.derived.Load(path); ok {
		return cmd
	}
	normal := cmdpath.Normalize(path)
	cmd := cfg.commands[normal]
	if cmd == nil {
		// Its layers were checked under the path that they were written for.
		cmd = cfg.compile(&compiler{baseConfig: &cfg.baseConfig}, normal)
	}
	cfg.derived.Store(path, cmd)
	return cmd
}

// isLocked reports whether any policy that counts in the bucket is locked.
func (cfg *compiledConfig) isLocked(name string) bool {
	if b, known := cfg.buckets[name]; known && (b.locked || b.named) {
		return b.locked
	}
	for p := range cfg.command(name).policies {
		if p.merged.locked.value {
			return true
		}
	}
	return false
}

// keyPrefixes lists every prefix that a policy gives its counters.
func (cfg *compiledConfig) keyPrefixes() []string {
	prefixes := map[string]bool{cfg.keyPrefix: true}
	for _, limiter := range cfg.limiters {
		prefixes[cmp.Or(limiter.policy.KeyPrefix, cfg.keyPrefix)] = true
	}
	for _, cmd := range cfg.commands {
		for p := range cmd.policies {
			prefixes[cfg.prefixFor(p.merged)] = true
		}
	}
	return slices.Sorted(maps.Keys(prefixes))
}
