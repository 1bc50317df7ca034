// Package cron reads cron schedules and says when they fire, across any change of the clocks.
//
// A schedule is matched against readings of a wall clock, and fires at the first instant at
// which its zone's clocks reach each match. So a time that a change skips fires at the end of
// the gap, and one that occurs twice fires the first time only.
package cron

import (
	"sync/atomic"
	"time"

	robfig "github.com/robfig/cron/v3"
)

// Schedule is a recurring time in a zone. It is safe for concurrent use.
type Schedule struct {
	// calendar is only ever given readings: wall-clock times labelled as UTC, where clocks never change.
	calendar robfig.Schedule
	zone     *time.Location
	identity string
	cached   atomic.Pointer[nextFirings]
}

// nextFirings holds the two firings that come after any time from since until next.
type nextFirings struct {
	since           int64 // Unix seconds, which suffice as firings fall on whole ones
	next, following time.Time
	period          time.Duration
}

// Next returns the first firing strictly later than after, in the schedule's zone.
// Until that firing has passed, asking again allocates nothing.
func (s *Schedule) Next(after time.Time) time.Time {
	second := after.Unix()
	// The second firing answers too, so that Next(Next(now)) does not evict the answer for now.
	if f := s.cached.Load(); f != nil && f.since <= second && second < f.following.Unix() {
		if second < f.next.Unix() {
			return f.next
		}
		return f.following
	}
	return s.lookAhead(after).next
}

// Period returns the length of the next whole period: the time between the next two firings.
func (s *Schedule) Period(now time.Time) time.Duration {
	second := now.Unix()
	if f := s.cached.Load(); f != nil && f.since <= second && second < f.next.Unix() {
		return f.period
	}
	return s.lookAhead(now).period
}

// String returns the five fields and the zone, as in "0 18 * * FRI Europe/Berlin".
// It is the same whatever the spacing and case, and for a descriptor and its fields.
func (s *Schedule) String() string { return s.identity }

func (s *Schedule) lookAhead(after time.Time) *nextFirings {
	next := s.search(after)
	following := s.search(next)
	f := &nextFirings{since: after.Unix(), next: next, following: following, period: following.Sub(next)}
	s.cached.Store(f)
	return f
}

func (s *Schedule) search(after time.Time) time.Time {
	reading := after.UTC().Add(s.offset(after))
	for {
		reading = s.nextReading(reading)
		if reading.IsZero() {
			return reading // only where years overflow
		}
		// After the clocks go back, readings that lie ahead may already have fired.
		if firing := s.firstReached(reading); firing.After(after) {
			return firing.In(s.zone)
		}
	}
}

// nextReading returns the first match after reading, or the zero time if there is none.
func (s *Schedule) nextReading(reading time.Time) time.Time {
	// Starting at the minute's last second spares the library a walk through the others.
	reading = reading.Truncate(time.Minute).Add(59 * time.Second)
	if match := s.calendar.Next(reading); !match.IsZero() {
		return match
	}
	// The library gives up after five years, and leap days can be eight apart.
	return s.calendar.Next(reading.AddDate(4, 0, 0))
}

// firstReached returns the first instant at which the zone's clocks show reading or later.
func (s *Schedule) firstReached(reading time.Time) time.Time {
	// No zone is a day ahead of UTC, so this offset is from before the reading.
	earlier := s.offset(reading.Add(-24 * time.Hour))
	instant := reading.Add(-earlier)
	later := s.offset(instant)
	if later == earlier {
		return instant
	}
	change, _ := instant.In(s.zone).ZoneBounds()
	instant = reading.Add(-later)
	if instant.Before(change) {
		return change
	}
	return instant
}

func (s *Schedule) offset(at time.Time) time.Duration {
	_, seconds := at.In(s.zone).Zone()
	return time.Duration(seconds) * time.Second
}
