package ratelimit_test

import (
	"log/slog"
	"regexp"
	"strings"
	"testing"

	"github.com/breather/breather/ratelimit"
)

func TestEachWarningSaysWhatToWrite(t *testing.T) {
	const globalFirst = `limit: "1000/min per global, 3/day"`
	// Each policy has one warning, which the one that follows its advice does not have.
	for _, c := range []struct{ policy, warning, advised string }{
		{"cooldown 30m", `: .*any player can lift it.*"locked", or "unlocked"`, "cooldown 30m locked"},
		{"3/10s, 1/min", `.windows\[1\]: .*any player can lift it`, "3/10s, 1/min unlocked"},
		{"{" + globalFirst + ", roles: {501: {max: 30}}}", `.roles.501: .*changes the global one.*"max_factor"`, "{" + globalFirst + ", roles: {501: {max_factor: 10}}}"},
		{
			`{limit: "2/day, 2/day per global", roles: {501: {burst_factor: 2}}}`, `.roles.501.burst_factor: widens the global window.*"max_factor"`,
			`{limit: "2/day, 2/day per global", roles: {501: {max_factor: 2}}}`,
		},
		{"2 at once, per global", `.scope: changes nothing.*counted per user \(write "2 at once per global"`, "2 at once per global"},
		{"{limit: 2 at once, scope: guild}", `.scope: changes nothing.*"2 at once per guild"`, "2 at once per guild"},
		{"{limit: 3/day per guild, max_factor: 2}", `.max_factor: changes nothing.*"max"`, "6/day per guild"},
		{
			"{limit: once ever, roles: {501: cooldown 1d}}", `.roles.501: .*waits ten years.*its own "bucket"`,
			"{limit: once ever, roles: {501: cooldown 1d bucket paid}}",
		},
		{"concurrent 1 per global", `.concurrent: .*built-in 10 a minute per global applies too \(write "1 at once per global"`, "1 at once per global"},
		{`{max: 1, reset: "* * 7 * *"}`, `.reset: .*1440 times.*"0 0 7 \* \*"`, `{max: 1, reset: "0 0 7 * *"}`},
		{`{max: 1, reset: "@daily", timezone: est}`, `.timezone: EST has no summer time.*"America/New_York"`, `{max: 1, reset: "@daily", timezone: America/New_York}`},
	} {
		warnings := parseFile(t, daily(c.policy)).Warnings(nil)
		if len(warnings) != 1 || !regexp.MustCompile("^limits.yaml:2: commands.daily"+c.warning).MatchString(warnings[0].String()) {
			t.Errorf("%s:\n got %v\nwant %s", c.policy, warnings, c.warning)
		}
		wantError(t, parseFile(t, "strict: true\n"+daily(c.policy)).Check(nil), "strict makes this an error")
		equal(t, c.advised, parseFile(t, "strict: true\n"+daily(c.advised)).Check(nil), nil)
	}
}

func TestPoliciesThatSayWhatTheyMeanHaveNoWarning(t *testing.T) {
	for _, file := range []string{
		daily("1/59s"), daily("2/5m"), daily("1/5m per member"), daily("1/1h"), daily("5/1m concurrent 2"),
		"default: 5/1m\n" + daily("concurrent 2"),
		"default: per member\n" + daily("2 at once"),
		daily(`{limit: once ever, roles: {501: 3/day, 502: 3 ever}}`),
		"default: unlocked\n" + daily("1/5m"),
		daily(`{limit: "3/day, 1000/min per global", roles: {501: {max: 30}}}`),
		daily(`{limit: "1000/min per global, 3/day", roles: {501: "1000/min per global, 30/day", 502: off}}`),
		daily(`{limit: 9/day per global, roles: {501: {burst_factor: 2}}}`),
	} {
		equal(t, file, len(parseFile(t, file).Warnings(nil)), 0)
	}
}

func TestTheCeilingAndSchedulesHaveWarningsToo(t *testing.T) {
	config := parseFile(t, `{ceiling: {max: 9, reset: "* 0 * * *"}, schedules: [{kind: user, id: 1, start: "@daily", timezone: MST, duration: 1h}]}`)
	wantError(t, config.Warnings(nil), "ceiling.reset: ")
	wantError(t, config.Warnings(nil), `schedules[0].timezone: MST has no summer time`)
}

func TestStrictRefusesAReloadButNoOverride(t *testing.T) {
	r := newRig(t, Options{Config: Config{Strict: true}, Declared: policies{"ping": line("3/10s")}})
	r.must(r.SetOverride(r.ctx, ratelimit.Override{Command: "roll", Limit: "concurrent 1"}))
	wantError(t, r.Declare("draw", line("concurrent 1")), "draw.concurrent: no layer gives a rate")
	r.must(r.Declare("draw", line("1 at once")))
	equal(t, "the override holds", r.Explain(r.ctx, by(ann, of("roll"))).Limited, true)
}

func TestAUsersCooldownOnAGlobalWindowWarns(t *testing.T) {
	var log strings.Builder
	opts := ping(line("1000/min per global, 3/day"))
	opts.Logger = slog.New(slog.NewTextHandler(&log, nil))
	r := newRig(t, opts)
	r.must(r.SetWindowCooldown(r.ctx, by(ann), "w2", hour))
	r.must(r.SetCooldown(r.ctx, by(""), 0))
	equal(t, "log", log.String(), "")
	r.must(r.SetCooldown(r.ctx, by(ann), 0))
	r.must(r.SetCooldown(r.ctx, by(bob), 0))
	equal(t, "warnings", strings.Count(log.String(), "makes everyone wait"), 1)

	r.reload(Update{Config: &Config{Strict: true}})
	wantInvalid(t, r.SetCooldown(r.ctx, by(ann), hour), "makes everyone wait")
	r.take(by(cyd), "allowed")
}

func TestAZeroRateDoesNotSuggestOff(t *testing.T) {
	_, err := ratelimit.Parse("0/day")
	equal(t, "error", err, `limit "0/day": the rate needs a number above zero: a limit cannot disable a command (remove the command, or refuse its calls in a Precondition)`)
}
