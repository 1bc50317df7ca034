package ratelimit_test

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/breather/breather/internal/testing/seeded"
	"github.com/breather/breather/ratelimit"
)

const mixedTimeout = 20 * sec

// A mix is a policy of roles, windows, a queue and escalation together.
type mix struct {
	Policy
	// premium is the max that the gold role has in the first window.
	premium float64
}

func drawMix(t *rapid.T) mix {
	var m mix
	for range rapid.IntRange(1, 3).Draw(t, "windows") {
		m.Windows = append(m.Windows, Window{
			Max:       float64(rapid.IntRange(1, 3).Draw(t, "max")),
			Interval:  oneOf(t, "interval", 2*sec, 5*sec, 15*sec),
			Algorithm: oneOf(t, "algorithm", ratelimit.FixedWindow, ratelimit.SlidingWindow, ratelimit.TokenBucket),
			Scope:     oneOf(t, "scope", per("user"), per("guild"), per("user", "guild")),
		})
	}
	m.premium = m.Windows[0].Max + float64(rapid.IntRange(0, 2).Draw(t, "extra"))
	m.Roles = []ratelimit.Role{{ID: gold, Policy: Policy{Max: m.premium}}}
	m.Queue = oneOf(t, "queue", nil, &Queue{Size: 2}, &Queue{Size: 6}, &Queue{Size: 6, Concurrency: 2})
	if m.Queue != nil {
		m.Queue.Timeout = mixedTimeout
	}
	m.Escalate = oneOf(t, "escalate", nil, &ratelimit.Escalation{After: 2}, &ratelimit.Escalation{Base: 3 * sec})
	m.Concurrent = oneOf(t, "concurrent", nil, nil, new(1))
	return m
}

// An attempt is one call, and all that became of it.
type attempt struct {
	call           Call
	came, ended    time.Duration
	started        time.Duration
	runs, queuings int
	decision       ratelimit.Decision
}

func TestFeaturesInCombination(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		m := drawMix(t)
		rapid.SyncTest(t, func(t *rapid.T) {
			r := newRig(t, ping(m.Policy))
			attempts := play(t, r)
			m.checkAnswers(t, attempts)
			m.checkRates(t, attempts)
			m.checkViolations(t, r, attempts)
			equal(t, "places held", r.Stats().Queued, 0)
		})
	})
}

func play(t *rapid.T, r *rig) (attempts []*attempt) {
	var wg sync.WaitGroup
	var now time.Duration
	for range 30 {
		now += oneOf(t, "pause", 0, 0, 300*ms, sec, 4*sec)
		r.at(now)
		a, takes := &attempt{call: oneOf(t, "caller", by(ann), by(bob, having(gold)), by(cyd), by(ann, elsewhere)), came: now}, oneOf(t, "takes", 0, 1500*ms)
		attempts = append(attempts, a)
		wg.Go(func() {
			// Do fails only if its context ends, and the zero decision is caught below.
			a.decision, _ = r.Do(r.ctx, a.call, ratelimit.Job{
				Queued: func(ratelimit.Waiting) error {
					a.queuings++
					return nil
				},
				Run: func(context.Context, ratelimit.Decision) error {
					a.runs, a.started = a.runs+1, time.Since(r.start)
					time.Sleep(takes)
					return nil
				},
			})
			a.ended = time.Since(r.start)
		})
	}
	wg.Wait()
	return attempts
}

// Each call runs once or is denied: at once, or else after it was told to wait.
func (m mix) checkAnswers(t *rapid.T, attempts []*attempt) {
	for _, a := range attempts {
		answered, runs := a.ended, 0
		if a.decision.Allowed() {
			answered, runs = a.started, 1
		}
		longest := time.Duration(a.queuings) * (mixedTimeout + 250*ms)
		if a.decision.Outcome == "" || a.runs != runs || a.queuings > 1 || a.queuings > 0 && m.Queue == nil || answered-a.came > longest {
			t.Fatalf("%s: %+v", verdict(a.decision), a)
		}
	}
}

// No stretch of time holds more runs than a window allows, nor a subject more jobs than its slots.
func (m mix) checkRates(t *rapid.T, attempts []*attempt) {
	for i, w := range m.Windows {
		if i == 0 {
			w.Max = m.premium
		}
		for _, scope := range w.Scope {
			for _, first := range attempts {
				within, running := 0, 0
				for _, a := range attempts {
					if first.runs == 0 || a.runs == 0 || subject(scope, a.call) != subject(scope, first.call) {
						continue
					}
					if a.started >= first.started && a.started < first.started+w.Interval {
						within++
					}
					if a.started < first.started && first.started < a.ended {
						running++
					}
				}
				// Only a sliding window is exact: the others allow a burst on top of their rate.
				if most := map[bool]float64{true: w.Max, false: 2 * w.Max}[w.Algorithm == ratelimit.SlidingWindow]; float64(within) > most {
					t.Fatalf("%d runs from %v on in window %d per %s", within, first.started, i+1, scope)
				}
				if m.Concurrent != nil && i == 0 && scope == w.Scope[0] && running > 0 {
					t.Fatalf("two jobs at %v per %s", first.started, scope)
				}
			}
		}
	}
}

func subject(scope ratelimit.Scope, call Call) string {
	if scope == ratelimit.ScopeUser {
		return call.User
	}
	return call.Guild
}

// Nobody has more violations than the times that they were turned away on arrival.
func (m mix) checkViolations(t *rapid.T, r *rig, attempts []*attempt) {
	turnedAway, total := map[string]int{}, 0
	for _, a := range attempts {
		if reason := a.decision.Reason; a.queuings == 0 && reason != "" && reason != ratelimit.ReasonPenalty && reason != ratelimit.ReasonBusy {
			turnedAway[a.call.User]++
			total++
		}
		if a.decision.Reason == ratelimit.ReasonPenalty && m.Escalate == nil {
			t.Fatalf("a penalty without escalation: %+v", a)
		}
	}
	for _, a := range attempts {
		for _, result := range r.peek(a.call).Results() {
			if result.Violations > turnedAway[a.call.User] {
				t.Fatalf("%s: %d violations from %d refusals", result.Key, result.Violations, turnedAway[a.call.User])
			}
		}
	}
	if counted := r.Stats().Violations["ping"]; counted > uint64(total) {
		t.Fatalf("stats count %d violations from %d refusals", counted, total)
	}
}

// With one subject and quick jobs nothing can get in a waiter's way, so it runs in
// order, and exactly when it was told that it would.
func TestWaitersRunWhenForeseen(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		m := drawMix(t)
		m.Queue, m.Escalate = &Queue{Size: 8, Timeout: minute}, nil
		for i := range m.Windows {
			m.Windows[i].Scope = per("guild")
		}
		m.Windows[0].Algorithm = oneOf(t, "first algorithm", ratelimit.FixedWindow, ratelimit.SlidingWindow)
		rapid.SyncTest(t, func(t *rapid.T) {
			r := newRig(t, ping(m.Policy))
			var jobs []*job
			var came []time.Duration
			var now, last time.Duration
			for range 15 {
				now += oneOf(t, "pause", 0, 700*ms, 3*sec)
				r.at(now)
				jobs, came = append(jobs, r.do(oneOf(t, "caller", by(ann), by(bob, having(gold))), 0)), append(came, now)
			}
			r.at(now + 2*minute)
			for i, j := range jobs {
				story := fmt.Sprint("ran at ", came[i])
				switch {
				case j.waiting.Position > 0:
					story = fmt.Sprint("queued, ran at ", came[i]+j.waiting.Wait)
				case !j.decision.Allowed():
					continue
				}
				if j.String() != story || came[i]+j.waiting.Wait < last {
					t.Fatalf("job %d: %s, want %s and no sooner than %v", i+1, j, story, last)
				}
				last = came[i] + j.waiting.Wait
			}
		})
	})
}
