package playground

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode"
)

func TestMarkup(t *testing.T) {
	for source, want := range map[string]Text{
		"":                                  nil,
		"2 * 3 * 4, snake_case_name, 1:2:3": {{Text: "2 * 3 * 4, snake_case_name, 1:2:3"}},
		":warning: and :unheard_of:":        {{Text: "⚠️ and :unheard_of:"}},
		"a **b *c* d** *e*":                 {{Text: "a "}, {Text: "b ", Bold: true}, {Text: "c", Bold: true, Italic: true}, {Text: " d", Bold: true}, {Text: " "}, {Text: "e", Italic: true}},
		`\*\*a\*\* \<@101\> \\`:             {{Text: `**a** <@101> \`}},
		`**a\*\*b**`:                        {{Text: "a**b", Bold: true}},
		"`0 0 * * * <@101>`":                {{Text: "0 0 * * * <@101>", Code: true}},
		"```yaml\na: b\n```":                {{Text: "a: b", Code: true}},
		"<@101><@&201><@&1><#302><@!9>": {
			{Text: "@alice", Mention: true}, {Text: "@premium", Mention: true}, {Text: "@everyone", Mention: true},
			{Text: "#games", Mention: true}, {Text: "@9", Mention: true},
		},
		"<t:5:R><t:6>":       {{Time: time.Unix(5, 0), Relative: true}, {Time: time.Unix(6, 0)}},
		"a\x1b[2J\r\n\u202e": {{Text: "a\ufffd[2J\ufffd\n\ufffd"}},
	} {
		if got := (markup{roles: []Named{{"201", "premium"}}}).parse(source); !reflect.DeepEqual(got, want) {
			t.Errorf("%q reads as\n%+v, want\n%+v", source, got, want)
		}
	}
}

func TestEachIconOfTheBotIsKnown(t *testing.T) {
	icon := regexp.MustCompile(`":([a-z_]{3,}):[ "]`)
	found := 0
	for _, pattern := range []string{"bot/*.go", "bot/internal/*/*.go", "internal/texts/*.go"} {
		files, _ := filepath.Glob(filepath.Join("..", "..", "..", pattern)) // the pattern is valid
		for _, file := range files {
			source, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			for _, match := range icon.FindAllStringSubmatch(string(source), -1) {
				found++
				if !strings.HasSuffix(file, "_test.go") && strings.HasPrefix(emoji(match[1]), ":") {
					t.Errorf("%s writes :%s:, which func emoji lacks", file, match[1])
				}
			}
		}
	}
	if found == 0 {
		t.Error("no icon was found")
	}
}

func TestRelativeTimes(t *testing.T) {
	now := time.Unix(1_000_000, 0)
	for offset, want := range map[time.Duration]string{
		200 * time.Millisecond:    "in 1 second",
		10_900 * time.Millisecond: "in 10 seconds",
		119 * time.Second:         "in 119 seconds",
		30 * time.Minute:          "in 30 minutes",
		17 * time.Hour:            "in 17 hours",
		-72 * time.Hour:           "3 days ago",
	} {
		if got := (Run{Time: now.Add(offset), Relative: true}).At(now); got != want {
			t.Errorf("%v reads %q, want %q", offset, got, want)
		}
	}
}

func FuzzMarkupIsSanitize(f *testing.F) {
	for _, seed := range []string{"**`\x1b`**", "*\\\x07*", "```\n\u009b```", "<t:99999999999:R>\xff"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, source string) {
		for _, run := range (markup{}).parse(source) {
			if text := run.At(time.Now()); strings.ContainsFunc(text, func(r rune) bool { return r != '\n' && unicode.IsControl(r) }) {
				t.Errorf("%q leaves a control character in %q", source, text)
			}
		}
	})
}
