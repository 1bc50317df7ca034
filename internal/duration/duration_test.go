package duration_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/breather/breather/internal/duration"
	"github.com/breather/breather/internal/testing/seeded"
)

const day = 24 * time.Hour

var valid = map[string]time.Duration{
	"1ms":                             time.Millisecond,
	"10s":                             10 * time.Second,
	"010s":                            10 * time.Second,
	"1M":                              time.Minute,
	"1MO":                             30 * day,
	"1h30m":                           90 * time.Minute,
	"1.5h":                            90 * time.Minute,
	".5 min":                          30 * time.Second,
	"1.001s":                          1001 * time.Millisecond, // 1.001 * 1000 is not 1001 in floating point
	"0.1mo":                           3 * day,
	"0h5m":                            5 * time.Minute,
	"2 days":                          2 * day,
	"2\u00a0Weeks":                    14 * day,
	" 1 hr\t2 mins 3 secs ":           time.Hour + 2*time.Minute + 3*time.Second,
	"1 hour and 30 minutes":           90 * time.Minute,
	"1 day, 2 hours, and 3s":          day + 2*time.Hour + 3*time.Second,
	"an hour":                         time.Hour,
	"２ｈ":                              2 * time.Hour,
	"2 days.":                         2 * day,
	"1 000 s":                         1000 * time.Second,
	"1 year":                          365 * day,
	"10y":                             3650 * day,
	"two hours":                       2 * time.Hour,
	"for 2 hours":                     2 * time.Hour,
	"For a day":                       day,
	"half an hour":                    30 * time.Minute,
	"one hour and Forty-five minutes": 105 * time.Minute,
	"sixteen days":                    16 * day,
	"ninety s":                        90 * time.Second,
	"3653d":                           duration.Longest,
}

var invalid = map[string]string{
	"":                        `duration "" is empty`,
	"10":                      `duration "10" needs a unit: write "10s" or "10m"`,
	"1h30":                    `write "1h30m"`,
	"2 days 12":               `write "2 days 12h"`,
	"0":                       "more than zero",
	"99999999":                `write "99999999s"`,
	"1,500 ms":                `write "1500 ms"`,
	"1 hour and":              "not understood",
	"day":                     `needs a number before "day", as in "1 day"`,
	"5 minuts":                `unknown unit "minuts" (did you mean "minute"?)`,
	"2 huors":                 `(did you mean "hours"?)`,
	"1q":                      `unknown unit "q" (use ms, s, m, h, d, w, mo or y)`,
	"11 years":                "longer than 10 years",
	"for":                     "not understood",
	"two":                     `write "2s" or "2m"`,
	"one two hours":           "not understood",
	"two hundred days":        `unknown unit "hundred"`,
	"1e3s":                    `unknown unit "e"`,
	"0s":                      "more than zero",
	"-5s":                     "more than zero",
	"1h-5m":                   "not understood",
	"1.2.3s":                  "not understood",
	".s":                      "not understood",
	"1 2s":                    "not understood",
	"1/2s":                    "not understood",
	"soon":                    "not understood",
	"\xff":                    "not understood",
	"1,5h":                    `write "1.5h"`,
	"0.5ms":                   "whole number of milliseconds",
	"1.00000000000000000001s": "whole number of milliseconds",
	"3653d1ms":                "longer than 10 years",
	"18446744073709551617ms":  "longer than 10 years",
	strings.Repeat("1s", 200): "too many characters",
}

func TestParse(t *testing.T) {
	for text, want := range valid {
		if got, err := duration.Parse(text); got != want || err != nil {
			t.Errorf("Parse(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
	for text, want := range invalid {
		if _, err := duration.Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Parse(%q): %v; want an error with %s", text, err, want)
		}
	}
}

func TestCheckCapitalM(t *testing.T) {
	for text, want := range map[string]string{
		"3M": `"3M" can mean minutes or months: write "3min" or "3mo"`, "1h 3 M": `"1h 3 mo"`, "３Ｍ": `"3mo"`, "5/M per member": `"5/min per member"`,
		"3m": "", "3MO": "", "3 MIN": "", "3MS": "", "1/min PER MEMBER": "", "1/min by option:M": "",
	} {
		err := duration.CheckCapitalM(text)
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("CheckCapitalM(%q): %v; want %q", text, err, want)
		}
	}
}

func TestUnit(t *testing.T) {
	for word, want := range map[string]time.Duration{
		"ms": time.Millisecond, "min": time.Minute, "Day": day, "months": 30 * day, "": 0, "1s": 0, "user": 0,
	} {
		if got, ok := duration.Unit(word); got != want || ok != (want != 0) {
			t.Errorf("Unit(%q) = %v, %v; want %v", word, got, ok, want)
		}
	}
}

func TestFormat(t *testing.T) {
	for d, want := range map[time.Duration]string{
		0:                       "0s",
		time.Microsecond:        "0s",
		1500 * time.Millisecond: "1s500ms",
		time.Minute:             "1m",
		90 * time.Minute:        "1h30m",
		-time.Hour:              "-1h",
		7 * day:                 "7d",
		30*day + time.Second:    "30d1s",
		math.MinInt64:           "-106751d23h47m16s854ms",
	} {
		if got := duration.Format(d); got != want {
			t.Errorf("Format(%v) = %q, want %q", d, got, want)
		}
	}
}

func TestParseReadsWhatFormatWrites(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		d := time.Duration(rapid.Int64Range(1, duration.Longest.Milliseconds()).Draw(t, "ms")) * time.Millisecond
		if got, err := duration.Parse(duration.Format(d)); got != d {
			t.Fatalf("%v came back as %v, %v", d, got, err)
		}
	})
}

func FuzzParse(f *testing.F) {
	for text := range valid {
		f.Add(text)
	}
	for text := range invalid {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		d, err := duration.Parse(text)
		if err != nil {
			return
		}
		if again, err := duration.Parse(duration.Format(d)); again != d || err != nil {
			t.Errorf("%q is %v, which came back as %v, %v", text, d, again, err)
		}
		if standard, err := time.ParseDuration(text); err == nil && standard.Round(time.Millisecond) != d {
			t.Errorf("%q is %v, but %v to package time", text, d, standard)
		}
	})
}
