package cli

import (
	"testing"
	"testing/synctest"
)

func TestStrict(t *testing.T) {
	inProject(t, map[string]string{
		"clean.yaml":  "strict: true\ncommands:\n  work: cooldown 30m locked",
		"loose.yaml":  "commands:\n  work: cooldown 30m",
		"strict.yaml": "strict: true\ncommands:\n  work: cooldown 30m",
		"v1/daily.go": annotated("daily", "1/day"),
	})
	const warning = `: warning: commands.work: .*any player can lift it.*\n`
	for _, c := range []commandLine{
		{"check -strict clean.yaml", 0, "ok", ""},
		{"check loose.yaml", 0, "ok", "^loose.yaml:2" + warning + "$"},
		{"check -strict loose.yaml clean.yaml", 1, "^clean.yaml: ok\n$", "^loose.yaml:2" + warning + "loose.yaml: strict makes these warnings errors\n$"},
		{"check strict.yaml", 1, "", "^strict.yaml:3" + warning + "strict.yaml: strict"},
		{"check clean.yaml -src v1", 1, "", "work matches no annotated command\nclean.yaml: strict"},
		{"check -against strict.yaml clean.yaml", 0, "ok", ""},
		{"explain -policy strict.yaml work", 0, "^work: cooldown 30m", ""},
	} {
		c.run(t)
	}
}

func TestExplainShowsTheNextResets(t *testing.T) {
	inProject(t, map[string]string{"limits.yaml": `commands: {weekly: {max: 1, reset: "0 0 * * MON", timezone: Europe/Berlin}}`})
	synctest.Test(t, commandLine{
		"explain -policy limits.yaml weekly", 0,
		`The next resets of "0 0 \* \* MON" are Mon 2000-01-03 00:00 CET, Mon 2000-01-10 00:00 CET, Mon 2000-01-17 00:00 CET\.`, "",
	}.run)
}
