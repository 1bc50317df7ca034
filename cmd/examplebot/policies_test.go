package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/breather/breather/cmd/internal/gen"
	"github.com/breather/breather/ratelimit/policyfile"
)

func TestGeneratedCodeIsFresh(t *testing.T) {
	t.Parallel()
	if err := gen.Check([]string{"."}); err != nil {
		t.Error(err)
	}
}

func TestBuiltInFileLeavesPingAlone(t *testing.T) {
	t.Parallel()
	p := start(t, launch{})
	p.send(":limits ping")
	out := p.finish()
	wantInOrder(t, out, "/ping 3/10s: ready", "max ", "code", "interval ", "code")
	if strings.Contains(out, " file") || strings.Contains(out, " default") || p.log.String() != "" {
		t.Error("the built-in file sets a field of /ping, or something is logged")
	}
}

func TestAnyValidFile(t *testing.T) {
	t.Parallel()
	for policy, warning := range map[string]string{
		"limit_all: true": "",
		"default: 20/1m per guild token burst 40 queue escalate": "",
		`default: {max: 5, reset: "0 0 * * MON", locked: false}`: "",
		"default: 10/1m cost 2":                                  `command=daily limit=1/day`,
		"default: 100/1m cost 50":                                `command=ping limit=3/10s`,
		"default: {max: 100, burst_factor: 0.25}":                "set aside",
		"default: 10/1m bucket everything":                       "all its commands are locked",
		"commands: {ping: {store: elsewhere}}":                   "store=elsewhere",
		"{default: bucket all, commands: {daily: 1/day}}":        "all its commands are locked",
		"commands: {pign: 1/1s}":                                 "did you mean",
	} {
		t.Run(policy, func(t *testing.T) {
			t.Parallel()
			config, err := policyfile.Parse("mine.yaml", []byte(policy))
			check(t, err)
			check(t, config.Check(nil))
			p := start(t, launch{policy: policy})
			p.send("/ping", ":user bob", "/daily")
			wantInOrder(t, p.finish(), "Pong", "100 coins")
			if log := p.log.String(); !strings.Contains(log, warning) || strings.Contains(log, "WARN") != (warning != "") {
				t.Errorf("want the warning %q", warning)
			}
		})
	}
}

func TestFileMayBuildOnTheCode(t *testing.T) {
	t.Parallel()
	// Only the annotation says that this is a bucket.
	wantInOrder(t, pipe(t, launch{policy: `commands: {"button:clap": {burst: 8}}`}, ":limits"), "clap button", "8 of 8")
}

func TestMistakesAtTheStart(t *testing.T) {
	t.Parallel()
	for want, l := range map[string]launch{
		`mine.yaml:2: commands.ping: unknown key "maxx"`: {policy: "commands:\n  ping: {maxx: 1}"},
		`mine.yaml:1: commands.ping.use`:                 {policy: "commands: {ping: use heavy}"},
		"absent.yaml":                                    {args: []string{"-policy", "absent.yaml"}},
		"file:PATH":                                      {args: []string{"-store", "floppy"}},
		"-listen needs a free address":                   {args: []string{"-listen", "8080"}},
		"-api needs DISCORD_TOKEN":                       {api: "http://127.0.0.1:1"},
		`"alice" is not a user's ID`:                     {owners: "1, alice"},
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			p := start(t, l)
			p.wantExit(1)
			wantInOrder(t, p.log.String(), "examplebot: ", want)
		})
	}
}

func TestHotReload(t *testing.T) {
	t.Parallel()
	p := start(t, launch{policy: "commands: {ping: 1/30m}"})
	file := filepath.Join(p.cmd.Dir, "mine.yaml")
	p.send("/ping", "/ping")
	p.await(&p.out, cooldown)

	write(t, file, "commands: {ping: 2/30m}")
	p.await(&p.log, "ping: 1/30m -> 2/30m")
	write(t, file, "commands: {ping: 9/30}")
	p.await(&p.log, "refused.*mine.yaml:1")
	p.send("/ping", "/ping")
	wantPings(t, p.finish(), "Pong denied Pong denied")
}

// copySource copies the example's source into a new repository, and returns a way to edit its files.
func copySource(t *testing.T) (top string, edit func(name, before, after string)) {
	t.Helper()
	top = t.TempDir()
	source := filepath.Join(top, "cmd", "examplebot")
	check(t, os.CopyFS(source, os.DirFS(".")))
	return top, func(name, before, after string) {
		text, err := os.ReadFile(filepath.Join(source, name))
		check(t, err)
		write(t, filepath.Join(source, name), strings.Replace(string(text), before, after, 1))
	}
}

func TestDevMode(t *testing.T) {
	t.Parallel()
	top, edit := copySource(t)
	p := start(t, launch{dir: top, args: []string{"-dev"}})
	p.send("/ping", "/ping", "/shop sell")
	p.await(&p.out, "You sell")
	p.await(&p.log, "watching annotations")

	edit("basics.go", "//breather:limit 3/10s", "//breather:limit 3/10")
	p.await(&p.log, "annotations refused.*basics.go")
	edit("basics.go", "//breather:limit 3/10", "//breather:limit 3/10s")
	p.await(&p.log, "annotations accepted again")

	edit("basics.go", "//breather:limit 3/10s", "//breather:limit 1/10s")
	p.await(&p.log, "ping: 3/10s -> 1/10s")
	p.await(&p.log, "counters cleared after a save.*daily")
	edit("limits.yaml", "ceiling: 60/1m", "ceiling: 70/1m")
	p.await(&p.log, "60/1m -> 70/1m")
	p.send("/ping", "/ping", ":limits")
	out := p.finish()
	wantPings(t, out, "Pong Pong Pong denied")
	wantInOrder(t, out, ":limits", "/shop sell", "9 of 10")
}
