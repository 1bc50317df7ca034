package ratelimit_test

import (
	"log/slog"
	"regexp"
	"strings"
	"testing"

	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/policyfile"
	"github.com/breather/breather/ratelimit/store"
)

func parseFile(t failer, text string) Config {
	t.Helper()
	config, err := policyfile.Parse("limits.yaml", []byte(text))
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return config
}

// daily is a policy file with one command.
func daily(policy string) string { return "commands:\n  daily: " + policy }

func TestAnEditSaysWhatItGivesAway(t *testing.T) {
	const restart = `^daily: 1/1d starts new counters, so what was used is forgotten: it has another `
	const midnight = `max: 1, reset: "0 0 * * *"`
	for _, c := range []struct{ before, after, want string }{
		{daily("1/day"), daily("3/10s, 1/day"), restart + `id \(give it "id: w1", or add new windows after it\)$`},
		{daily("1/24h"), daily("cooldown 24h"), restart + `keep_count, which "cooldown"`},
		{daily("cooldown 24h"), daily("1/24h"), restart + `keep_count \(write "keep"\)$`},
		{daily("1/24h"), daily("1/20h"), restart + `period or time zone \(list the new window after the old one`},
		{daily("1/day"), daily("{windows: [{id: day, limit: 1/day}]}"), restart + "id"},
		{daily("{" + midnight + "}"), daily("{timezone: Europe/Berlin, " + midnight + "}"), "^daily: .* starts new counters.*time zone"},
		{daily("1/day"), daily("1/day sliding"), restart + "algorithm"},
		{daily("1/day"), daily("1/day by channel"), restart + `"by" \(`},
		{daily("1/day"), daily("1/day per member locked"), restart + "scope"},
		{daily("1/day"), daily("1/day bucket rewards"), restart + "bucket"},
		{daily("1/day"), daily("{limit: 1/day, key_prefix: b}"), restart + "key prefix"},
		{daily("1/day"), "key_prefix: b\n" + daily("1/day"), restart + `key prefix \(keep the prefix ""\)$`},
		{daily("1/day"), daily("{limit: 1/day, store: other}"), restart + "store"},
		{daily("1/day"), daily("1/day bucket daily"), "^daily: for its subcommands, if it has any, 1/1d starts new counters"},
		{"commands: {a: cooldown 1h, b: 1/day bucket a}", "commands: {a: cooldown 30m, b: 1/day bucket a}", "^a: for its subcommands, if it has any, no longer locked"},
		{daily("1/day per user+guild"), daily("1/day"), "^daily: no longer limited by 1/1d per guild$"},
		{daily("1/day per guild"), daily("{limit: 1/day per guild, missing_scope: skip}"), "^daily: no longer limited by 1/1d per guild outside servers"},
		{daily("cooldown 1h"), daily("cooldown 30m"), `^daily: no longer locked.*write "locked"[^\n]*$`},
		{daily("1/day"), daily("1/day shadow"), `^daily: no longer limited, because "shadow"`},
		{daily("3/10s"), daily("off"), "^daily: no longer limited$"},
		{"limit_all: true", "limit_all: false", "^default: no longer limited$"},
		{"{limit_all: true, default: 9/day}", "{limit_all: true, default: 9/day, commands: {daily: 1/20h}}", "^daily: 9/1d starts new counters"},
		{"ceiling: 99/day", "ceiling: 9/1m, 99/day", "^ceiling: 99/1d starts new counters"},
		{"ceiling: 9/1m", "ceiling: off", "^ceiling: no longer limited$"},
		{"commands: {imagine: 3/day}", "commands: {draw: 3/day}", `^imagine: no longer limited\nimagine: if "draw" is its new name.*"formerly imagine"`},
		{"commands: {shop: 9/day, shop buy: 1/day}", "commands: {shop: 9/day, shop get: 1/day}", `^shop buy: if "shop get" is its new name[^\n]*$`},
		{"commands: {shop: 9/day}", "commands: {shop: 9/day, shop buy: 3/10s locked}", "^shop buy: 9/1d starts new counters"},
		{"commands: {a: 1/1s bucket b locked, b: 1/1s}", "commands: {a: 1/1s bucket b, b: 1/1s}", "^a: no longer locked.*\nb: no longer locked"},
		{daily("1/day"), daily("{limit: 1/day, roles: {501: 1/12h}}"), "^daily: for role 501, 1/1d starts new counters"},
		{daily("{limit: 1/1s, roles: {sku:7: {max: 2}}}"), daily("1/1s"), "^daily: no longer locked[^\n]*$"},
		{
			daily("{limit: 1/day, roles: {501: 1/12h, 502: 1/6h}}"), daily("{limit: 1/day, role_strategy: first, roles: {501: 1/12h, 502: 1/6h}}"),
			"^daily: for callers with roles 502 and 501, 1/6h starts new counters[^\n]*$",
		},
		{daily("1/day"), daily("once ever"), restart + "keep_count"},
		{daily("1/day"), daily("1/day unlocked"), "^daily: no longer locked[^\n]*$"},
		{daily("1/day"), daily("2 at once, locked"), "^daily: no longer limited by 1/1d$"},
		{daily("2 at once"), daily("off"), "^daily: no longer limited$"},
		{daily("1/day formerly claim"), daily("1/day"), restart + `bucket .*"formerly"`},
		{daily("1/day formerly claim"), "commands: {bonus: 1/day formerly daily}", restart + `bucket .*"formerly".*the oldest first`},
		{daily("once ever"), daily("1/day"), `^daily: once ever starts new counters.*\(keep "ever"`},
		{"commands: {imagine: 3/day}", "commands: {draw: 3/20h formerly imagine}", "^imagine: 3/1d starts new counters[^\n]*$"},

		{"{limit_all: true, default: 9/day, commands: {imagine: 3/day}}", "{limit_all: true, default: 9/day, commands: {draw: 3/day formerly imagine}}", "^$"},
		{daily("cooldown 24h"), daily("once ever"), "^$"},
		{daily("1/day"), daily("{limit: 1/day, interval_factor: 0.02, roles: {501: {max_factor: 2}}}"), "^$"},
		{daily("1/day"), daily("2/day, 3/10s refund"), "^$"},
		{daily("1/day"), daily("{windows: [{id: short, limit: 3/10s}, {id: w1, limit: 1/day}]}"), "^$"},
		{daily("cooldown 24h"), daily("cooldown 20h"), "^$"},
		{daily("cooldown 1h"), daily("cooldown 30m locked"), "^$"},
		{daily("3/10s"), daily("5/59m sliding"), "^$"},
		{daily("1/day shadow"), daily("1/20h"), "^$"},
		{daily("off"), daily("1/day"), "^$"},
		{daily("1/day"), "ceiling: 9/day\n" + daily("{limit: 1/day, roles: {501: {max: 5}}}"), "^$"},
		{daily("{limit: 1/day, roles: {501: 1/12h, 502: 1/6h}}"), daily("{limit: 2/day, roles: {502: 1/6h, 501: 1/12h}}"), "^$"},
	} {
		r := newRig(t, Options{Config: parseFile(t, c.before), Stores: map[string]store.Store{"other": newStore(t)}})
		changes, err := r.Reload(r.ctx, Update{Config: new(parseFile(t, c.after))})
		r.must(err)
		var said []string
		for _, change := range changes {
			for _, warning := range change.Warnings {
				said = append(said, change.Name+": "+warning)
			}
		}
		if got := strings.Join(said, "\n"); !regexp.MustCompile(c.want).MatchString(got) {
			t.Errorf("from\n%s\nto\n%s\n got %s\nwant %s", c.before, c.after, got, c.want)
		}
	}
}

func TestWhatAnEditGivesAwayIsLogged(t *testing.T) {
	var log strings.Builder
	r := newRig(t, Options{Config: Config{LimitAll: true, Default: line("9/day")}, Logger: slog.New(slog.NewTextHandler(&log, nil))})
	r.must(r.Declare("daily", line("1/20h")))
	r.reload(ratelimit.Update{Config: &Config{}, Serve: []string{"daily"}})
	equal(t, "the log of a program that sets up", log.String(), "")

	r.must(r.Declare("daily", line("3/10s")))
	for _, news := range []string{"1/20h starts new counters", "no longer locked"} {
		equal(t, news, strings.Count(log.String(), `level=WARN msg="an edit lets calls through that were denied" limit=daily warning="`+news), 1)
	}
}
