package cli

import (
	"io"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// The errors for a wrong line list the operations, and the fields of each.
func TestHelpListsEveryOperationAndFieldOfATrace(t *testing.T) {
	inProject(t, map[string]string{"limits.yaml": "commands: {}"})
	words := regexp.MustCompile(`\w+`)
	listedFor := func(line, lead string) []string {
		var err strings.Builder
		Main(t.Context(), []string{"simulate", "-policy", "limits.yaml"}, Streams{strings.NewReader(line), io.Discard, &err})
		_, list, found := strings.Cut(err.String(), lead)
		if !found {
			t.Fatalf("%s: no %q in %q", line, lead, err.String())
		}
		return words.FindAllString(strings.ReplaceAll(list, " or ", " "), -1)
	}
	help := new(simulation).usage()
	for _, op := range listedFor(`{"at": 0, "op": "unheard-of"}`, "(use ") {
		row := regexp.MustCompile(`(?m)^  (?:\S.*, )?` + op + `\b.*`).FindString(help)
		for _, field := range listedFor(`{"at": 0, "op": "`+op+`", "id": "1", "line": 1}`, "(it takes ") {
			if !slices.Contains(words.FindAllString(row, -1), field) {
				t.Errorf("the help lacks the field %q of %q", field, op)
			}
		}
	}
}
