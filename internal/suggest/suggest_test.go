package suggest_test

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/breather/breather/internal/suggest"
	"github.com/breather/breather/internal/testing/seeded"
)

func TestNearest(t *testing.T) {
	names := []string{"max", "interval", "internal", "scope", "burst", "burst_factor", "s", "größe"}
	for word, want := range map[string]string{
		"maxx":         "max",
		"mx":           "max",
		"mxa":          "max",
		"MAX":          "max",
		"intreval":     "interval",
		"interal":      "interval", // a tie goes to the earlier name
		"internall":    "internal",
		"burstfactor":  "burst_factor",
		"brust-facter": "burst_factor",
		"GRÖSE":        "größe",
		"S":            "s",
		"x":            "",
		"min":          "",
		"cooldown":     "",
		"":             "",
	} {
		if got, ok := suggest.Nearest(word, names); got != want || ok != (want != "") {
			t.Errorf("Nearest(%q) = %q, %v; want %q", word, got, ok, want)
		}
	}
}

func TestNearestSkipsHugeInput(t *testing.T) {
	huge := strings.Repeat("a", 1<<20)
	for _, word := range []string{"aaa", huge} {
		if _, ok := suggest.Nearest(word, []string{huge + "b"}); ok {
			t.Errorf("a word of %d bytes found a huge name", len(word))
		}
	}
}

func TestOneSlipFindsTheName(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		name := rapid.StringMatching(`[a-zé]{2,20}`).Draw(t, "name")
		word := []rune(name)
		at := rapid.IntRange(0, len(word)-2).Draw(t, "at")
		switch rapid.SampledFrom([]string{"add", "drop", "change", "swap"}).Draw(t, "slip") {
		case "add":
			word = slices.Insert(word, at, '_')
		case "drop":
			word = slices.Delete(word, at, at+1)
		case "change":
			word[at] = '_'
		case "swap":
			word[at], word[at+1] = word[at+1], word[at]
		}
		if got, _ := suggest.Nearest(string(word), []string{"0123", name}); got != name {
			t.Fatalf("Nearest(%q) = %q", string(word), got)
		}
	})
}

func TestHint(t *testing.T) {
	for _, c := range []struct{ word, names, want string }{
		{"maxx", "cost max", ` (did you mean "max"?)`},
		{"other", "a", " (use a)"},
		{"other", "a b", " (use a or b)"},
		{"other", "a b c d e f g h", " (use a, b, c, d, e, f, g or h)"},
		{"other", "a b c d e f g h i", ""},
		{"other", "", ""},
	} {
		if got := suggest.Hint(c.word, strings.Fields(c.names)); got != c.want {
			t.Errorf("Hint(%q, %q) = %q, want %q", c.word, c.names, got, c.want)
		}
	}
}

func TestQuote(t *testing.T) {
	sixty := strings.Repeat("é", 60)
	for text, want := range map[string]string{
		"":          `""`,
		"a\n\"\xff": `"a\n\"\xff"`,
		sixty:       `"` + sixty + `"`,
		sixty + "é": `"` + sixty + `…"`,
	} {
		if got := suggest.Quote(text); got != want {
			t.Errorf("Quote(%q) = %s, want %s", text, got, want)
		}
	}
}
