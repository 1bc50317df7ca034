package ratelimit_test

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
)

// logTo makes an engine log into the returned text.
func logTo(opts *Options) *strings.Builder {
	var log strings.Builder
	opts.Logger = slog.New(slog.NewTextHandler(&log, nil))
	return &log
}

func TestEventsAndStats(t *testing.T) {
	opts := ping(line("99/1m per guild, 10/1m escalate"))
	opts.Config.Bypass = exemptions.Bypass{Users: []string{bob}}
	timeline(t, opts, func(r *rig) {
		r.take(by(ann, of("/PING"), costing(8)), "allowed") // a fifth is left, and no less
		r.take(by(ann), "allowed", "allowed", "limit 1m0s", "penalty 1m0s")
		r.peek(by(ann))
		r.take(by(bob), "exempt")
		var got []string
		for _, e := range r.events {
			got = append(got, strings.TrimSpace(fmt.Sprint(e.Kind, " ", e.Call.Command, " ", e.Key())))
		}
		const of = " ping rl:user:101:ping:w:w2"
		equal(r.t, "events", got, []string{
			"allowed" + of, "allowed" + of, "warning" + of, "allowed" + of, "limited" + of, "violation" + of, "limited" + of, "exempt ping",
		})
		violation, _ := r.heard(ratelimit.EventViolation)[0].Result()
		equal(r.t, "count and end", []any{violation.Violations, violation.PenaltyEnd.Sub(r.start)}, "[1 1m0s]")

		s := r.Stats()
		equal(r.t, "stats", []any{s.Allowed, s.Denied, s.Exempt, s.Violations, s.Counters, s.Bytes > 0}, "[3 2 1 map[ping:1] 3 true]")
		r.at(2 * hour)
		equal(r.t, "live counters", r.Stats().Counters, 0)
	})
}

func TestViolationNamesTheCounterThatEscalated(t *testing.T) {
	timeline(t, ping(Policy{Max: 1, Windows: []Window{{Interval: hour}, {Escalate: &ratelimit.Escalation{}}}}), func(r *rig) {
		r.take(by(ann), "allowed", "limit 1h0m0s")
		equal(r.t, "limited", r.heard(ratelimit.EventLimited)[0].Key(), "rl:user:101:ping:w:w1")
		equal(r.t, "violation", r.heard(ratelimit.EventViolation)[0].Key(), "rl:user:101:ping:w:w2")
	})
}

func TestSubscriberCannotHarmACall(t *testing.T) {
	opts := ping(line("9/1m"))
	log := logTo(&opts)
	timeline(t, opts, func(r *rig) {
		r.Subscribe(func(ratelimit.Event) { panic("boom") })
		heard := 0
		var cancel func()
		cancel = r.Subscribe(func(ratelimit.Event) {
			heard++
			cancel()
		})
		r.take(by(ann), "allowed", "allowed")
		equal(r.t, "events until cancelled", heard, 1)
		equal(r.t, "panics logged", strings.Count(log.String(), "panic=boom"), 2)
	})
}

func TestLatencyIsTheStores(t *testing.T) {
	onStore(t, ping(line("9/1m")), func(r *rig, s *flakyStore) {
		for _, takes := range []time.Duration{10 * ms, 30 * ms} {
			s.afterDecide = func() error {
				time.Sleep(takes)
				return nil
			}
			r.take(by(ann), "allowed")
		}
		stats := r.Stats()
		equal(r.t, "mean, most, first", []any{stats.MeanLatency, stats.MaxLatency, r.events[0].Latency}, "[20ms 30ms 10ms]")
	})
}

func TestSubscribeToHearsOnlyItsKind(t *testing.T) {
	engine := quietEngine(t, "plain", "1/1m")
	var heard []ratelimit.EventKind
	note := func(e ratelimit.Event) { heard = append(heard, e.Kind) }
	callTwiceAndReload := func(limit string) {
		for range 2 {
			if _, err := engine.Take(t.Context(), by(ann)); err != nil {
				t.Fatal(err)
			}
		}
		if err := engine.Declare("ping", line(limit)); err != nil {
			t.Fatal(err)
		}
	}
	engine.SubscribeTo(ratelimit.EventReload, note)
	callTwiceAndReload("1/2m")
	equal(t, "events", heard, "[reload]")

	cancel := engine.SubscribeTo(ratelimit.EventViolation, note)
	callTwiceAndReload("1/3m")
	cancel()
	callTwiceAndReload("1/4m")
	equal(t, "events", heard, "[reload violation reload reload]")
}
