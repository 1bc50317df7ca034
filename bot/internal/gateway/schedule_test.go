package gateway

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/breather/breather/internal/testing/seeded"
)

// The gateway repeats a pattern of behaviour for a day, on every shard.
func TestNoGatewayCausesTooManyIdentifies(t *testing.T) {
	type behaviour struct {
		Accepts bool
		Lasts   time.Duration
		Err     error
	}
	behaviours := rapid.Custom(func(t *rapid.T) behaviour {
		return behaviour{
			Accepts: rapid.Bool().Draw(t, "accepts"),
			Lasts:   rapid.SampledFrom([]time.Duration{0, time.Second, stableAfter}).Draw(t, "lasts"),
			Err:     rapid.SampledFrom([]error{errInvalidSession, errReconnect, errNoAnswer}).Draw(t, "error"),
		}
	})
	seeded.Check(t, func(t *rapid.T) {
		pattern := rapid.SliceOfN(behaviours, 1, 6).Draw(t, "pattern")
		s := schedule{shards: rapid.IntRange(1, 16).Draw(t, "shards")}
		now := time.Unix(0, 0)
		end := now.Add(24 * time.Hour)
		var last time.Time
		identifies := 0
		for n := 0; now.Before(end); n++ {
			b := pattern[n%len(pattern)]
			o := outcome{sent: opResume, answered: now, connected: b.Accepts, ended: now.Add(b.Lasts), err: b.Err}
			if !s.resumable {
				if now.Sub(last) < 5*time.Second {
					t.Fatalf("an identify came %v after the one before", now.Sub(last))
				}
				o.sent = opIdentify
				last = now
				identifies++
			}
			now = o.ended.Add(max(s.next(o), time.Second)) // discordgo takes a second to close
		}
		if all := identifies * s.shards; all > 550 {
			t.Fatalf("%d identifies in a day", all)
		}
	})
}

func TestASessionThatCannotBeResumedIsGivenUp(t *testing.T) {
	now := time.Now()
	s := schedule{}
	waits := []time.Duration{s.next(outcome{sent: opIdentify, answered: now.Add(-time.Hour), connected: true, ended: now, err: errReconnect})}
	for s.resumable && len(waits) < 10 {
		waits = append(waits, s.next(outcome{sent: opResume, answered: now, ended: now, err: errNoAnswer}))
	}
	if want := []time.Duration{0, time.Second, 2 * time.Second, 4 * time.Second}; !slices.Equal(waits, want) {
		t.Errorf("waited %v, want %v", waits, want)
	}
}

func TestAResumeThatWorkedEarnsNoPause(t *testing.T) {
	now := time.Now()
	s := schedule{}
	s.next(outcome{sent: opIdentify, answered: now, connected: true, ended: now, err: errReconnect})
	for n := range 5 {
		o := outcome{sent: opResume, answered: now, connected: true, ended: now.Add(time.Second), err: errReconnect}
		if wait := s.next(o); wait != 0 {
			t.Errorf("it waits %v after resume %d", wait, n+1)
		}
		now = o.ended
	}
}
