package ratelimit

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/breather/breather/internal/duration"
	"github.com/breather/breather/internal/rolekey"
	"github.com/breather/breather/internal/suggest"
	"github.com/breather/breather/ratelimit/store"
)

const maxUseDepth = 32

// A layer is a policy that is yet to be applied.
type layer struct {
	policy *Policy
	source
}

// A compiler merges layers into compiled policies, and collects the problems that it finds.
type compiler struct {
	*baseConfig
	problemList
	// warnings do not stop a load.
	warnings problemList
	hints    map[string]string // by the name of an unknown limiter
	silent   bool              // nobody reads the problems, so hints are not worth making
	// forAdmins means that a server's admins read the problems. They know only the one-line form.
	forAdmins bool
}

// worded returns the wording of a problem that suits its reader.
func (c *compiler) worded(forOwner, forAdmins string) string {
	if c.forAdmins {
		return forAdmins
	}
	return forOwner
}

// A baseConfig is what a configuration gives every command to build on. It never changes.
type baseConfig struct {
	keyPrefix string
	// stores are by name, with the engine's own under "". They are nil when a
	// configuration is only being checked.
	stores   map[string]store.Store
	limiters map[string]layer
	// base is the built-in policy with the default over it.
	base    mergedPolicy
	ceiling []compiledWindow
}

// stack returns merged with the layers applied in order. If any of them use a
// limiter, the last one's is applied before them all.
func (c *compiler) stack(merged mergedPolicy, layers ...layer) mergedPolicy {
	for _, l := range slices.Backward(layers) {
		if l.policy.Use != "" {
			layers = append(c.limitersUnder(l), layers...)
			break
		}
	}
	for _, l := range layers {
		p := *l.policy
		if layers[len(layers)-1].layer == LayerRole {
			p.Roles = nil // a limiter's roles mean nothing to a role that uses it, and may lead back here
		}
		c.checkApplied(&merged, &p, merged.apply(&p, l.source))
	}
	return merged
}

// limitersUnder returns the limiters that a layer builds on, the lowest first.
func (c *compiler) limitersUnder(l layer) []layer {
	var chain []layer
	var names []string
	for l.policy.Use != "" {
		name := limiterName(l.policy.Use)
		at := l.at.dot("use")
		limiter, known := c.limiters[name]
		switch start := slices.Index(names, name); {
		case !known:
			c.add(at, "unknown limiter %s%s", suggest.Quote(l.policy.Use), c.limiterHint(name))
			return nil
		case start >= 0:
			// Starting at the lowest name makes it one problem, wherever the cycle is entered.
			cycle := names[start:]
			first := slices.Index(cycle, slices.Min(cycle))
			cycle = slices.Concat(cycle[first:], cycle[:first+1])
			c.add(c.limiters[cycle[0]].at.dot("use"), "limiters use each other in a cycle: %s", strings.Join(cycle, " -> "))
			return nil
		case len(names) == maxUseDepth:
			c.add(at, "limiters build on each other more than %d deep", maxUseDepth)
			return nil
		}
		l = limiter
		names = append(names, name)
		chain = append(chain, limiter)
	}
	slices.Reverse(chain)
	return chain
}

// limiterHint suggests a limiter's name. That compares with them all, so it is done
// for no more names than an error can show.
func (c *compiler) limiterHint(name string) string {
	const most = 100
	if _, known := c.hints[name]; !known && !c.silent && len(c.hints) < most {
		if c.hints == nil {
			c.hints = map[string]string{}
		}
		c.hints[name] = suggest.Hint(name, slices.Sorted(maps.Keys(c.limiters)))
	}
	return c.hints[name]
}

// checkApplied looks for fields of the layer just applied that have no effect. The
// same fields are ignored where they are only inherited.
func (c *compiler) checkApplied(merged *mergedPolicy, p *Policy, from *source) {
	windows := merged.windows()
	affected := windows
	if own := p.window(); len(p.Windows) == 0 && own.givesRate() {
		affected = windows[:1]
	}
	c.checkGiven(from.at, p.window(), affected)
	for i, w := range p.Windows {
		c.checkGiven(from.at.dot("windows").index(i), w, windows[i:i+1])
	}
	if c.forAdmins && merged.hasNoRate() && !p.Off {
		c.add(from.at, `the bot's own limit says only how many may run at once, so give a rate too, as in "5/min"`)
	}
	for _, role := range merged.roles {
		if role.from == from {
			c.stack(*merged, role.layer())
		}
	}
	if _, known := c.stores[p.Store]; !known && c.stores != nil {
		names := slices.Sorted(maps.Keys(c.stores))[1:]
		c.add(from.at.dot("store"), "unknown store %s%s", suggest.Quote(p.Store), suggest.Hint(p.Store, names))
	}
}

func (c *compiler) checkGiven(at fieldPath, given Window, windows []mergedWindow) {
	algorithm := windows[0].algorithm.value
	if given.Burst != 0 && !slices.ContainsFunc(windows, func(w mergedWindow) bool { return w.algorithm.value.isBucket() }) {
		hint := "use token-bucket"
		if at.inConfig { // an override has no word for burst_factor
			hint += ", or burst_factor"
		}
		c.add(at.dot("burst"), "%s", c.worded(
			fmt.Sprintf("burst is a bucket's capacity, and the algorithm here is %s (%s)", algorithm, hint),
			`"burst" goes only with "token" or "leaky", as in "5/min token burst 9"`))
	}
	anyFixed := slices.ContainsFunc(windows, func(w mergedWindow) bool { return w.algorithm.value == FixedWindow })
	if given.KeepCount != nil && *given.KeepCount && !anyFixed {
		c.add(at.dot("keep_count"), "%s", c.worded(
			fmt.Sprintf("only a fixed window can keep its count, and the algorithm here is %s", algorithm),
			`"keep" goes only with "fixed", as in "1/h fixed keep"`))
	}
	if given.Align != nil && *given.Align && !anyFixed {
		c.add(at.dot("align"), "only fixed windows can be aligned, and the algorithm here is %s", algorithm)
	}
	allEver := !slices.ContainsFunc(windows, func(w mergedWindow) bool { return !w.period.value.isEver() })
	if given.Align != nil && *given.Align && allEver {
		c.add(at.dot("align"), `a window of "ever" cannot be aligned`)
	}
	if given.KeepCount != nil && !*given.KeepCount && allEver {
		c.add(at.dot("keep_count"), `a window of "ever" always keeps its count`)
	}
}

func (role roleLayer) layer() layer {
	return layer{&role.Policy, source{layer: LayerRole, name: role.ID, at: role.at}}
}

// withRole applies a role's policy. It reports no problems, because the role was
// checked together with the layer that listed it.
func (s *baseConfig) withRole(merged mergedPolicy, role roleLayer) mergedPolicy {
	return (&compiler{baseConfig: s, silent: true}).stack(merged, role.layer())
}

// checkWindow looks for numbers that do not go together in a finished window.
func (c *compiler) checkWindow(merged *mergedPolicy, w *mergedWindow, origin store.Origin) {
	for _, scaled := range merged.scaledByScope(origin, *w) {
		f := merged.factorsFor(origin, scaled.scope.value[0])
		blame := *latest(w.max.from, w.burst.from, w.burstFactor.from, w.period.from)
		if from := merged.maxFactor.from; f.max != 1 && from.rank >= blame.rank {
			blame = source{at: from.at.dot("max_factor"), rank: from.rank}
		} else if from := merged.intervalFactor.from; f.interval != 1 && from.rank >= blame.rank {
			blame = source{at: from.at.dot("interval_factor"), rank: from.rank}
		}
		c.checkNumbers(merged, &scaled, &blame)
	}
}

// checkNumbers checks a window that has its factors applied. blame is the layer that changed it last.
func (c *compiler) checkNumbers(merged *mergedPolicy, w *mergedWindow, blame *source) {
	capacity := w.capacity()
	switch refill := w.period.value.interval.Seconds() * capacity.Float() / w.max.value; {
	case w.period.value.reset != "" && w.algorithm.value != FixedWindow:
		c.add(w.algorithm.from.at.dot("algorithm"), "%s", c.worded(
			fmt.Sprintf("a window with a reset schedule must be fixed-window, not %s", w.algorithm.value),
			`the bot's own limit starts again at set times, so give a rate too, as in "5/day sliding"`))
	case w.period.value.isEver() && w.algorithm.value != FixedWindow:
		c.add(w.algorithm.from.at.dot("algorithm"), "%s", c.worded(
			fmt.Sprintf(`a window of "ever" must be fixed-window, not %s`, w.algorithm.value),
			`the bot's own limit never starts again, so give a rate too, as in "5/day sliding"`))
	case w.period.value.interval > duration.Longest:
		c.add(blame.at, "the interval must be at most ten years, with its factor")
	case capacity > store.MaxAmount:
		c.add(blame.at, "the capacity must be at most %s (count in larger units)", number(store.MaxAmount.Float()))
	case store.AmountOf(w.max.value) > store.MaxAmount:
		c.add(blame.at, "the rate must be at most %s, with its factors (count in larger units)", number(store.MaxAmount.Float()))
	case w.algorithm.value.isBucket() && refill > duration.Longest.Seconds():
		c.add(blame.at, "%s", c.worded("the bucket would take more than ten years to refill", "the uses would take more than ten years to come back"))
	case merged.cost.value.function == nil && store.AmountOf(merged.cost.value.amount) > capacity:
		// Blame the cost if it came last, or if only it has a line to point at.
		at := blame.at
		if cost := merged.cost.from; cost != nil && (cost.rank >= blame.rank || cost.at.inConfig && !at.inConfig) {
			at = cost.at.dot("cost")
		}
		c.add(at, c.worded(
			"the cost of %s is above the capacity of %s, so no call could pass",
			"each use costs %s and the limit allows only %s, so nobody could use the command"),
			number(merged.cost.value.amount), number(capacity.Float()))
	}
}

// latest returns the last applied of the sources.
func latest(sources ...*source) *source {
	last := &source{}
	for _, s := range sources {
		if s != nil && s.rank >= last.rank {
			last = s
		}
	}
	return last
}

// prefixFor is the key prefix of a policy's counters.
func (s *baseConfig) prefixFor(merged *mergedPolicy) string {
	return cmp.Or(merged.keyPrefix.value, s.keyPrefix)
}

func (cmd *compiledCommand) skus() (ids []string) {
	for _, rp := range cmd.rolePolicies {
		if id, isSKU := strings.CutPrefix(rp.role, rolekey.SKU); isSKU {
			ids = append(ids, id)
		}
	}
	return ids
}
