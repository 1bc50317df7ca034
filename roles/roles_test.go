package roles_test

import (
	"strings"
	"testing"

	"github.com/breather/breather/roles"
)

func TestRatesCompare(t *testing.T) {
	ascending := []roles.Rates{
		roles.NewRates(9, 1, 5), roles.NewRates(5, 1), roles.NewRates(1, 6), roles.NewRates(1), roles.NewRates(2, 2), {},
	}
	for i, a := range ascending {
		for j, b := range ascending {
			if got := a.Compare(b); got < 0 != (i < j) || got > 0 != (i > j) {
				t.Errorf("%v against %v: %d", a, b, got)
			}
		}
	}
}

func TestChoose(t *testing.T) {
	options := []string{"a2", "b1", "c3", "d3", "e1", "f9"} // a name, and a rate
	rates := func(option string) roles.Rates { return roles.NewRates(float64(option[1])) }
	for _, test := range []struct {
		strategy   roles.Strategy
		held, want string
	}{
		{"", "abcde", "c3"}, {roles.Highest, "abcde", "c3"}, {roles.Lowest, "abcde", "b1"}, {roles.First, "fed", "d3"}, {roles.Highest, "z", ""},
	} {
		got, ok := roles.Choose(test.strategy, options, func(option string) bool { return strings.Contains(test.held, option[:1]) }, rates)
		if got != test.want || ok != (test.want != "") {
			t.Errorf("%q of %s: %q, %v; want %q", test.strategy, test.held, got, ok, test.want)
		}
	}
}

func TestStrategyNames(t *testing.T) {
	var s roles.Strategy
	if err := s.UnmarshalText([]byte("LOWEST")); err != nil || s != roles.Lowest {
		t.Errorf("read %q, %v", s, err)
	}
	if err := roles.Strategy("hihgest").Check(); err == nil || !strings.Contains(err.Error(), `did you mean "highest"`) {
		t.Errorf("a typo gives %v", err)
	}
}
