package cron

import (
	"slices"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/breather/breather/internal/testing/seeded"
)

func TestNext(t *testing.T) {
	for _, c := range []struct{ name, spec, zone, after, want string }{
		{"strictly later", "@daily", "", "2026-01-01T00:00:00Z", "2026-01-02T00:00:00Z"},
		{"just before", "@daily", "", "2026-01-01T23:59:59.999Z", "2026-01-02T00:00:00Z"},
		{"own zone, not the caller's", "@daily", "Europe/Berlin", "2026-01-01T00:00:00-08:00", "2026-01-02T00:00:00+01:00"},
		{"skipped", "30 2 * * *", "America/New_York", "2026-03-08T00:00:00-05:00", "2026-03-08T03:00:00-04:00"},
		{"repeated, first", "30 1 * * *", "America/New_York", "2026-11-01T00:00:00-04:00", "2026-11-01T01:30:00-04:00"},
		{"repeated, not again", "30 1 * * *", "America/New_York", "2026-11-01T01:10:00-05:00", "2026-11-02T01:30:00-05:00"},
		{"no midnight", "@daily", "America/Santiago", "2026-09-05T12:00:00-04:00", "2026-09-06T01:00:00-03:00"},
		{"Saturday stays Saturday", "0 12 * * SAT", "America/Santiago", "2026-09-05T12:00:00-04:00", "2026-09-12T12:00:00-03:00"},
		{"eight years between leap days", "0 0 29 2 *", "", "2096-02-29T00:00:00Z", "2104-02-29T00:00:00Z"},
		{"last day of a leap year", "@yearly", "Europe/Berlin", "2040-12-31T12:00:00Z", "2041-01-01T00:00:00+01:00"},
		{"day or weekday", "0 0 13 * FRI", "", "2026-01-10T00:00:00Z", "2026-01-13T00:00:00Z"},
		{"weekday or day", "0 0 13 * FRI", "", "2026-01-13T00:00:00Z", "2026-01-16T00:00:00Z"},
	} {
		after, err := time.Parse(time.RFC3339, c.after)
		if err != nil {
			t.Fatal(err)
		}
		if got := mustParse(t, c.spec, c.zone).Next(after).Format(time.RFC3339); got != c.want {
			t.Errorf("%s: got %s, want %s", c.name, got, c.want)
		}
	}
}

// watchTheClock is the oracle. It looks at the clock every minute, and fires if any reading
// that the clock has newly reached or passed is a match.
func watchTheClock(zone *time.Location, from, to time.Time, matches func(time.Time) bool) (firings []time.Time) {
	read := func(at time.Time) time.Time {
		at = at.In(zone)
		return time.Date(at.Year(), at.Month(), at.Day(), at.Hour(), at.Minute(), 0, 0, time.UTC)
	}
	reached := read(from)
	for at := from; at.Before(to); at = at.Add(time.Minute) {
		fires := false
		for shown := read(at); reached.Before(shown); {
			reached = reached.Add(time.Minute)
			fires = fires || matches(reached)
		}
		if fires {
			firings = append(firings, at)
		}
	}
	return firings
}

func TestNextAcrossClockChanges(t *testing.T) {
	const day = 24 * time.Hour
	specs := map[string]func(time.Time) bool{
		"* * * * *":          func(time.Time) bool { return true },
		"@daily":             func(r time.Time) bool { return r.Hour() == 0 && r.Minute() == 0 },
		"@hourly":            func(r time.Time) bool { return r.Minute() == 0 },
		"15,45 0-2,23 * * *": func(r time.Time) bool { return r.Minute()%30 == 15 && (r.Hour() <= 2 || r.Hour() == 23) },
		"0 12 * * SAT":       func(r time.Time) bool { return r.Weekday() == time.Saturday && r.Hour() == 12 && r.Minute() == 0 },
	}
	for name, year := range map[string]int{
		"America/New_York": 2026, "America/Santiago": 2026, "America/Havana": 2026, "Africa/Cairo": 2026,
		"Asia/Beirut": 2026, "Atlantic/Azores": 2026, "Australia/Lord_Howe": 2026, "Antarctica/Troll": 2026,
		"Pacific/Apia":  2011, // skipped a whole day
		"Europe/Berlin": 2060, // beyond the listed changes, where rules take over
	} {
		zone := mustParse(t, "@daily", name).zone
		changes := 0
		for at := time.Date(year, 1, 2, 0, 0, 0, 0, time.UTC); at.Year() == year; at = at.Add(day) {
			if at.In(zone).Format("-0700") == at.Add(day).In(zone).Format("-0700") {
				continue
			}
			changes++
			from := at.Add(-day)
			for spec, matches := range specs {
				s := mustParse(t, spec, name)
				firings := watchTheClock(zone, from, at.Add(9*day), matches)
				for after := from; after.Before(at.Add(2 * day)); after = after.Add(10 * time.Minute) {
					i, _ := slices.BinarySearchFunc(firings, after.Add(time.Nanosecond), time.Time.Compare)
					if got := s.Next(after); !got.Equal(firings[i]) || !s.search(after).Equal(got) {
						t.Fatalf("%s after %v: got %v, want %v", s, after.In(zone), got, firings[i].In(zone))
					}
				}
			}
		}
		if changes < 2 {
			t.Errorf("%s has %d clock changes in %d, too few to test", name, changes, year)
		}
	}
}

func TestCacheChangesNoAnswer(t *testing.T) {
	start := time.Date(2026, 3, 28, 0, 0, 0, 0, time.UTC)
	s := mustParse(t, "0 0,2,3,12 * * *", "Europe/Berlin")
	seeded.Check(t, func(t *rapid.T) {
		var callers sync.WaitGroup
		for _, hours := range rapid.SliceOfN(rapid.IntRange(0, 48), 1, 8).Draw(t, "hours") {
			at := start.Add(time.Duration(hours)*time.Hour + time.Duration(rapid.IntRange(-1, 1).Draw(t, "ns")))
			callers.Go(func() {
				next := s.search(at)
				if !s.Next(at).Equal(next) || s.Period(at) != s.search(next).Sub(next) {
					t.Errorf("at %v: next %v, period %v", at, s.Next(at), s.Period(at))
				}
			})
		}
		callers.Wait()
	})
}

func TestPeriodIsTheNextWholeOne(t *testing.T) {
	s := mustParse(t, "@daily", "Europe/Berlin")
	for date, want := range map[int]time.Duration{27: 24 * time.Hour, 28: 23 * time.Hour, 29: 24 * time.Hour} {
		if got := s.Period(time.Date(2026, 3, date, 12, 0, 0, 0, time.UTC)); got != want {
			t.Errorf("on March %d: %v, want %v", date, got, want)
		}
	}
}

func TestRepeatedCallsAllocateNothing(t *testing.T) {
	s, now := mustParse(t, "@daily", "Europe/Berlin"), time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	if allocations := testing.AllocsPerRun(100, func() {
		now = now.Add(time.Second)
		s.Next(s.Next(now))
		s.Period(now)
	}); allocations != 0 {
		t.Errorf("%v allocations a call", allocations)
	}
}

func BenchmarkNext(b *testing.B) {
	s, now := mustParse(b, "@daily", "Europe/Berlin"), time.Now()
	for b.Loop() {
		s.Next(now)
	}
}
