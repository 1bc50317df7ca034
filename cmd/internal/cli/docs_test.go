package cli

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

func TestTheManualsSessionsAreTrue(t *testing.T) {
	page, err := os.ReadFile("../../../docs/cli.md")
	if err != nil {
		t.Fatal(err)
	}
	fenced := func(language string) (text string) {
		for _, block := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(strings.ReplaceAll(string(page), "\r", ""), -1) {
			text += block[1]
		}
		return text
	}
	inProject(t, map[string]string{"limits.yaml": fenced("yaml")})
	steps := strings.Split(fenced("console"), "$ ")[1:]
	if len(steps) == 0 {
		t.Fatal("the page has no sessions")
	}
	for _, step := range steps {
		line, shown, _ := strings.Cut(step, "\n")
		words := strings.Fields(line)
		if words[0] == "cat" {
			if err := os.WriteFile(words[1], []byte(shown), 0o600); err != nil {
				t.Fatal(err)
			}
			continue
		}
		var out strings.Builder
		Main(t.Context(), words[1:], Streams{nil, &out, &out})
		if start, cut := strings.CutSuffix(shown, "...\n"); out.String() != shown && (!cut || !strings.HasPrefix(out.String(), start)) {
			t.Errorf("%s prints\n%s", line, &out)
		}
	}
}
