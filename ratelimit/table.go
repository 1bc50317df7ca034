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
type tableInput struct {
	config    Config
	declared  map[string]Policy
	overrides overrides // the bot-wide ones
	keyPrefix string
	stores    map[string]store.Store
}

// A table is a tableInput, resolved. It never changes; a reload swaps in another.
type table struct {
	setup
	input tableInput
	// entries are the layers, code and then file, of each path that has any.
	entries  map[string][]layer
	commands map[string]*command
	// derived holds the commands that have no entry of their own.
	derived boundedmap.Map[string, *command]
	buckets map[string]bucket
	// ceilingPlan is nil without a ceiling, and rules without lists or schedules.
	ceilingPlan *plan
	rules       *exemptions.Rules
}

// A bucket is what is known of a name that counters go by.
type bucket struct {
	firstPath string
	locked    bool
	// named means that a policy gives the name, so it is not only a command's path.
	named bool
}

func compileTable(input tableInput) (*table, error) {
	config := &input.config
	t := &table{input: input, commands: map[string]*command{}, buckets: map[string]bucket{}}
	t.keyPrefix, t.stores = cmp.Or(config.KeyPrefix, input.keyPrefix), input.stores
	r := &resolver{setup: &t.setup}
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
	if t.ceilingPlan = r.ceilingPlan(config.Ceiling); t.ceilingPlan != nil {
		t.ceiling = t.ceilingPlan.meters
	}
	t.compileCommands(r)
	if err := r.err(); err != nil {
		return nil, err
	}
	return t, t.compileRules()
}

func (t *table) compileCommands(r *resolver) {
	paths := slices.AppendSeq(slices.Collect(maps.Keys(t.entries)), maps.Keys(t.input.overrides))
	slices.Sort(paths)
	variants := 0
	// The empty path stands for every command that has no policy.
	for _, path := range append(slices.Compact(paths), "") {
		c := t.compile(r, path)
		if variants += len(c.variants); variants > maxVariants {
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

func (t *table) compile(r *resolver, path string) *command {
	_, layers, limited := cmdpath.Longest(t.entries, path)
	d := r.stack(t.base, layers...)
	if !limited && !t.input.config.LimitAll {
		d.off.value = true
	}
	base, roles := t.input.overrides.covering(path)
	d = r.overridden(d, base, roles, LayerOverride)
	d.settleLock()
	return r.command(path, d, store.FromPolicy)
}

// noteBuckets refuses a bucket that locked and unlocked commands share: a
// server's admin could then reset the one through the other.
func (t *table) noteBuckets(r *resolver, c *command) {
	for p := range c.plans {
		d := p.draft
		name := p.bucket()
		if d.off.value || name == "" {
			continue
		}
		b, known := t.buckets[name]
		if !known {
			b = bucket{firstPath: c.path, locked: d.locked.value}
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

func (t *table) bucketPlace(d *draft, b bucket) place {
	return latest(cmp.Or(d.bucket.from, t.command(b.firstPath).base.draft.bucket.from)).at.dot("bucket")
}

func (t *table) compileRules() (err error) {
	config := &t.input.config
	b := &config.Bypass
	if len(b.Users)+len(b.Guilds)+len(b.Roles)+len(b.Channels)+len(config.Schedules) > 0 || b.Permissions != 0 {
		t.rules, err = exemptions.NewRules(config.Bypass, config.Schedules)
	}
	return err
}

// command returns the command at a path, however the path is spelt.
func (t *table) command(path string) *command {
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
		c = t.compile(&resolver{setup: &t.setup}, normal)
	}
	t.derived.Store(path, c)
	return c
}

// isLocked reports whether any policy that counts in the bucket is locked.
func (t *table) isLocked(name string) bool {
	if b, known := t.buckets[name]; known && (b.locked || b.named) {
		return b.locked
	}
	for p := range t.command(name).plans {
		if p.draft.locked.value {
			return true
		}
	}
	return false
}

// keyPrefixes lists every prefix that a policy gives its counters.
func (t *table) keyPrefixes() []string {
	prefixes := map[string]bool{t.keyPrefix: true}
	for _, limiter := range t.limiters {
		prefixes[cmp.Or(limiter.policy.KeyPrefix, t.keyPrefix)] = true
	}
	for _, c := range t.commands {
		for p := range c.plans {
			prefixes[t.prefixFor(p.draft)] = true
		}
	}
	return slices.Sorted(maps.Keys(prefixes))
}
