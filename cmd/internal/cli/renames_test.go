package cli

import "testing"

func TestFormerlyMakesARenameFree(t *testing.T) {
	inProject(t, map[string]string{
		"old.yaml":     "commands:\n  imagine: 3/day",
		"renamed.yaml": "commands:\n  draw: 3/day formerly imagine",
		"twice.yaml":   "commands:\n  paint: {limit: 3/day, formerly: [imagine, draw]}",
		"forgot.yaml":  "commands:\n  paint: 3/day formerly draw",
		"plain.yaml":   "commands:\n  draw: 3/day",
		"both.yaml":    "commands:\n  imagine: 3/day\n  draw: 3/day formerly imagine",
		"v1/art.go":    annotated("imagine", "3/day"),
		"v2/art.go":    annotated("draw", "3/day formerly imagine"),
	})
	for _, c := range []commandLine{
		{"check -against old.yaml renamed.yaml", 0, "^renamed.yaml: ok\n$", ""},
		{"check -against renamed.yaml twice.yaml", 0, "^twice.yaml: ok\n$", ""},
		{"check -against-src v1 -src v2", 0, "^annotations: ok\n$", ""},
		{"check -against renamed.yaml forgot.yaml", 1, "", "draw: 3/1d starts new counters"},
		{"check -against renamed.yaml plain.yaml", 1, "", "draw: 3/1d starts new counters"},
		{"check -against plain.yaml renamed.yaml", 1, "", "draw: 3/1d starts new counters"},
		{"check both.yaml", 1, "", `^both.yaml:3.*"imagine" cannot be a former name`},
		{"check old.yaml -src v2", 1, "", `art.go:4.*"imagine" cannot be a former name`},
		{"explain -policy renamed.yaml imagine", 0, "3/1d", ""},
	} {
		c.run(t)
	}
}
