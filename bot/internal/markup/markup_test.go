package markup

import (
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/breather/breather/internal/testing/seeded"
)

func TestEscape(t *testing.T) {
	for text, want := range map[string]string{
		"plain, well-made text": "plain, well-made text",
		"**a** _b_ ||c|| `d`":   "\\*\\*a\\*\\* \\_b\\_ \\|\\|c\\|\\| \\`d\\`",
		"- a\n# b\u202e":        `\- a \# b`,
		"@here <@1> [a](b) \\":  "@\u200bhere \\<@\u200b1\\> \\[a\\](b) \\\\",
	} {
		if got := Escape(text); got != want {
			t.Errorf("Escape(%q) = %q, want %q", text, got, want)
		}
	}
}

func TestCutAndLinesKeepToTheirLimit(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		lines, limit := rapid.SliceOf(rapid.String()).Draw(t, "lines"), rapid.IntRange(20, 60).Draw(t, "limit")
		whole := strings.Join(lines, "\n")
		for _, got := range []string{Cut(whole, limit), Lines(lines, limit)} {
			if Length(got) > limit || !utf8.ValidString(got) || (got == whole) != (Length(whole) <= limit) {
				t.Fatalf("got %q", got)
			}
		}
	})
}

func TestTimestampsRoundUp(t *testing.T) {
	if got := Relative(time.UnixMilli(5000)) + Relative(time.UnixMilli(5001)); got != "<t:5:R><t:6:R>" {
		t.Errorf("got %s", got)
	}
}
