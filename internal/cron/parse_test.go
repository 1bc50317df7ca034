package cron

import (
	"strings"
	"testing"
	"time"
)

var invalid = map[string]string{
	"":                        "but has 0",
	"0 0 0 * * *":             "needs 5 fields",
	"daily":                   `did you mean "@daily"?`,
	"@dayly":                  `did you mean "@daily"?`,
	"@reboot":                 "unknown descriptor (use @annually,",
	"@every 1h":               "use an interval",
	"TZ=":                     `"timezone"`,
	"CRON_TZ=UTC":             `"timezone"`,
	" TZ=UTC\t0 0 * * *":      `"timezone"`,
	"0 0 30 2 *":              `schedule "0 0 30 2 *": never fires`,
	"0 0 31 4,jun *":          "never fires",
	", * * * *":               `minute "" must be from 0 to 59`,
	"*-5 * * * *":             `minute "*" must be`,
	"*/90 * * * *":            `minute step "90" must be from 1 to 60`,
	"*/0 * * * *":             `minute step "0"`,
	"0 24 * * *":              `hour "24" must be from 0 to 23`,
	"0 22-2 * * *":            `hour range "22-2" runs backwards`,
	"0 0 L * *":               `day "L" must be from 1 to 31`,
	"0 0 * 0 *":               `month "0" must be from 1 to 12 or JAN to DEC`,
	"0 0 * * 1-8":             `weekday "8" must be from 0 to 7 or SUN to SAT`,
	strings.Repeat("1,", 600): "longer than",
}

func mustParse(t testing.TB, spec, zoneName string) *Schedule {
	t.Helper()
	zone, err := Zone(zoneName)
	if err != nil {
		t.Fatal(err)
	}
	s, err := Parse(spec, zone)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestParseNamesTheFault(t *testing.T) {
	for spec, want := range invalid {
		if _, err := Parse(spec, time.UTC); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Parse(%q): %v; want an error with %s", spec, err, want)
		}
	}
}

func TestWeekdays(t *testing.T) {
	saturday := time.Date(2026, 1, 3, 12, 0, 0, 0, time.UTC)
	for field, want := range map[string]string{
		"7": "Sun", "7/2": "Sun", "sun-sun": "Sun", "5-7": "SunFriSat", "fri-sun": "SunFriSat", "3,7": "SunWed",
		"1-7/2": "SunMonWedFri", "2-7/2": "TueThuSat", "1/2": "MonWedFri", "*/3": "SunWedSat",
		"0-7": "SunMonTueWedThuFriSat", "?": "SunMonTueWedThuFriSat",
	} {
		s, got := mustParse(t, "0 0 * * "+field, ""), ""
		for at := s.Next(saturday); at.Before(saturday.AddDate(0, 0, 7)); at = s.Next(at) {
			got += at.Format("Mon")
		}
		if got != want {
			t.Errorf("%s fires on %s, want %s", field, got, want)
		}
	}
}

func TestString(t *testing.T) {
	for spec, want := range map[string]string{
		" 0  18\t* * fri ": "0 18 * * FRI Europe/Berlin",
		"@Daily ":          "0 0 * * * Europe/Berlin",
	} {
		if got := mustParse(t, spec, "europe/berlin").String(); got != want {
			t.Errorf("%q is %q, want %q", spec, got, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for spec := range invalid {
		f.Add(spec)
	}
	f.Add("1-30/7 */2 29 feb 5-7")
	now := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	f.Fuzz(func(t *testing.T, spec string) {
		if s, err := Parse(spec, nil); err == nil && (!s.Next(now).After(now) || s.Period(now) < time.Minute) {
			t.Errorf("%q fires at %v with period %v", spec, s.Next(now), s.Period(now))
		}
	})
}

func BenchmarkParse(b *testing.B) {
	for b.Loop() {
		mustParse(b, "0 18 * * FRI", "Europe/Berlin")
	}
}
