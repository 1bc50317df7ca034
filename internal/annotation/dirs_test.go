package annotation

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestDirsFollowsTheModulesOfAWorkspace(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{
		"go.work": "go 1.26\n\nuse .\nuse( // the bot's\n\t./bot/games // new\r\n\t\"./bot/two words\"\n\t./bot/unused/used\n\t./gone\n\t../outside\n\t// ./bot/unused\n)\n" +
			"replace (\n\t./bot/unused\n)\n",
		"go.mod":                 "module a",
		"bot/games/go.mod":       "module b",
		"bot/games/dice/dice.go": "package dice",
		"bot/two words/go.mod":   "module c",
		"bot/unused/go.mod":      "module d",
		"bot/unused/used/go.mod": "module e",
		"inner/go.work":          "use ./one",
		"inner/one/go.mod":       "module f",
		"inner/two/go.mod":       "module g",
	} {
		if err := os.MkdirAll(filepath.Dir(name), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	const inBot = "bot|bot/games|bot/games/dice|bot/two words|bot/unused/used"
	for pattern, want := range map[string]string{"./...": ".|" + inBot + "|inner|inner/one", "bot/...": inBot, "inner/...": "inner|inner/one"} {
		dirs, err := Expand([]string{pattern})
		if got := filepath.ToSlash(strings.Join(dirs, "|")); err != nil || got != want {
			t.Errorf("%s gave %s and %v, want %s", pattern, got, err, want)
		}
	}
}
