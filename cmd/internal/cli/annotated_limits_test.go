package cli

import (
	"regexp"
	"testing"
)

func TestAnAnnotationTakesEveryOneLineForm(t *testing.T) {
	for _, limit := range []string{
		"2 at once per global", "3/1d, 2 at once", "3/10s queue 5 for 10m", "cooldown 30m unlocked",
		"3/1d fail closed", "once ever", "3 ever", "3/1d formerly imagine",
	} {
		t.Run(limit, func(t *testing.T) {
			inProject(t, map[string]string{"limits.yaml": "strict: true", "art/art.go": annotated("draw", limit)})
			explain := commandLine{"explain -policy limits.yaml -src art draw", 0, "^draw: " + regexp.QuoteMeta(limit) + "\n", ""}
			explain.run(t)
		})
	}
}
