package ratelimit_test

import (
	"reflect"
	"testing"

	"github.com/breather/breather/ratelimit"
)

func TestCooldownKeepAndByOnOneLine(t *testing.T) {
	for written, printed := range map[string]string{
		"cooldown 24h":                          "cooldown 1d",
		"24h COOLDOWN":                          "cooldown 1d",
		"1/24h fixed keep":                      "cooldown 1d",
		"1 hour and 30 minutes cooldown.":       "cooldown 1h30m",
		"queue 5m cooldown per member":          "cooldown 5m per member queue",
		"cooldown 1h 30m refund, 5/day":         "cooldown 1h30m, 5/1d refund",
		"2/h keep":                              "2/1h keep",
		"keep by none":                          "by none keep",
		"1/day BY Option : Target.":             "1/1d by option:target",
		"1/h by option:a, 2/h per guild by off": "1/1h by option:a, 2/1h per guild by none",
		"3/10s token bucket by channel":         "3/10s by channel token",
		"3/10s token bucket cooldown":           "3/10s token-bucket bucket cooldown",
		"3/10s token bucket by":                 "3/10s token-bucket bucket by",
	} {
		p, err := ratelimit.Parse(written)
		if err != nil || p.String() != printed || !reflect.DeepEqual(line(printed), p) {
			t.Errorf("%q gives %q, %v; want %q, which reads back the same", written, p, err, printed)
		}
	}
	for written, want := range map[string]string{
		"cooldown":                   "cooldown needs a time",
		"1/day cooldown":             "cooldown needs a time",
		"cooldown 30":                "unit",
		"cooldown 1h sliding":        "a rate takes only one of",
		"3/10s cooldown 1h":          "two rates",
		"colldown 1h":                `did you mean "cooldown"`,
		"1/h by":                     `"by" needs`,
		"1/h by option:":             `"by" needs`,
		"1/h by target":              "option:NAME",
		"1/h by guild":               `write "per guild"`,
		"1/h by chanel":              `did you mean "channel"`,
		"1/h by channel by option:a": "given twice",
	} {
		_, err := ratelimit.Parse(written)
		wantError(t, err, want)
	}
}

func TestKeepAndByWhereTheyCannotApply(t *testing.T) {
	wantError(t, Config{}.Check(policies{"ping": line("1/h sliding keep")}), "only a fixed window can keep its count")
	wantError(t, Config{}.Check(policies{"ping": {By: "target"}}), "option:NAME")
	wantError(t, Config{Ceiling: new(line("9/h by channel"))}.Check(nil), "not by channel")
	if err := (Config{Default: line("cooldown 1h")}).Check(policies{"ping": line("3/10s sliding")}); err != nil {
		t.Errorf("an inherited keep_count is not ignored: %v", err)
	}
}
