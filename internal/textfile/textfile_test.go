package textfile

import (
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
)

func TestReader(t *testing.T) {
	for saved, want := range map[string]string{
		"":                                  "",
		"a":                                 "a",
		"a\r\nb\rc\n\r\n":                   "a\nb\nc\n\n",
		"\xEF\xBB\xBFé":                     "é",
		"\xFF\xFE\xE9\x00\r\x00\n\x00":      "é\n",
		"\xFE\xFF\xD8\x3D\xDE\x00":          "😀",
		"\x00\x00a":                         "\x00\x00a",
		"\xFF\xFE":                          "",
		"\xFF\xFEa\x00b":                    "a\uFFFD",
		"a\x00\x00\x00b":                    "a\uFFFD",
		"a\x00b\x00":                        "ab",
		"\x00a\x00b":                        "ab",
		"\xFF\xFE\x00\x00a\x00\x00\x00":     "a",
		"\x00\x00\xFE\xFF\x00\x00\x00a":     "a",
		"caf\xE9":                           "caf\xE9",
		strings.Repeat("line\r\n", 100_000): strings.Repeat("line\n", 100_000),
	} {
		for _, r := range []io.Reader{strings.NewReader(saved), iotest.OneByteReader(strings.NewReader(saved))} {
			if got, err := io.ReadAll(NewReader(r)); err != nil || string(got) != want {
				t.Errorf("%.40q: got %.40q, %v; want %.40q", saved, got, err, want)
			}
		}
	}
}

func TestReaderPassesErrorsOn(t *testing.T) {
	broken := errors.New("broken")
	for _, start := range []string{"", "longer than a mark"} {
		if _, err := io.ReadAll(NewReader(io.MultiReader(strings.NewReader(start), iotest.ErrReader(broken)))); !errors.Is(err, broken) {
			t.Errorf("after %q: %v", start, err)
		}
	}
}
