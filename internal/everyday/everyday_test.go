package everyday_test

import (
	"strings"
	"testing"

	"github.com/breather/breather/internal/everyday"
)

func TestCheckThousandsNamesBothReadings(t *testing.T) {
	for text, want := range map[string]string{
		"1.000/day":          `"1.000" can mean 1 or 1000`,
		"10.000":             "10 or 10000",
		"3/10s, 2.500/h":     "2.5 or 2500",
		"1/1.125s":           "1.1250 or 1125",
		"9/s burst 100.000.": "100 or 100000",
		"１．０００／day":          "1 or 1000",
	} {
		if err := everyday.CheckThousands(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
	for _, text := range []string{"1.5/h", "0.001", "1.1250", "1000.000", "1 000/day", "use v1.000"} {
		if err := everyday.CheckThousands(text); err != nil {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func TestCutNumberJoinsOnlyGroupsOfThree(t *testing.T) {
	for text, want := range map[string]string{"12 000 000/d": "12000000|/d", "1 000.5s": "1000.5|s", "1 0000": "1| 0000", "1 00": "1| 00", "1000 000": "1000| 000"} {
		if number, rest := everyday.CutNumber(text); number+"|"+rest != want {
			t.Errorf("%s: got %s|%s, want %s", text, number, rest, want)
		}
	}
}
