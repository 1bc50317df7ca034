package ratelimit

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/breather/breather/ratelimit/store"
)

// A countedWindow is a window of a policy under one scope, with all that says where its counts are kept.
type countedWindow struct {
	compiledWindow
	store   string
	written mergedWindow
	// formerlyNamed means that its bucket is a former name of the command.
	formerlyNamed bool
}

func (p *compiledPolicy) countedWindows(origin store.Origin) (windows []countedWindow) {
	formerlyNamed := p.merged.bucket.value == "" && p.bucket() != p.path
	for _, written := range p.merged.windows() {
		for _, w := range p.windows {
			if w.rule.Origin == origin && w.rule.Window == written.id {
				windows = append(windows, countedWindow{w, p.storeOf(&w.rule.Series), written, formerlyNamed})
			}
		}
	}
	return windows
}

func (w countedWindow) sharesCounters(other countedWindow) bool {
	return w.store == other.store && w.rule.Series == other.rule.Series
}

func (w countedWindow) String() string {
	written := w.written.window()
	p := Policy{Max: written.Max, Interval: written.Interval, Reset: written.Reset, By: written.By}
	if scope := Scope(w.rule.Scope); scope != ScopeUser {
		p.Scope = []Scope{scope}
	}
	return p.String()
}

// windowLosses says what becomes of each long window whose counts do not hold under the later policy.
func windowLosses(before, after *compiledPolicy, origin store.Origin) (losses []string) {
	old := before.countedWindows(origin)
	current := after.countedWindows(origin)
	added := slices.DeleteFunc(slices.Clone(current), func(w countedWindow) bool {
		return slices.ContainsFunc(old, w.sharesCounters)
	})
	for _, w := range old {
		kept := slices.ContainsFunc(current, w.sharesCounters)
		needsServer := Scope(w.rule.Scope) == ScopeGuild || Scope(w.rule.Scope) == ScopeMember
		switch {
		case !w.isLong():
		case kept && needsServer && after.skipMissing && !before.skipMissing:
			losses = append(losses, fmt.Sprintf(`%s by %s outside servers, because of "missing_scope: skip"`, noLongerLimited, w))
		case kept:
		case len(added) == 0:
			losses = append(losses, fmt.Sprintf("%s by %s", noLongerLimited, w))
		default:
			losses = append(losses, w.restartIn(added))
		}
	}
	return losses
}

// restartIn says why the window starts again as the most similar of the added ones, and how to avoid that.
func (w countedWindow) restartIn(added []countedWindow) string {
	// A window that has only moved in the list is a better match than the one that took its place.
	distance := func(other countedWindow) int {
		count := 2 * len(w.differences(other))
		if w.rule.Window != other.rule.Window {
			count--
		}
		return count
	}
	successor := slices.MinFunc(added, func(a, b countedWindow) int { return cmp.Compare(distance(a), distance(b)) })
	var parts, remedies []string
	for _, d := range w.differences(successor) {
		parts = append(parts, d.part)
		remedies = append(remedies, d.remedy)
	}
	return fmt.Sprintf("%s starts new counters, so what was used is forgotten: it has another %s (%s)",
		w, strings.Join(parts, " and "), strings.Join(slices.Compact(remedies), ", and "))
}

// A keyDifference is a part of a counter's identity that an edit changes, and what to write so that it does not.
type keyDifference struct{ part, remedy string }

func (w countedWindow) differences(other countedWindow) (found []keyDifference) {
	note := func(differs bool, part, remedy string) {
		if differs {
			found = append(found, keyDifference{part, remedy})
		}
	}
	const overlap = "list the new window after the old one, until that has run out"
	old, current := w.rule, other.rule
	note(w.store != other.store, "store", "copy the counts with breather-copy")
	note(old.Prefix != current.Prefix, "key prefix", fmt.Sprintf("keep the prefix %q", old.Prefix))
	if w.formerlyNamed || other.formerlyNamed {
		note(old.Bucket != current.Bucket, "bucket", `keep the bucket as it was: the first name in "formerly" decides it, so list all earlier names, the oldest first`)
	} else {
		note(old.Bucket != current.Bucket, "bucket", "keep the bucket as it was")
	}
	note(old.Window != current.Window, "id", fmt.Sprintf(`give it "id: %s", or add new windows after it`, old.Window))
	note(old.Scope != current.Scope, "scope", overlap)
	note(w.by != other.by, `"by"`, overlap)
	note(old.Algorithm != current.Algorithm, "algorithm", "keep "+string(old.Algorithm))
	switch wasKept, isKept := unsplitPeriod(old) == keptPeriod, unsplitPeriod(current) == keptPeriod; {
	case w.period.isEver(): // with "keep", those who have used it would wait ten years
		note(!isKept, "period", `keep "ever", unless everyone is to start again`)
	case wasKept:
		note(!isKept, "keep_count", `write "keep"`)
	case isKept:
		note(true, `keep_count, which "cooldown" and "ever" set`, overlap)
	default:
		note(unsplitPeriod(old) != unsplitPeriod(current), "period or time zone", overlap)
	}
	return found
}

// unsplitPeriod is a rule's period without its [Split].
func unsplitPeriod(r *store.Rule) string {
	name, _, _ := strings.Cut(r.Period, splitMark)
	return name
}
