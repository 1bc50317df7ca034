package cli

import (
	"strings"
	"testing"
)

// A commandLine is one run of the program. out and err are patterns, and where one is empty, nothing may be printed.
type commandLine struct {
	line     string
	code     int
	out, err string
}

func (c commandLine) run(t *testing.T) {
	t.Helper()
	var out, err strings.Builder
	code := Main(t.Context(), strings.Fields(c.line), Streams{strings.NewReader(call), &out, &err})
	if code != c.code || !matches(c.out, out.String()) || !matches(c.err, err.String()) {
		t.Errorf("breather %s\nexit %d, want %d\nout: %s\nwant %q\nerr: %s\nwant %q", c.line, code, c.code, &out, c.out, &err, c.err)
	}
}

func annotated(command, limit string) string {
	return "package main\n\n//breather:for " + command + "\n//breather:limit " + limit + "\nfunc handle() {}\n"
}

func TestAgainst(t *testing.T) {
	inProject(t, map[string]string{
		"old.yaml":     "commands:\n  daily: 1/day\n  work: cooldown 1h\n  imagine: 3/day",
		"costly.yaml":  "commands:\n  daily: 3/10s, 1/day\n  work: cooldown 30m\n  draw: 3/day",
		"free.yaml":    "commands:\n  daily: 2/day, 3/10s\n  work: cooldown 30m locked\n  imagine: 3/day refund\n  ping: 3/10s",
		"stored.yaml":  "commands:\n  daily: {limit: 1/day, store: durable}\n  work: cooldown 1h\n  imagine: 3/day",
		"broken.yaml":  "commands:\n  daily: use nothing",
		"max.yaml":     "commands:\n  daily: {max: 2}",
		"burst.yaml":   "commands:\n  daily: {max: 2, interval: 1d}",
		"v1/daily.go":  annotated("daily", "1/day"),
		"v2/daily.go":  annotated("daily", "1/20h"),
		"none/none.go": "package main\n",
	})
	for _, c := range []commandLine{
		{"check -against old.yaml old.yaml", 0, "^old.yaml: ok\n$", ""},
		{"check -against old.yaml free.yaml", 0, "^free.yaml: ok\n$", ""},
		{"check -against old.yaml costly.yaml", 1, "", `costly.yaml:2: daily: 1/1d starts new counters.*"id: w1".*\n` +
			`costly.yaml: imagine: no longer limited\ncostly.yaml: imagine: if "draw" is its new name.*"formerly imagine".*\n` +
			`costly.yaml:3: work: no longer locked.*\n$`},
		{"check -against old.yaml stored.yaml", 1, "", "daily: 1/1d starts new counters.*another store"},
		{"check -against stored.yaml old.yaml", 1, "", "daily: 1/1d starts new counters.*another store"},
		{"check -against broken.yaml old.yaml", 1, "", "^cannot compare with the old policies:\nbroken.yaml:2"},
		{"check -against absent.yaml old.yaml", 1, "", "absent.yaml: cannot read"},
		{"check -against old.yaml broken.yaml", 1, "", "^broken.yaml:2"},
		{"check -against old.yaml", 2, "", "FILE is missing"},
		{"check -against= old.yaml", 2, "", "OLD is empty"},
		{"check -against old.yaml old.yaml free.yaml", 2, "", "one FILE"},
		{"check -against max.yaml burst.yaml -src v1", 0, "ok", ""},
		{"check -against max.yaml burst.yaml -src v2", 1, "", "daily: 2/20h starts new counters"},
		{"check -against max.yaml max.yaml -against-src v1 -src v2", 1, "", "^max.yaml:2: daily: 2/1d starts new counters"},
		{"check burst.yaml -against-src v1 -src v2", 0, "ok", ""},
		{"check -against-src v1 -src v2", 1, "", `^v2.daily.go:4: daily: 1/1d starts new counters`},
		{"check -against-src v1 -src v1", 0, "^annotations: ok\n$", ""},
		{"check -against-src none -src v1", 1, "", "no annotations to compare with"},
		{"check -against-src v1 max.yaml", 2, "", "needs -src"},
	} {
		c.run(t)
	}
}
