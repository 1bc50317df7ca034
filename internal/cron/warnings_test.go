package cron

import (
	"strings"
	"testing"
)

func TestEveryAbbreviationLeadsToItsCity(t *testing.T) {
	for name, city := range cityOf {
		if _, err := Zone(city); err != nil {
			t.Error(err)
		}
		said := ZoneWarning(strings.ToLower(name))
		if _, err := Zone(strings.ToLower(name)); err != nil {
			said = err.Error()
		}
		if !strings.Contains(said, `"`+city+`"`) {
			t.Errorf("%s: %q does not name %s", name, said, city)
		}
	}
}

func TestEveryMinuteWarning(t *testing.T) {
	for spec, want := range map[string]string{
		"* * 7 * *":       `1440 times on each day that it matches (write "0 0 7 * *"`,
		"* 0 * * *":       `60 times on each day that it matches (write "0 0 * * *"`,
		"? */6,0 * * mon": `240 times on each day that it matches (write "0 */6,0 * * MON"`,
		"* * * * *":       "",
		"*/5 9 * * *":     "",
		"0-59 9 * * *":    "",
		"@weekly":         "",
	} {
		if got := EveryMinuteWarning(spec); !strings.Contains(got, want) || (got == "") != (want == "") {
			t.Errorf("%s: %q, want %q", spec, got, want)
		}
	}
}
