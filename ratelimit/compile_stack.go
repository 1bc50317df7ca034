package ratelimit

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/breather/breather/internal/duration"
	"github.com/breather/breather/internal/suggest"
	"github.com/breather/breather/ratelimit/store"
)

const maxUseDepth = 32

// A layer is a policy that is yet to be applied.
type layer struct {
	policy *Policy
	source
}

// A resolver stacks layers, and notes the mistakes that show only in the stack.
type compiler struct {
	*baseConfig
	problemList
	// hints holds those given for unknown limiters. Silent means that nobody reads them.
	hints  map[string]string
	silent bool
}

// setup is what a configuration gives every command to build on. It never changes.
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

// stack returns the draft with the layers over it. The limiter that the last of
// them uses goes under them all.
func (r *compiler) stack(d mergedPolicy, layers ...layer) mergedPolicy {
	for _, l := range slices.Backward(layers) {
		if l.policy.Use != "" {
			layers = append(r.limitersUnder(l), layers...)
			break
		}
	}
	for _, l := range layers {
		p := *l.policy
		if layers[len(layers)-1].layer == LayerRole {
			p.Roles = nil // a limiter's roles mean nothing to a role that uses it, and may lead back here
		}
		r.checkApplied(&d, &p, d.apply(&p, l.source))
	}
	return d
}

// limitersUnder follows a layer's chain of use, and returns it from the far end.
func (r *compiler) limitersUnder(l layer) []layer {
	var chain []layer
	var names []string
	for ; l.policy.Use != ""; chain = append(chain, l) {
		name, at := limiterName(l.policy.Use), l.at.dot("use")
		limiter, known := r.limiters[name]
		switch start := slices.Index(names, name); {
		case !known:
			r.add(at, "unknown limiter %s%s", suggest.Quote(l.policy.Use), r.limiterHint(name))
			return nil
		case start >= 0:
			// Whichever limiter it is entered from, a cycle is told once, from its first name.
			cycle := names[start:]
			first := slices.Index(cycle, slices.Min(cycle))
			cycle = slices.Concat(cycle[first:], cycle[:first+1])
			r.add(r.limiters[cycle[0]].at.dot("use"), "limiters use each other in a cycle: %s", strings.Join(cycle, " -> "))
			return nil
		case len(names) == maxUseDepth:
			r.add(at, "limiters build on each other more than %d deep", maxUseDepth)
			return nil
		}
		l, names = limiter, append(names, name)
	}
	slices.Reverse(chain)
	return chain
}

// limiterHint suggests a limiter's name. That compares with them all, so it is done
// for no more names than an error can show.
func (r *compiler) limiterHint(name string) string {
	const most = 100
	if _, known := r.hints[name]; !known && !r.silent && len(r.hints) < most {
		if r.hints == nil {
			r.hints = map[string]string{}
		}
		r.hints[name] = suggest.Hint(name, slices.Sorted(maps.Keys(r.limiters)))
	}
	return r.hints[name]
}

// checkApplied looks for fields that the layer just applied gives in vain. The
// same fields are simply ignored where they are only inherited.
func (r *compiler) checkApplied(d *mergedPolicy, p *Policy, from *source) {
	windows := d.windows()
	affected := windows
	if own := p.window(); len(p.Windows) == 0 && own.givesRate() {
		affected = windows[:1]
	}
	r.checkGiven(from.at, p.window(), affected)
	for i, w := range p.Windows {
		r.checkGiven(from.at.dot("windows").index(i), w, windows[i:i+1])
	}
	for _, role := range d.roles {
		if role.from == from {
			r.stack(*d, role.layer())
		}
	}
	if _, known := r.stores[p.Store]; !known && r.stores != nil {
		names := slices.Sorted(maps.Keys(r.stores))[1:]
		r.add(from.at.dot("store"), "unknown store %s%s", suggest.Quote(p.Store), suggest.Hint(p.Store, names))
	}
}

func (r *compiler) checkGiven(at fieldPath, given Window, windows []mergedWindow) {
	algorithm := windows[0].algorithm.value
	if given.Burst != 0 && !slices.ContainsFunc(windows, func(w mergedWindow) bool { return w.algorithm.value.isBucket() }) {
		r.add(at.dot("burst"), "burst is a bucket's capacity, and the algorithm here is %s (use token-bucket, or burst_factor)", algorithm)
	}
	if given.Align != nil && *given.Align && !slices.ContainsFunc(windows, func(w mergedWindow) bool { return w.algorithm.value == FixedWindow }) {
		r.add(at.dot("align"), "only fixed windows can be aligned, and the algorithm here is %s", algorithm)
	}
}

func (role roleLayer) layer() layer {
	return layer{&role.Policy, source{layer: LayerRole, name: role.ID, at: role.at}}
}

// withRole applies a role's policy. That was checked against the layer which
// listed it; to the layers since, it is inherited.
func (s *baseConfig) withRole(d mergedPolicy, role roleLayer) mergedPolicy {
	return (&compiler{baseConfig: s, silent: true}).stack(d, role.layer())
}

// checkWindow looks for numbers that do not go together in a finished window.
func (r *compiler) checkWindow(d *mergedPolicy, w *mergedWindow) {
	capacity, blame := w.capacity(), latest(w.max.from, w.burst.from, w.burstFactor.from, w.period.from)
	switch refill := w.period.value.interval.Seconds() * capacity.Float() / w.max.value; {
	case w.period.value.reset != "" && w.algorithm.value != FixedWindow:
		r.add(w.algorithm.from.at.dot("algorithm"), "a window with a reset schedule must be fixed-window, not %s", w.algorithm.value)
	case capacity > store.MaxAmount:
		r.add(blame.at, "the capacity must be at most %s (count in larger units)", number(store.MaxAmount.Float()))
	case w.algorithm.value.isBucket() && refill > duration.Longest.Seconds():
		r.add(blame.at, "the bucket would take more than ten years to refill")
	case d.cost.value.function == nil && store.AmountOf(d.cost.value.amount) > capacity:
		// Blame the cost if it came last, or if only it has a line to point at.
		at := blame.at
		if cost := d.cost.from; cost != nil && (cost.rank >= blame.rank || cost.at.inConfig && !at.inConfig) {
			at = cost.at.dot("cost")
		}
		r.add(at, "the cost of %s is above the capacity of %s, so no call could pass", number(d.cost.value.amount), number(capacity.Float()))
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

// prefixFor is the key prefix of a draft's counters.
func (s *baseConfig) prefixFor(d *mergedPolicy) string { return cmp.Or(d.keyPrefix.value, s.keyPrefix) }
