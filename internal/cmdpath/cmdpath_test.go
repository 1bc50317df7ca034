package cmdpath_test

import (
	"testing"

	"github.com/breather/breather/internal/cmdpath"
)

func TestNormalize(t *testing.T) {
	for written, want := range map[string]string{
		" /Shop \t Buy ": "shop buy", "/\t/ping": "ping", "/": "", "ПИНГ": "пинг",
		" user:Report  User ": "user:Report  User", "example.com/art.Render": "example.com/art.Render",
	} {
		if got := cmdpath.Normalize(written); got != want || cmdpath.Normalize(got) != got {
			t.Errorf("Normalize(%q) = %q, want %q", written, got, want)
		}
	}
}

func TestCoversAndLongestAgree(t *testing.T) {
	for _, test := range []struct {
		command, path string
		want          bool
	}{
		{"shop", "shop", true}, {"shop", "shop buy all", true}, {"shop", "shopping", false}, {"shop buy", "shop", false},
		{"user:Report", "user:Report", true}, {"user:Report", "user:Report User", false},
	} {
		_, _, found := cmdpath.Longest(map[string]int{test.command: 1}, test.path)
		if covers := cmdpath.Covers(test.command, test.path); covers != test.want || found != test.want {
			t.Errorf("%q over %q: covers %v, found %v", test.command, test.path, covers, found)
		}
	}
	if path, value, _ := cmdpath.Longest(map[string]int{"a": 1, "a b": 2}, "a b c"); path != "a b" || value != 2 || !cmdpath.Covers("", "a") {
		t.Errorf("found %q, %d", path, value)
	}
}
