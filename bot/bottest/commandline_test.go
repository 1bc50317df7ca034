package bottest

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/breather/breather/internal/testing/seeded"
)

func TestAnyTextSurvivesQuoting(t *testing.T) {
	escape := strings.NewReplacer(`\`, `\\`, `"`, `\"`)
	texts := rapid.OneOf(rapid.String(), rapid.StringOf(rapid.SampledFrom([]rune("\\\": a\n"))))
	seeded.Check(t, func(t *rapid.T) {
		text := texts.Draw(t, "text")
		line, err := parseLine(`/say text:"` + escape.Replace(text) + `" to:me`)
		if want := []argument{{"text", text, true}, {"to", "me", false}}; err != nil || !slices.Equal(line.args, want) {
			t.Fatalf("got %v, %v; want %v", line.args, err, want)
		}
		if line, err := parseLine(text); err == nil && len(line.path) == 0 {
			t.Fatalf("%q parsed without a command name", text)
		}
	})
}
