package store

import (
	"hash/maphash"
	"time"
	"unique"
)

// A Limit holds the numbers that a counter is judged by.
type Limit struct {
	// Rate is how much a bucket refills per Interval.
	Rate Amount
	// Capacity is the most that a counter can have in use.
	Capacity Amount
	Interval Millis
	// Align ends fixed windows at multiples of Interval since the Unix epoch.
	Align bool
	// Schedule, if set, ends fixed windows in place of Interval.
	Schedule Schedule
	// Escalation, if set, punishes repeated violations.
	Escalation *Escalation
}

// A Schedule is a series of instants.
type Schedule interface {
	// Next returns the first instant that is strictly later than after.
	Next(after time.Time) time.Time
}

// A Rule is one window of a policy under one scope. It is made by [NewRule],
// shared by all calls and never changed, so a store may keep the pointer.
type Rule struct {
	Series
	Limit

	series unique.Handle[Series]
	hash   uint64
}

var seriesSeed = maphash.MakeSeed()

// NewRule returns the rule that judges a series by a limit.
func NewRule(series Series, limit Limit) *Rule {
	return &Rule{
		Series: series,
		Limit:  limit,
		series: unique.Make(series),
		hash:   maphash.Comparable(seriesSeed, series),
	}
}

func (r *Rule) isBucket() bool { return r.Algorithm != FixedWindow && r.Algorithm != SlidingWindow }

// Handle identifies the rule's series, and compares as fast as a pointer.
func (r *Rule) Handle() unique.Handle[Series] { return r.series }

// Hash is a hash of the rule's series. It differs between processes.
func (r *Rule) Hash() uint64 { return r.hash }
