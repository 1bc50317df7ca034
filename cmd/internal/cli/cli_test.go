package cli

import (
	"bufio"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/breather/breather/cmd/internal/acceptance"
)

const call = `{"at": 0, "command": "ping", "user": "1"}` + "\n"

// inProject makes a folder with these files the current one.
func inProject(t *testing.T, files map[string]string) {
	t.Helper()
	t.Chdir(t.TempDir())
	for name, text := range files {
		if err := os.MkdirAll(filepath.Dir(name), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

var project = map[string]string{
	"limits.yaml": `
default: {interval: 20s}
ceiling: 60/1m
limiters: {heavy: {max: 1}}
commands:
  help: off
  shop: {use: heavy, scope: member, roles: {501: {max: 5}, tier:gold: {max: 9}, sku:77: {max: 11}}}
  ping: {max: 1, reset: "@daily", store: durable}
bypass: {roles: [666]}`,
	"queued.yaml":  "commands: {ping: {roles: {1: queue concurrent 2}}}",
	"bad.yaml":     "commands:\n  a: use nothing\n  b: {maxx: 1}",
	"over.yaml":    "commands:\n  ask: {burst: 5}\n  aks: off",
	"unclear.yaml": "commands:\n  a: 1.000/day bucket x\n  b: 1/1m bucket x\n  c:\n    windows:\n    - 2.500/h\n    - {max: 10.000}",
	"trace.jsonl":  call + call,
	"paid.jsonl":   `{"at": 0, "command": "shop", "user": "1", "guild": "2", "roles": ["sku:77"]}`,
	"broken.json":  call + "{}",
	"daily.yaml":   "limiters: {heavy: 1/1h}\ncommands:\n  daily: {max: 2}\n  daily claim: 1/1h\n  rob:\n    by: option:tagret",
	"_own/daily.go": `package main

import "github.com/breather/breather/bot"

//breather:for daily
//breather:limit use heavy per member
func daily() {}

//breather:command rob
//breather:option target user
//breather:limit 1.000/1h
func rob(c *bot.Context) error { return nil }

//breather:limit 1/1h
func forgot(c *bot.Context) error { return nil }
`,
	"_typo/rob.go": `package main

import "github.com/breather/breather/bot"

//breather:command rob
//breather:option target user
//breather:limit 1/1h by option:tagret
func rob(c *bot.Context) error { return nil }
`,
	"bot/ask.go": `package main

import "github.com/breather/breather/bot"

//breather:command ask
//breather:limit 3/10s token
func ask(c *bot.Context) error { return nil }
`,
}

func TestCommandLines(t *testing.T) {
	inProject(t, project)
	for _, c := range []commandLine{
		{"", 2, "", "^usage: breather"},
		{"--help", 0, "^usage: breather", ""},
		{"help simulate", 0, "^usage: breather simulate", ""},
		{"help gen", 0, "^usage: breather gen", ""},
		{"check limits.yaml -h", 0, "^usage: breather check", ""},
		{"version", 0, `^breather \S+\n$`, ""},
		{"chek", 2, "", `did you mean "check"`},

		{"texts", 0, `^messages:\n  "en-US":\n`, ""},
		{"texts pt", 2, "", `^breather texts: unknown locale "pt" \(use pt-BR\)`},

		{"check", 2, "", "FILE is missing"},
		{"check -nope limits.yaml", 2, "", "-nope"},
		{"check limits.yaml", 0, "^limits.yaml: ok\n$", ""},
		{"check -- -h", 1, "", "^-h: cannot read the file"},
		{"check bad.yaml limits.yaml", 1, "^limits.yaml: ok", `^bad.yaml:2: .*unknown limiter.*\nbad.yaml:3: commands.b: unknown key "maxx" \(did you mean "max"\?\)\n$`},
		{"check unclear.yaml", 0, "ok", `^unclear.yaml:2: warning: commands.a.limit: "1.000" can mean 1 or 1000.*\n` +
			`unclear.yaml:3: warning: commands.b.bucket: bucket "x" is shared.*\nunclear.yaml:6: warning: .*2.5 or 2500.*\nunclear.yaml:7: warning: .*10 or 10000.*\n$`},
		{"check over.yaml", 1, "", "^over.yaml:2: commands.ask.burst"},
		{"check over.yaml -src ./... -src bot", 0, "ok", `^over.yaml:3: warning: commands.aks matches no annotated command \(did you mean "ask"\?\)\n$`},
		{"check over.yaml -src nowhere", 1, "", "nowhere"},
		{"check queued.yaml -src .", 0, "ok", `^warning: -src \. has no annotations`},
		{"check queued.yaml -src _own", 1, "", `\n_own.daily.go:6: daily.use: unknown limiter "heavy"`},
		{"check daily.yaml -src _own", 0, "ok", `^_own.daily.go:14: warning: forgot looks like a handler.*\n_own.daily.go:11: warning: rob.limit: "1.000" can mean.*\n` +
			`daily.yaml:6: warning: rob, at _own.daily.go:9, has no option "tagret" \(did you mean "target"\?\).*\n$`},
		{"check daily.yaml -src _typo", 1, "", `^_typo.rob.go:7: rob has no option "tagret" \(did you mean "target"\?\)\n$`},
		{"gen _typo", 1, "", `^_typo.rob.go:7: rob has no option "tagret" \(did you mean "target"\?\)\n$`},
		{"gen _own", 0, "^wrote", `^_own.daily.go:14: warning: forgot looks like a handler.*//breather:command NAME.*//breather:for NAME.*\n$`},
		{"explain -policy daily.yaml -src _own daily", 0, `(?s)max +2 +file.*scope +member +code`, "forgot"},

		{"explain shop", 2, "", "-policy FILE is missing"},
		{"explain -policy limits.yaml", 2, "", "COMMAND is missing"},
		{"explain -policy limits.yaml shop -role Mods", 2, "", "one role's ID"},
		{"explain -policy bad.yaml a", 1, "", "^bad.yaml:2"},
		{"explain -policy limits.yaml shop buy", 0, `(?s)^shop buy: 1/20s per member\n.*max +1 +limiter heavy\ninterval +20s +default\nalgorithm +fixed-window +built-in\nscope +member +file\n.*60/1m.*Not seen: what the code declares`, ""},
		{"explain -role 502 shop -policy limits.yaml -role 501", 0, `max +5 +role 501`, ""},
		{"explain -policy limits.yaml shop -role 501 -role tier:gold", 0, `max +9 +role tier:gold`, ""},
		{"explain -policy limits.yaml shop -role sku:77", 0, `(?s)max +11 +role sku:77.*locked +true`, ""},
		{"simulate -policy limits.yaml -json paid.jsonl", 0, `^{"outcome":"allowed","remaining":10}`, ""},
		{"explain -policy limits.yaml shop -role 666", 0, `(?s)None of the roles.*666 is in bypass.roles`, ""},
		{"explain -policy limits.yaml help", 0, `limit +off +file`, ""},
		{"explain -policy limits.yaml pnig", 0, `^pnig: not limited.*did you mean "ping"`, ""},
		{"explain -policy over.yaml -src bot ask", 0, `(?s)max +3 +code.*burst +5 +file`, ""},

		{"simulate -policy limits.yaml", 0, `ping +1 +1 +0`, ""},
		{"simulate -policy limits.yaml -", 0, `ping +1 +1 +0`, ""},
		{"simulate trace.jsonl -policy limits.yaml -json", 0, `^{"outcome":"allowed","remaining":0}\n{"outcome":"denied","reason":"limit","retry_after_ms":86400000,"remaining":0}\n$`, ""},
		{"simulate -policy limits.yaml -json -start 2026-05-05T23:59:59Z trace.jsonl", 0, `"retry_after_ms":1000,`, ""},
		{"simulate -policy limits.yaml -start tomorrow", 2, "", "is not a time"},
		{"simulate -policy limits.yaml a b", 2, "", "one TRACE"},
		{"simulate -policy limits.yaml absent.jsonl", 1, "", "absent.jsonl"},
		{"simulate -policy limits.yaml -json broken.json", 1, "^{.*}\n$", `^broken.json:2: every line needs "at"`},
		{"simulate -policy queued.yaml -json", 0, "^{.*}\n$", "ignores queue and concurrent"},
	} {
		c.run(t)
	}
}

func matches(pattern, text string) bool {
	return (pattern == "") == (text == "") && regexp.MustCompile(pattern).MatchString(text)
}

func TestSimulateAnswersEachLineAsItComes(t *testing.T) {
	inProject(t, project)
	stdin, feed := io.Pipe()
	results, stdout := io.Pipe()
	done := make(chan int)
	go func() {
		defer stdout.Close()
		done <- Main(t.Context(), []string{"simulate", "-json", "-policy", "limits.yaml"}, Streams{stdin, stdout, io.Discard})
	}()
	lines := bufio.NewScanner(results)
	for _, want := range []string{"allowed", "denied"} {
		if _, err := io.WriteString(feed, call); err != nil || !lines.Scan() || !strings.Contains(lines.Text(), want) {
			t.Errorf("got %q, want %s (error: %v)", lines.Text(), want, err)
		}
	}
	_ = feed.Close()
	if code := <-done; code != 0 {
		t.Errorf("exit %d", code)
	}
}

func TestAcceptanceCases(t *testing.T) {
	for _, c := range acceptance.Cases(t) {
		t.Run(c.Name, func(t *testing.T) {
			inProject(t, map[string]string{"policy.json": string(c.Policy), "trace.jsonl": string(c.Trace)})
			var out, err strings.Builder
			if code := Main(t.Context(), strings.Fields("simulate -policy policy.json -json trace.jsonl"), Streams{nil, &out, &err}); code != 0 {
				t.Fatalf("exit %d: %s", code, &err)
			}
			c.Check(t, []byte(out.String()))
		})
	}
}
