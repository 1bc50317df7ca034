package ratelimit_test

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/breather/breather/ratelimit"
)

func TestWarningsAreLoggedOnceAtTheStartOrOnReload(t *testing.T) {
	var log strings.Builder
	opts := ping(line("1.000/day"))
	opts.Logger = slog.New(slog.NewTextHandler(&log, nil))
	r := newRig(t, opts)
	r.take(by(ann), "allowed")
	equal(t, "a second call is allowed", r.peek(by(ann)).Allowed(), false)

	config := Config{Ceiling: new(line("9.000/h")), Commands: policies{"ask": withRoles("1/s", gold, "2.500/h")}}
	r.reload(ratelimit.Update{Config: &config})
	r.must(r.Declare("other", line("1/s")))
	for _, warning := range []string{"ping.limit: ", "1 or 1000", "9 or 9000", "commands.ask.roles.501.limit: ", "2.5 or 2500"} {
		equal(t, warning, strings.Count(log.String(), warning), 1)
	}
}

func TestAnOverrideKeepsItsDecimalMeaningWithAWarning(t *testing.T) {
	var log strings.Builder
	opts := ping(line("5/1m"))
	opts.Store = newStore(t)
	newRig(t, opts).set("", "1.125/h")

	opts.Logger = slog.New(slog.NewTextHandler(&log, nil))
	restarted := newRig(t, opts)
	equal(t, "remaining", restarted.peek(by(ann)).Remaining, 1.125)
	equal(t, "warnings of the stored one", strings.Count(log.String(), "1.1250 or 1125"), 1)
	restarted.set("", "2.000/h")
	equal(t, "warnings of the new one", strings.Count(log.String(), "2 or 2000"), 1)
}
