// Package storecalls holds what the stores' own tests have in common: short ways
// to make calls, and the data of the format fixtures.
package storecalls

import (
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

const prefix = "bot:"

// Rule allows calls per interval.
func Rule(algorithm store.Algorithm, calls store.Amount, interval time.Duration) *store.Rule {
	return store.NewRule(
		store.Series{
			Prefix: prefix, Origin: store.FromPolicy, Bucket: "shop buy", Scope: "user", Window: "w1",
			Algorithm: algorithm, Period: interval.String(),
		},
		store.Limit{Rate: calls * store.One, Capacity: calls * store.One, Interval: store.Millis(interval.Milliseconds())},
	)
}

// Escalating allows one call a minute, and gives the next call a penalty. The violation
// is forgotten an hour after the penalty ends.
func Escalating(penalty time.Duration) *store.Rule {
	plain := Rule(store.FixedWindow, 1, time.Minute)
	length := store.Millis(penalty.Milliseconds())
	limit := plain.Limit
	limit.Escalation = &store.Escalation{After: 1, Steps: 1, Base: length, Multiplier: 1, Longest: length, ForgetAfter: 3_600_000}
	return store.NewRule(plain.Series, limit)
}

// Everything matches the keys of every rule from this package.
func Everything() store.Filter { return store.Filter{Prefixes: []string{prefix}} }

// Call takes one from the user's counter of each rule.
func Call(user string, rules ...*store.Rule) store.Request {
	req := store.Request{User: user}
	for _, rule := range rules {
		req.Counters = append(req.Counters, store.Counter{Rule: rule, Subject: store.Subject{User: user}, Cost: store.One})
	}
	return req
}

// Decide returns an answered copy of the request, and fails the test on an error.
func Decide(t testing.TB, s store.Store, req store.Request) *store.Request {
	t.Helper()
	req.Counters = slices.Clone(req.Counters)
	if err := s.Decide(t.Context(), &req); err != nil {
		t.Fatal(err)
	}
	return &req
}

// Peek reads the user's counter.
func Peek(t testing.TB, s store.Store, user string, rule *store.Rule) store.Reading {
	t.Helper()
	req := Call(user, rule)
	req.Mode = store.Peek
	return Decide(t, s, req).Counters[0].Reading
}

// Used returns how much of the user's counter is in use.
func Used(t testing.TB, s store.Store, user string, rule *store.Rule) float64 {
	t.Helper()
	return (rule.Capacity - Peek(t, s, user, rule).Remaining).Float()
}

// CheckSample checks a fixture. A fixture is never made again: it holds what a
// released version wrote for these calls by one user, at the start of 2026.
//
//	3/day, by each of three algorithms   at 0, 1 and 2 seconds
//	Escalating for two hours             twice at 2 seconds
//	a record that lasts, and one that expires after a day
func CheckSample(t *testing.T, open func(now func() time.Time) store.Store) {
	t.Helper()
	const (
		user                   = "1180000000000000001"
		start     store.Millis = 1_767_225_600_000
		hour, day store.Millis = 3_600_000, 86_400_000
	)
	s := open((start + hour).Time)
	for rule, want := range map[*store.Rule]store.Reading{
		Rule(store.FixedWindow, 3, 24*time.Hour):   {Wait: 23 * hour, Reset: start + day},
		Rule(store.SlidingWindow, 3, 24*time.Hour): {Wait: 23 * hour, Reset: start + day + 2_000},
		Rule(store.TokenBucket, 3, 24*time.Hour):   {Remaining: store.One / 8, Wait: 7 * hour, Reset: start + day},
		Escalating(2 * time.Hour):                  {Remaining: store.One, Reset: start + hour, PenaltyEnd: start + 2*hour + 2_000, Violations: 1},
	} {
		if got := Peek(t, s, user, rule); got != want {
			t.Errorf("%v reads %+v, want %+v", rule.Series, got, want)
		}
	}
	want := []store.Record{
		{Table: "bot:grants", Group: "900", Name: "brief", Value: []byte("\x00\xff"), Expires: start + day},
		{Table: "bot:grants", Group: "900", Name: "lasting", Value: []byte(`{"reason":"moderator"}`)},
	}
	if got, err := s.List(t.Context(), "bot:grants", "900"); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("the records are %+v (%v), want %+v", got, err, want)
	}
	if got, err := s.Reset(t.Context(), Everything()); err != nil || got != (store.Cleared{Counters: 3, Violations: 1}) {
		t.Errorf("a reset cleared %+v (%v)", got, err)
	}
}
