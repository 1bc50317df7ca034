package cli

import (
	"fmt"
	"strings"
	"testing"
)

var spellingProject = map[string]string{
	"limits.yaml": "commands: {ping: 1/10s, help: off, shop: 5/10s, shop sell: 1/10s, Bank Open: 1/10s}",
	"all.yaml":    "limit_all: true\ncommands: {ping: 1/10s}",
	"bot/ask.go":  project["bot/ask.go"],
}

func TestSimulateNotesAMisspeltCommandOnce(t *testing.T) {
	inProject(t, spellingProject)
	for _, c := range []struct{ file, command, note string }{
		{"limits.yaml", "pnig", `note: "pnig" has no policy, so it is not limited (did you mean "ping"?)` + "\n"},
		{"limits.yaml", "aks", `note: "aks" has no policy, so it is not limited (did you mean "ask"?)` + "\n"},
		{"limits.yaml", "weather", `note: "weather" has no policy, so it is not limited` + "\n"},
		{"limits.yaml", "shop sel", `note: "shop sel" has no policy of its own (did you mean "shop sell"?)` + "\n"},
		{"all.yaml", "pnig", `note: "pnig" has no policy of its own (did you mean "ping"?)` + "\n"},
		{"all.yaml", "weather", ""},
		{"limits.yaml", "help", ""},
		{"limits.yaml", "/Bank open", ""},
		{"limits.yaml", "bank", ""},
		{"limits.yaml", "shop x", ""},
	} {
		trace := fmt.Sprintf(`{"at": 0, "command": %[1]q, "user": "1"}`+"\n"+`{"at": 0, "command": %[1]q, "user": "2"}`, c.command)
		for flag, allowed := range map[string]string{"-json=false": ` 2 +2 +0 `, "-json": `^({"outcome":"allowed".*\n){2}$`} {
			var out, err strings.Builder
			code := Main(t.Context(), []string{"simulate", flag, "-policy", c.file, "-src", "bot"}, Streams{strings.NewReader(trace), &out, &err})
			if code != 0 || !matches(allowed, out.String()) || err.String() != c.note {
				t.Errorf("%s in %s, %s: exit %d\nout: %s\nerr: %s\nwant %q", c.command, c.file, flag, code, &out, &err, c.note)
			}
		}
	}
}

func TestExplainNotesAMisspeltCommandThatIsStillLimited(t *testing.T) {
	inProject(t, spellingProject)
	for line, note := range map[string]string{
		"explain -policy all.yaml pnig":         `did you mean "ping"`,
		"explain -policy limits.yaml shop sel":  `did you mean "shop sell"`,
		"explain -policy limits.yaml shop sell": "",
	} {
		var out, err strings.Builder
		code := Main(t.Context(), strings.Fields(line), Streams{nil, &out, &err})
		if code != 0 || !matches("FIELD", out.String()) || !matches(note, err.String()) {
			t.Errorf("breather %s: exit %d\nout: %s\nerr: %s\nwant %q", line, code, &out, &err, note)
		}
	}
}
