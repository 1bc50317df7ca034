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

// A configInput is all that the bot's owner has said about limits.
type configInput struct {
	config    Config
	declared  map[string]Policy
	overrides overrides // the bot-wide ones
	keyPrefix string
	stores    map[string]store.Store
	program   *Program // nil until a program has described itself
}

// A compiledConfig is a configInput with every command compiled. It never changes;
// a reload replaces it.
type compiledConfig struct {
	baseConfig
	input configInput
	// entries are the layers, code and then file, of each path that has any.
	entries  map[string][]layer
	renames  renames
	commands map[string]*compiledCommand
	// derived holds the commands that have no entry of their own. Each is compiled
	// at its first call.
	derived boundedmap.Map[string, *compiledCommand]
	// combined caches the results of combinePolicies for all servers. There is one for each
	// server and command, so only those in use are kept.
	combined boundedmap.Recent[policyParts, *compiledPolicy]
	// callLimits caches the commands under the limits that calls have given lately.
	callLimits boundedmap.Recent[callLimit, compiledCallLimit]
	buckets    map[string]bucketInfo
	// ceilingPolicy is nil without a ceiling, and rules without bypass lists or schedules.
	ceilingPolicy *compiledPolicy
	rules         *exemptions.Rules
	warnings      Problems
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
	c.warnings = problemList{problems: slices.Clone(config.Source.Warnings), locate: c.locate}

	c.checkConfig(config)
	cfg.limiters = c.limiterLayers(config.Limiters)
	cfg.entries = c.entryLayers(input.declared, config.Commands)
	cfg.renames = c.findRenames(cfg.entries)
	cfg.input.overrides = cfg.renames.currentOverrides(input.overrides)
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
	if err := cfg.finishWarnings(c); err != nil {
		return nil, err
	}
	return cfg, cfg.compileRules()
}

func (cfg *compiledConfig) compileCommands(c *compiler) {
	paths := slices.AppendSeq(slices.Collect(maps.Keys(cfg.entries)), maps.Keys(cfg.input.overrides))
	slices.Sort(paths)
	// The empty path stands for every command that has no policy.
	paths = append(slices.Compact(paths), "")
	if !cfg.checkSize(c, paths) {
		return
	}
	for _, path := range paths {
		cfg.commands[path] = cfg.compile(c, path)
		c.warnOfSecondAllowance(cfg.commands[path])
		c.warnOfIdleFields(cfg.commands[path])
	}
	cfg.findBuckets(c)
	for _, cmd := range cfg.commands {
		cfg.lockSharedBuckets(cmd)
	}
}

// merge applies the owner's layers of one path, all but the roles.
func (cfg *compiledConfig) merge(c *compiler, path string, ofCall ...layer) mergedPolicy {
	_, layers, limited := cmdpath.Longest(cfg.entries, path)
	merged := c.stack(cfg.base, slices.Concat(layers, ofCall)...)
	if !limited && len(ofCall) == 0 && !cfg.input.config.LimitAll {
		merged.off.value = true
	}
	merged.oldestName = cfg.renames.oldestName(path)
	base, roles := cfg.input.overrides.covering(path)
	return c.overridden(merged, base, roles, LayerOverride)
}

func (cfg *compiledConfig) compile(c *compiler, path string, ofCall ...layer) *compiledCommand {
	cmd := c.compileCommand(path, cfg.merge(c, path, ofCall...), store.FromPolicy)
	cmd.lockByDefault()
	return cmd
}

func (cfg *compiledConfig) compileRules() (err error) {
	config := &cfg.input.config
	b := &config.Bypass
	if len(b.Users)+len(b.Guilds)+len(b.Roles)+len(b.Channels)+len(config.Schedules) > 0 || b.Permissions != 0 {
		cfg.rules, err = exemptions.NewRules(config.Bypass, config.Schedules)
	}
	return err
}

// command returns the command at a path, however the path is spelt, and under a former name too.
func (cfg *compiledConfig) command(path string) *compiledCommand {
	if cmd := cfg.commands[path]; cmd != nil {
		return cmd
	}
	if cmd, ok := cfg.derived.Load(path); ok {
		return cmd
	}
	normal := cfg.renames.currentName(cmdpath.Normalize(path))
	cmd := cfg.commands[normal]
	bytes := 0
	if cmd == nil {
		// Its layers were checked under the path that they were written for.
		cmd = cfg.compile(&compiler{baseConfig: &cfg.baseConfig}, normal)
		cfg.lockSharedBuckets(cmd)
		bytes = cmd.bytes()
	}
	cfg.derived.StoreWithin(derivedCacheBytes, path, cmd, bytes)
	return cmd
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

// Check returns the [Problems] that an engine would find in the configuration,
// given the policies that the code declares. It cannot check the names of stores.
func (c Config) Check(declared map[string]Policy) error {
	_, err := compileConfig(configInput{config: c, declared: declared})
	return err
}

// Warnings lists what loads, but may not do what was meant, such as a number with
// two readings. An engine logs each one when it first meets it; that a server's admins can lift
// a cooldown, only under [Program.ServerAdmins]. A configuration with mistakes has none.
func (c Config) Warnings(declared map[string]Policy) Problems {
	c.Strict = false
	compiled, err := compileConfig(configInput{config: c, declared: declared})
	if err != nil {
		return nil
	}
	return compiled.warnings
}
