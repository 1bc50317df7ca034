package ratelimit

// This file and decide_split.go are how keep_count and by show in a counter's key. Both use
// fields that every key has, so the stores need not know of them.

const (
	// keptPeriod is the period of a counter under keep_count. No interval or schedule is written so.
	keptPeriod = "kept"
	// splitMark follows the period of a split counter, and the [Split] follows it.
	splitMark = " by "
)

// counterPeriod returns the [store.Series.Period] of a resolved window's counters.
func (w *mergedWindow) counterPeriod(periodName string) string {
	if w.keepCount.value || w.period.value.isEver() {
		periodName = keptPeriod
	}
	if w.by.value != "" {
		periodName += splitMark + string(w.by.value)
	}
	return periodName
}
