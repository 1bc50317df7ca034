package ratelimit

import (
	"cmp"
	"math"
	"slices"

	"github.com/breather/breather/ratelimit/store"
)

// factors are [Policy.MaxFactor] and [Policy.IntervalFactor]. A factor of 1 changes nothing.
type factors struct{ max, interval float64 }

var noFactors = factors{max: 1, interval: 1}

// isOwn reports whether counters of this origin and scope are a caller's own.
func isOwn(origin store.Origin, scope Scope) bool {
	return origin == store.FromPolicy && (scope == ScopeUser || scope == ScopeMember)
}

// factorsFor returns the factors of the policy's counters that have this origin and scope.
func (m *mergedPolicy) factorsFor(origin store.Origin, scope Scope) factors {
	if !isOwn(origin, scope) {
		return noFactors
	}
	return factors{max: m.maxFactor.value, interval: m.intervalFactor.value}
}

// scaledByScope returns a resolved window with its factors applied. If they change only
// some of its scopes, it returns a window for each group of scopes.
func (m *mergedPolicy) scaledByScope(origin store.Origin, w mergedWindow) (parts []mergedWindow) {
	var groups []factors
	for _, scope := range w.scope.value {
		f := m.factorsFor(origin, scope)
		if !slices.Contains(groups, f) {
			groups = append(groups, f)
			part := f.scale(w)
			part.scope.value = nil
			parts = append(parts, part)
		}
		scopes := &parts[slices.Index(groups, f)].scope.value
		*scopes = append(*scopes, scope)
	}
	return parts
}

// scale returns a resolved window with the factors applied. A counter is named after
// the window as it was before, so that a factor never starts a new count.
func (f factors) scale(w mergedWindow) mergedWindow {
	if f.max != 1 {
		w.max.value = store.AmountOf(w.max.value * f.max).Float()
		w.burst.value = store.AmountOf(w.burst.value * f.max).Float()
	}
	switch {
	case f.interval == 1 || !w.takesIntervalFactor():
	case w.algorithm.value.isBucket(): // its stored state depends on the interval
		w.max.value = roundUp(float64(store.AmountOf(w.max.value))/f.interval) / float64(store.One)
		w.burst.from = cmp.Or(w.burst.from, &source{}) // the capacity does not follow this rate
	default:
		// The bound keeps the duration from overflowing. The compiler refuses far less.
		length := min(roundUp(float64(millis(w.period.value.interval))*f.interval), float64(millis(math.MaxInt64/2)))
		w.period.value.interval = store.Millis(length).Duration()
	}
	return w
}

// takesIntervalFactor reports whether a resolved window's wait can be scaled.
func (w *mergedWindow) takesIntervalFactor() bool {
	return w.algorithm.value != SlidingWindow && !w.period.value.needsFixedWindow() && !w.align.value
}

// roundUp ignores the error of floating-point arithmetic, by which 100 times 0.07 is above 7.
func roundUp(x float64) float64 {
	if nearest := math.Round(x); x-nearest < x*1e-15 {
		return nearest
	}
	return math.Ceil(x)
}
